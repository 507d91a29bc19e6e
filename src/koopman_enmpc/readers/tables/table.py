"""Tell a file's titles, header and data apart, and load chosen columns."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.cells import clean, is_missing, is_number, is_time
from koopman_enmpc.readers.tables.formats import Row, Source, open_source

MAX_ROWS = 3_000_000
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Table:
    """A file's layout. Columns are known by position, since names may repeat or be absent."""

    path: Path
    source: Source
    headers: list[list[str]]
    """Per column, its cells in the header rows, such as a name and a unit."""
    preamble: list[str]
    sample: list[Row]
    """The first data rows."""
    notes: list[str]
    """Whatever reads this table adds here what it inferred or changed."""

    @property
    def columns(self) -> range:
        return range(len(self.headers))

    def name(self, column: int) -> str:
        return " ".join(self.headers[column]) or f"column {column + 1}"

    def values(self, column: int) -> list[str]:
        """The sample's cells in `column`, without the missing ones."""
        return self._values[column]

    @cached_property
    def _values(self) -> list[list[str]]:
        rows = [row for _, row in self.sample]
        columns = ((row[column] for row in rows if column < len(row)) for column in self.columns)
        return [[cell for cell in cells if not is_missing(cell)] for cells in columns]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        values = self.values(column)
        return sum(bool(test(value)) for value in values) > len(values) / 2

    def place(self, line: int) -> str:
        return self.source.place(line)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place(line)}: {message}")

    def read(self, columns: Iterable[int]) -> pd.DataFrame:
        """Return the cells of `columns` by line number. Only these are ever held in memory."""
        cells: dict[int, list[str]] = {column: [] for column in columns}
        lines: list[int] = []
        first, width = self.sample[0][0], len(self.headers)
        for line, row in self.source.rows():
            if line < first or not any(map(str.strip, row)) or _is_comment(row):
                continue
            if len(row) > width and any(map(str.strip, row[width:])):
                if not any(is_time(clean(cell)) or is_number(clean(cell)) for cell in row):
                    continue
                raise self.error(
                    line,
                    f"there are {len(row)} cells, but {width} columns. If numbers have a decimal "
                    "comma, put them in quotes or separate the columns with semicolons.",
                )
            lines.append(line)
            for column, kept in cells.items():
                kept.append(sys.intern(clean(row[column])) if column < len(row) else "")
            if len(lines) > MAX_ROWS:
                raise InputError(
                    f"{self.path} has more than {MAX_ROWS:,} rows, which is the limit. Save only "
                    "the areas and years that you need."
                )
        return pd.DataFrame(cells, index=lines, dtype=object)


def first_line(marked: pd.Series) -> int:
    """The line number of the first row that is marked True."""
    return int(marked.index[int(marked.argmax())])


def sample_rows(rows: Iterable[Row]) -> list[Row]:
    """The first rows that hold anything, from which the layout is told."""
    cleaned = ((line, [clean(cell) for cell in row]) for line, row in rows)
    return list(islice(((line, row) for line, row in cleaned if any(row)), _SAMPLE_ROWS))


def open_table(path: Path | str) -> Table:
    path = Path(path)
    source = open_source(path)
    head = sample_rows(source.rows())
    start = _first_data_row([row for _, row in head]) if source.names is None else 0
    if start is None or not head:
        raise InputError(
            f"{path} has no data rows. It needs rows with a time, such as 2024-01-31 13:00, and "
            "numbers, separated by commas, semicolons or tabs."
        )
    above, sample = head[:start], [row for row in head[start:] if not _is_comment(row[1])]
    if source.names is not None:
        header_rows = [[clean(name) for name in source.names]]
    else:
        header_rows = _header_rows(above, sample)
    titles = [" ".join(filter(None, row)) for _, row in above[: len(above) - len(header_rows)]]
    width = max(map(len, header_rows or [row for _, row in sample]))
    headers = [
        [row[column].lstrip("# ") for row in header_rows if column < len(row) and row[column]]
        for column in range(width)
    ]
    return Table(path, source, headers, source.preamble + titles, sample, list(source.notes))


def _is_comment(row: list[str]) -> bool:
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
    marked = [anchor < len(row) and test(row[anchor]) for row in rows]

    def has_value(row: list[str]) -> bool:
        return any(is_number(cell) for n, cell in enumerate(row) if n != anchor)

    def is_header(number: int) -> bool:
        return number < len(rows) and not marked[number] and not has_value(rows[number])

    for number, row in enumerate(rows):
        # A title can hold a date too, but then no value, and a header soon follows.
        is_title = not has_value(row) and any(map(is_header, range(number + 1, number + 4)))
        is_title &= any(marked[number + 2 :]) and not any(map(is_missing, row[anchor + 1 :][:1]))
        if marked[number] and not is_title and not _is_comment(row):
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
    for (line, row), (below, _) in zip(above[::-1], [sample[0], *above[::-1]], strict=False):
        is_detail = any(map(is_time, row)) or row[0].endswith(":") or row[0].startswith("sep=")
        if len(block) == 3 or is_detail or (block and below - line > 2):
            break
        block.insert(0, row)
    # The first column counts as named, since an index often is not.
    fills = [1 + sum(map(bool, row[1:])) for row in block]
    return block[fills.index(max(fills)) :] if max(fills, default=0) > 1 else []
