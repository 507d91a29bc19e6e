"""The service's log as a CSV file, of which only the last line is ever written again."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from koopman_enmpc.control.observation import TIME
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import escaped, unescaped, write_text
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of

Row = dict[str, Any]
"""The `time` of its readings, and numbers by column. What it lacks is not known."""

# Some rows of even a wide log.
_TAIL_BYTES = 2**14


class LogFile:
    """It holds the file's lock until `close`. All that writes may raise `OSError`."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path, self.columns = path, list(columns)
        self._open_line = b""
        """The line that the next write replaces."""
        self._lock = _locked(path)

    def close(self) -> None:
        self._lock.release()

    def load(self, plant: Plant) -> pd.DataFrame:
        """All rows. A log of an earlier release gains the columns that it lacks."""
        if not (content := self._content()):
            return pd.DataFrame()
        whole = _whole_lines(content)
        table = _parsed(self.path, whole, plant)
        rows = _as_numbers(self.path, table, pd.Timedelta(minutes=plant.step_minutes))
        columns = list(dict.fromkeys([*table.columns, *self.columns]))
        if whole != content or len(columns) > len(table.columns):
            whole = self._rewrite(table, columns)
        self.columns, self._open_line = columns, _last_row(whole)
        return rows

    def write(self, rows: Sequence[Row]) -> None:
        """The first replaces the last row that was written. A new name gets a column."""
        if new := [name for row in rows for name in row if name not in self.columns]:
            columns = list(dict.fromkeys([*self.columns, *new]))
            if content := self._content():
                self._open_line = _last_row(self._rewrite(_cells(content), columns))
            self.columns = columns
        lines = [self._line(row) for row in rows]
        self._write(b"".join(lines))
        self._open_line = lines[-1]

    def move_rows_after(self, time: pd.Timestamp, target: Path) -> None:
        """To the end of the file `target`."""
        if not (content := self._content()):
            return
        table = _cells(content)
        is_later = pd.to_datetime(table[TIME], utc=True, format="ISO8601") > time
        moved = [_cells(target.read_bytes())] if target.exists() else []
        write_text(target, _as_text(pd.concat([*moved, table[is_later]])))
        self._open_line = _last_row(self._rewrite(table[~is_later], self.columns))

    def tail(self, rows: int) -> bytes:
        """The header and about so many of the last rows. The rest is not read."""
        with self.path.open("rb") as file:
            header, size = file.readline(), file.seek(0, os.SEEK_END)
            file.seek(max(size - _TAIL_BYTES, len(header)))
            sample = file.read()
            first = size - rows * len(sample) // max(sample.count(b"\n"), 1)
            file.seek(max(first, len(header)) - 1)
            file.readline()
            return header + file.read()

    def _content(self) -> bytes:
        return self.path.read_bytes() if self.path.exists() else b""

    def _rewrite(self, table: pd.DataFrame, columns: list[str]) -> bytes:
        text = _as_text(table.reindex(columns=columns))
        write_text(self.path.resolve(), text)
        return text.encode()

    def _write(self, lines: bytes) -> None:
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        with os.fdopen(descriptor, "r+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            if not size:  # It is new, or was moved away.
                lines = _csv_line(map(escaped, self.columns)) + lines
            file.seek(max(size - _TAIL_BYTES, 0))
            # An editor may have saved the file meanwhile, so the open row is known by its time.
            end = file.read()
            last, time = _last_row(end), self._open_line.partition(b",")[0]
            replaced = last if time and last.startswith(time + b",") else b""
            if end[-1:] not in b"\n" and not replaced:
                lines = b"\n" + lines
            place = file.seek(size - len(replaced))
            try:
                # A kill may leave half a row, which `load` drops, but no end of a longer one.
                file.truncate(min(size, place + len(lines)))
                while lines:
                    lines = lines[file.write(lines) :]
                os.fsync(descriptor)
            except OSError:
                file.seek(place)
                file.write(replaced)
                file.truncate(size)
                raise

    def _line(self, row: Row) -> bytes:
        def cell(name: str) -> str:
            value = row.get(name, math.nan)
            if name == TIME:
                return value.isoformat(timespec="seconds")
            return "" if math.isnan(value) else f"{value:.12g}"

        return _csv_line(map(cell, self.columns))


def rows_in(content: bytes) -> pd.DataFrame:
    """Those of a `tail`, by time."""
    rows = pd.read_csv(io.BytesIO(content), index_col=TIME, dtype={TIME: str}).astype(float)
    times = pd.to_datetime(rows.index, utc=True, format="ISO8601")
    return rows.set_axis(times).rename(columns=unescaped)


def _cells(content: bytes) -> pd.DataFrame:
    table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, index_col=None)
    return table.rename(columns=unescaped)


def _as_text(table: pd.DataFrame) -> str:
    return table.rename(columns=escaped).to_csv(index=False, lineterminator="\n")


def _last_row(content: bytes) -> bytes:
    """Empty if there is only a header."""
    place = content.rstrip().rfind(b"\n") + 1
    return content[place:] if place else b""


def _csv_line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def _locked(path: Path) -> FileLock:
    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(real.with_name(f".{real.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another `run` is writing {path}. Stop it first.") from None
    return lock


_WAY_OUT = "The `log` must stay as `run` wrote it. Mend it, or move it away to begin a new one."


def _whole_lines(content: bytes) -> bytes:
    """A last line that lacks its end and some cells was being written when the power failed."""
    earlier, end, last = content.rpartition(b"\n")
    has_all_cells = last.count(b",") == content.partition(b"\n")[0].count(b",")
    return content + b"\n" if last and has_all_cells else earlier + end


def _parsed(path: Path, content: bytes, plant: Plant) -> pd.DataFrame:
    """The cells as text."""
    try:
        table = _cells(content)
    except ValueError as error:
        raise InputError(f"{path} is no log of `run`: {str(error).strip()}. {_WAY_OUT}") from None
    needed = [TIME, *plant.state_names, *names_of(plant.drives)]
    if lacking := [name for name in needed if name not in table]:
        raise InputError(f"{path} has no column for {', '.join(lacking)}. {_WAY_OUT}")
    return table


def _as_numbers(path: Path, table: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    cells = table.fillna("")
    times = pd.to_datetime(cells.pop(TIME), utc=True, format="ISO8601", errors="coerce")
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    has_zone = table[TIME].str.contains(r"(?:Z|[+-]\d\d:?\d\d)$")
    faults = {
        "needs a time with its zone": times.isna() | ~has_zone,
        "holds something that is no number": (~np.isfinite(numbers) & cells.ne("")).any(axis=1),
        "is not of a later step than the line before": times.dt.floor(step).diff() < step,
    }
    for text, rows in faults.items():
        if rows.any():
            raise InputError(f"{path}, line {rows.argmax() + 2}: it {text}. {_WAY_OUT}")
    return numbers.assign(**{TIME: times})
