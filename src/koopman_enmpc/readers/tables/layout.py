"""Tell a file's titles, header and data apart."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from koopman_enmpc.files import unescaped
from koopman_enmpc.readers.cells import (
    SERIAL,
    TIME_NAME,
    clean,
    has_date,
    is_missing,
    is_number,
    is_time,
    words,
)
from koopman_enmpc.readers.formats.source import Fact, Row, Source

_SAMPLE_ROWS = 200


class Layout(NamedTuple):
    titles: list[list[str]]
    """The rows above the header."""
    headers: list[list[str]]
    """Per column, its cells in the header rows, such as a name and a unit."""
    sample: list[Row]
    """The first data rows."""


def find_layout(source: Source) -> Layout | None:
    """None if the source has no data rows."""
    head = sample_rows(source.rows())
    start = _first_data_row([row for _, row in head]) if source.names is None else 0
    if start is None or not head:
        return None
    above, sample = head[:start], [row for row in head[start:] if not is_comment(row[1])]
    if above and _has_row_names(above[-1][1], [row for _, row in sample]):
        above[-1] = above[-1][0], ["", *above[-1][1]]
    names = source.names
    header_rows = _header_rows(above, sample) if names is None else [list(map(clean, names))]
    titles = [row for _, row in above[: len(above) - len(header_rows)]]
    width = max(map(len, header_rows or [row for _, row in sample]))
    cells = [[row[n] for row in header_rows if any(row[n : n + 1])] for n in range(width)]
    headers = [[unescaped(cell.lstrip("# ")) for cell in column] for column in cells]
    return Layout(titles, headers, sample)


def facts_in(titles: list[list[str]]) -> Iterator[Fact]:
    """What may be keys with their values: side by side, or as a row of keys over one of values."""
    for number, row in enumerate(titles):
        cells = list(filter(None, row))
        # A row of units may stand between the keys and their values.
        for below in titles[number + 1 : number + 3] if len(cells) > 1 else ():
            if len(below) >= len(cells) and not any(map(is_number, row)):
                yield from (fact for fact in zip(row, below, strict=False) if all(fact))
        if len(cells) == 2:
            yield cells[0], cells[1]
        for cell in cells:
            if match := re.fullmatch(r"([^:=]+)[:=] ?(.+)", cell):
                yield match[1], match[2]


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Whether each row starts with a label that the header has no cell for, as R writes tables."""
    header = header[: max((n + 1 for n, name in enumerate(header) if name), default=0)]
    if not rows or max(map(len, rows)) <= len(header):
        return False
    time = next((n for n, cell in enumerate(rows[0]) if is_time(cell) or SERIAL.fullmatch(cell)), 0)
    if not 0 < time <= len(header) or len({row[0] for row in rows}) < len(rows):
        return False
    # "Ts" and "T" are as often temperatures.
    before, above = words(header[time - 1]), words("".join(header[time : time + 1]))
    return bool(TIME_NAME.search(before)) and not (len(above) > 3 and TIME_NAME.search(above))


def sample_rows(rows: Iterable[Row]) -> list[Row]:
    """The first rows that hold anything, from which the layout is told."""
    cleaned = ((line, [clean(cell) for cell in row]) for line, row in rows)
    return list(islice(((line, row) for line, row in cleaned if any(row)), _SAMPLE_ROWS))


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("# ", "```"))


def _first_data_row(rows: list[list[str]]) -> int | None:
    """Data rows have a time, or failing that a number, in the column where most rows have one."""
    for test in (is_time, is_number):
        firsts = [next((n for n, cell in enumerate(row) if test(cell)), None) for row in rows]
        counts = Counter(first for first in firsts if first is not None)
        numeric = sum(any(map(is_number, row)) for row in rows)
        if counts and counts.total() > numeric / 3:
            break
    else:
        return None
    anchor = max(reversed(counts), key=counts.__getitem__)

    def is_marked(row: list[str]) -> bool:
        if anchor < len(row) and row[anchor]:
            return test(row[anchor])
        # Where each tag has a time column, one tag's rows may start below another's.
        return test is is_time and any(is_time(a) and is_number(b) for a, b in pairwise(row))

    marked = list(map(is_marked, rows))

    def has_value(row: list[str]) -> bool:
        return any(is_number(cell) for n, cell in enumerate(row) if n != anchor)

    # A title can hold a date, and numbers too. What gives it away is the header below it.
    wordy = [n for n, row in enumerate(rows) if not marked[n] and not has_value(row)]
    headers = [n for n in wordy if any(rows[n][1:]) and any(marked[n + 1 : n + 4])]

    def is_title(number: int) -> bool:
        row, below = rows[number], next((n for n in headers if n > number), None)
        if below is None or sum(marked[number:below]) > min(10, sum(marked[below:]) + 2):
            is_lone = not any(row[anchor + 1 :]) and len(row) < len(rows[-1])
            return is_lone and not any(n < number for n in headers) and any(marked[number + 1 :])
        data = rows[marked.index(True, below)]
        above = [rows[n] for n in headers if n < number]
        if rows[below] in above or sum(map(bool, rows[below])) < sum(map(bool, data)) / 2:
            return False
        # Under a header, a row like the data is data, whatever remark follows it.
        has_header = any(len(header) >= len(data) for header in above)
        is_empty = any(map(is_missing, row[anchor + 1 :][:1]))
        return not has_header or not (is_empty or _same_kinds(row, data, anchor))

    for number, row in enumerate(rows):
        if marked[number] and not is_comment(row) and not is_title(number):
            # Rows above with a faulty time are data, so that they get reported.
            while number and not marked[number - 1] and _same_kinds(rows[number - 1], row, anchor):
                number -= 1
            return number
    return None


def _same_kinds(row: list[str], data: list[str], anchor: int) -> bool:
    numbers = [n for n, cell in enumerate(data) if n != anchor and is_number(cell)]
    if len(row) != len(data) or not numbers or not any(map(str.isdigit, row[anchor])):
        return False
    return all(is_number(row[n]) for n in numbers)


def _header_rows(above: list[Row], sample: list[Row]) -> list[list[str]]:
    """The header starts at the fullest row of the last block above the data; units may follow."""
    block: list[list[str]] = []
    width = max(len(row) for _, row in sample)
    for (line, row), (below, _) in zip(above[::-1], [sample[0], *above[::-1]], strict=False):
        is_detail = any(map(is_time, row)) or row[0].endswith(":")
        if len(block) == 3 or is_detail or row[0].startswith(("sep=", "***End")):
            break
        # A title with commas in it is cut into cells, too.
        is_wide = bool(block) and any(row[max(width, len(block[0])) :]) and all(block[0][:width])
        is_setting = bool(row[0]) and sum(map(bool, row)) == 2 and any(map(is_number, row[1:2]))
        # Settings may also stand as a small table, above an empty line.
        is_setting |= below - line > 1 and any(map(is_number, row))
        if block and (below - line > 2 or is_wide or is_setting or any(map(has_date, row))):
            break
        block.insert(0, row)
    # The first column counts as named, since an index often is not.
    fills = [1 + sum(map(bool, row[1:])) for row in block]
    if max(fills, default=0) <= 1:
        return []
    first = fills.index(max(fills))
    # Where names repeat, as in "Time, Value, Time, Value", the row above tells them apart.
    names = [name for name in block[first] if name]
    if first and len(set(names)) <= len(names) / 2 and fills[first - 1] > 1:
        first -= 1
    return block[first:]
