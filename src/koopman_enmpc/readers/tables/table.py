"""A file as a table, from which chosen columns are loaded."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.errors import InputError, NoRowsError
from koopman_enmpc.readers.cells import clean, is_missing, is_number, is_time
from koopman_enmpc.readers.formats.detect import open_sources
from koopman_enmpc.readers.formats.frame import Tabular, name_of, open_frame
from koopman_enmpc.readers.formats.source import MAX_ROWS, MAX_TEXT_MB, Fact, Payload, Row, Source
from koopman_enmpc.readers.tables.layout import facts_in, find_layout, is_comment
from koopman_enmpc.readers.tables.sections import split_tables
from koopman_enmpc.readers.tables.sheets import join_sheets
from koopman_enmpc.readers.tables.store import Cells


@dataclass(frozen=True)
class Origin:
    """Where values come from, and what there is to say about them."""

    path: Path
    place: Callable[[int], str]
    """Names a row as the file's format does."""
    notes: list[str]
    """Whatever reads the values adds here what it inferred or changed."""
    warnings: list[str]
    """And here its doubts, which the user should settle."""

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place(line)}: {message}")


@dataclass(frozen=True)
class Table(Origin):
    """A file's layout. Columns are known by position, since names may repeat or be absent."""

    source: Source
    headers: list[list[str]]
    """Per column, its cells in the header rows, such as a name and a unit."""
    preamble: list[str]
    facts: list[Fact]
    sample: list[Row]
    """The first data rows."""
    inferred: dict[str, Any] = field(default_factory=dict)
    """The `order` of dates and the `zone`, once a column has shown them; they hold for all."""
    _verdicts: dict[tuple[int, object], bool] = field(default_factory=dict, init=False)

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
        # Each variable of a wide log asks the same about every other column.
        if (column, test) not in self._verdicts:
            values = self.values(column)
            self._verdicts[column, test] = sum(map(bool, map(test, values))) > len(values) / 2
        return self._verdicts[column, test]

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
    """The file's main table."""
    source, *sheets = _sources(given, limit_mb)
    return _table(Path(name_of(given)), source, sheets)


def open_tables(given: Tabular, limit_mb: int) -> list[Table]:
    """All tables of a file, such as one of hours and one of days. They share their messages."""
    source, *sheets = _sources(given, limit_mb)
    parts = [source] if sheets else split_tables(source)
    main = _table(Path(name_of(given)), parts[0], sheets)
    others = [_table(main.path, p, []) for p in parts[1:] + source.further if find_layout(p)]
    # Settings that have a date among them look like a short table.
    for table in (table for table in [main, *others] if parts[1:] and len(table.sample) <= 3):
        names = list(map(table.name, table.columns))
        main.facts.extend(facts_in([names, *(row for _, row in table.sample)]))
    shared = {n: getattr(main, n) for n in ("notes", "warnings", "preamble", "facts", "inferred")}
    return [main, *(replace(table, **shared) for table in others)]


def _sources(given: Tabular, limit_mb: int) -> list[Source]:
    if isinstance(given, pd.DataFrame | pd.Series):
        return [open_frame(given)]
    if isinstance(given, str | PathLike | Payload):
        return open_sources(given if isinstance(given, Payload) else Path(given), limit_mb)
    raise InputError(f"Give a path, a DataFrame or a Series, not a {type(given).__name__}.")


def _table(path: Path, source: Source, sheets: list[Source]) -> Table:
    if (layout := find_layout(source)) is None:
        raise NoRowsError(
            f"{path} has no data rows. It needs rows with a time, such as 2024-01-31 13:00, and "
            "numbers, separated by commas, semicolons or tabs."
        )
    warnings: list[str] = []
    if sheets:
        source, layout, warnings = join_sheets(source, layout, sheets)
    return Table(
        path,
        source.place,
        [*source.notes],
        warnings,
        source,
        layout.headers,
        preamble=source.preamble + [" ".join(filter(None, row)) for row in layout.titles],
        facts=[*source.facts, *facts_in(layout.titles)],
        sample=layout.sample,
    )
