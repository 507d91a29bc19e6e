"""A file as a table, from which chosen columns are loaded."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import clean, is_missing, is_number, is_time
from koopman_enmpc.readers.formats.detect import open_sources
from koopman_enmpc.readers.formats.frame import Tabular, name_of, open_frame
from koopman_enmpc.readers.formats.source import MAX_ROWS, MAX_TEXT_MB, Row, Source
from koopman_enmpc.readers.tables.layout import find_layout, is_comment
from koopman_enmpc.readers.tables.sheets import join_sheets
from koopman_enmpc.readers.tables.store import Cells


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
    warnings: list[str]
    """And here its doubts, which the user should settle."""
    inferred: dict[str, Any] = field(default_factory=dict)
    """The `order` of dates and the `zone`, once a column has shown them; they hold for all."""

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

    def read(self, columns: Iterable[int]) -> Cells:
        """Load the cells of `columns`. Only these are ever held in memory."""
        return self.read_groups(columns, lambda _: "all")["all"]

    def read_groups(
        self, columns: Iterable[int], group: Callable[[list[str]], str | None]
    ) -> dict[str, Cells]:
        """Load rows apart by the name that `group` gives their raw cells; None drops a row."""
        kept = list(dict.fromkeys(columns))
        groups: dict[str, Cells] = defaultdict(lambda: Cells(kept))
        for line, row in self._rows():
            if (name := group(row)) is not None and groups[name].add(line, row) > MAX_ROWS:
                raise InputError(
                    f"{self.path} has more than {MAX_ROWS:,} rows, which is the limit. Save only "
                    "the series and years that you need."
                )
        return groups

    def _rows(self) -> Iterator[Row]:
        """The data rows, each with a cell for every column."""
        first, width = self.sample[0][0], len(self.headers)
        for line, row in self.source.rows():
            if line < first or not any(map(str.strip, row)) or is_comment(row):
                continue
            if len(row) < width:
                row = row + [""] * (width - len(row))
            elif len(row) > width and any(map(str.strip, row[width:])):
                if not any(is_time(clean(cell)) or is_number(clean(cell)) for cell in row):
                    continue
                raise self.error(
                    line,
                    f"there are {len(row)} cells, but {width} columns. Name every column in the "
                    "header. If numbers have a decimal comma, put them in quotes or separate the "
                    "columns with semicolons.",
                )
            yield line, row


def first_line(marked: pd.Series) -> int:
    """The line number of the first row that is marked True."""
    return int(marked.index[int(marked.argmax())])


def open_table(given: Tabular, limit_mb: int = MAX_TEXT_MB) -> Table:
    path = Path(name_of(given))
    if isinstance(given, pd.DataFrame | pd.Series):
        source, others = open_frame(given), []
    elif isinstance(given, str | PathLike):
        source, *others = open_sources(path, limit_mb)
    else:
        raise InputError(f"Give a path, a DataFrame or a Series, not a {type(given).__name__}.")
    if (layout := find_layout(source)) is None:
        raise InputError(
            f"{path} has no data rows. It needs rows with a time, such as 2024-01-31 13:00, and "
            "numbers, separated by commas, semicolons or tabs."
        )
    warnings: list[str] = []
    if others:
        source, layout, warnings = join_sheets(source, layout, others)
    preamble = source.preamble + layout.titles
    return Table(path, source, layout.headers, preamble, layout.sample, [*source.notes], warnings)
