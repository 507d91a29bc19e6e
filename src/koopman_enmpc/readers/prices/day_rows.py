"""Unfold a table with one row a day and one column an hour."""

from collections.abc import Iterator
from dataclasses import replace

from koopman_enmpc.readers.cells import is_missing, is_number, is_time
from koopman_enmpc.readers.formats.source import Row, Source
from koopman_enmpc.readers.tables.layout import sample_rows
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.hours import HOUR_CELL, HOUR_NAME


def unfold_days(table: Table, name: str) -> Table:
    """Return one row an hour, with the values in a column `name`; any other table as it is."""
    hours = [column for column in table.columns if _is_hour_header(table.headers[column])]
    if len(hours) < 23:
        return table
    # Other numbers sum the day up, as its minimum or base load.
    keys = [
        column
        for column in table.columns
        if column not in hours
        and (table.mostly(column, is_time) or not table.mostly(column, is_number))
    ]
    cells = table.read(keys + hours).frame()
    width = len(table.headers)

    def rows() -> Iterator[Row]:
        for line, row in zip(cells.index, cells.to_numpy(), strict=True):
            day, values = list(row[: len(keys)]), row[len(keys) :]
            for column, value in zip(hours, values, strict=True):
                # An hour 3B or 25 is empty on every day but one.
                if not is_missing(value):
                    yield line * width + column, [*day, table.headers[column][0], value]

    def place(number: int) -> str:
        return f"{table.place(number // width)}, column {number % width + 1}"

    if not (sample := sample_rows(rows())):
        raise table.error(cells.index[0], "the hours hold no values. Export the data again.")
    table.notes.append("Read each row as a day, and its columns as the hours.")
    units = dict.fromkeys(unit for column in hours for unit in table.headers[column][1:])
    return replace(
        table,
        place=place,
        source=Source(rows, place, table.source.delimiter),
        headers=[*(table.headers[column] for column in keys), ["hour"], [name, *units]],
        sample=sample,
    )


def _is_hour_header(header: list[str]) -> bool:
    if not header or not HOUR_CELL.fullmatch(header[0]):
        return False
    # "Zone 1" and "NO1" have the form of "Hour 1" and "H1".
    prefix = header[0][: next(n for n, letter in enumerate(header[0]) if letter.isdigit())]
    return not prefix or HOUR_NAME.search(prefix.strip().lower()) is not None
