"""Cut a file that holds several tables, one below the other, such as hours and then days."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from koopman_enmpc.readers.cells import SERIAL, clean, is_number, is_time
from koopman_enmpc.readers.formats.source import Row, Source

# Over three years of hours. To look further would slow the reading of large logs.
_SEARCHED_ROWS = 30_000
_MAX_HEADER_ROWS = 3


def split_tables(source: Source) -> list[Source]:
    """A source for each distinct header. Each keeps the titles above the first table."""
    headers = dict(_headers(source)) if source.names is None else {}
    if len(set(headers.values())) < 2:
        return [source]
    starts = list(headers)

    def table_under(header: tuple[str, ...]) -> Source:
        def rows() -> Iterator[Row]:
            for line, row in source.rows():
                above = bisect_right(starts, line)
                if not above or headers[starts[above - 1]] == header:
                    yield line, row

        return replace(source, rows=rows)

    return [table_under(header) for header in dict.fromkeys(headers.values())]


def _headers(source: Source) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each row of words that follows an empty row and leads to data, with its line."""
    header: tuple[int, tuple[str, ...]] | None = None
    since_empty, is_below_a_table = 0, False
    for line, row in islice(source.rows(), _SEARCHED_ROWS):
        if not any(row):
            header, since_empty = None, 0
            continue
        since_empty += 1
        if since_empty > _MAX_HEADER_ROWS + 1:
            continue
        cells = tuple(filter(None, map(clean, row)))
        has_time = any(map(is_time, cells)) or SERIAL.fullmatch(row[0]) is not None
        # Titles above the first table may hold a time too. A later table may hold only times.
        is_data = is_below_a_table or any(is_number(c) and not is_time(c) for c in cells)
        if header is None and len(cells) > 1 and not has_time and not any(map(is_number, cells)):
            header = line, cells
        elif header and has_time and is_data:
            yield header
            header, is_below_a_table = None, True
