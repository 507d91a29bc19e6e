"""The service's log: a CSV file that `fit` reads, and from which a restart rebuilds the memory.

A row is written when its step begins, with the inputs that were sent. It is *open* until the step
ends, and is then written again with those that were really applied.
"""

import csv
import io
import math
import os
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from koopman_enmpc.control.observation import PRICE, TIME
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import write_text
from koopman_enmpc.live.checks import readable
from koopman_enmpc.live.score import IN_CONTROL, Score
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import bound_names, names_of

Row = dict[str, Any]
"""The `time` of its readings, and numbers by column. What it lacks is not known."""

# Enough for the month's peak, and for all that a controller remembers.
_KEPT_HOURS, _LEAST_KEPT_STEPS = 32 * 24, 2000


class Logbook:
    """It holds the file's lock until `close`. `plant` is as its sensors show it."""

    def __init__(self, path: Path, plant: Plant) -> None:
        self.path, self.plant = path, plant
        self.score, self.warnings = Score(), list[str]()
        self._step = pd.Timedelta(minutes=plant.step_minutes)
        self._columns = [TIME, *readable(plant), *_own_bounds(plant), PRICE, IN_CONTROL]
        self._rows: deque[Row] = deque(maxlen=max(plant.steps_in(_KEPT_HOURS), _LEAST_KEPT_STEPS))
        self._unwritten, self._open_line = 0, b""
        """How many of the last rows the file lacks or has outdated, and its line to replace."""
        self._lock = _locked(path)
        try:
            self._load()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.release()

    @property
    def last_start(self) -> pd.Timestamp | None:
        return self._rows[-1][TIME].floor(self._step) if self._rows else None

    def row_at(self, start: pd.Timestamp) -> Row:
        """That of the step from `start`, if it is one of the last two. Otherwise it is empty."""
        rows = [self._rows[-back] for back in (1, 2)[: len(self._rows)]]
        return next((row for row in rows if row[TIME].floor(self._step) == start), {})

    def past(self, start: pd.Timestamp) -> pd.DataFrame | None:
        """The rows before `start`, up to the last that has all inputs and disturbances."""
        rows = self._frame(self._rows).loc[: start - self._step]
        whole = rows[names_of(self.plant.drives)].dropna()
        return rows.loc[: whole.index[-1]] if len(whole) else None

    def begin(self, row: Row) -> None:
        """Open a step's row. It replaces an earlier try at the same step."""
        row = _own_bounds(self.plant) | row
        if self.last_start == row[TIME].floor(self._step):
            self._rows[-1] = row
            self._unwritten = max(self._unwritten, 1)
        else:
            if self._rows:
                self.score.add(self.plant, self._frame([self._rows[-1], row]))
            self._unwritten = min(max(self._unwritten, 1) + 1, len(self._rows) + 1)
            self._rows.append(row)

    def amend(self, values: Mapping[str, float]) -> None:
        self._rows[-1] |= values
        self._unwritten = max(self._unwritten, 1)

    def flush(self) -> None:
        """Bring the file up to date. On a full disk it stays as it was, and the rows wait."""
        count = min(self._unwritten, len(self._rows))
        lines = [self._line(self._rows[-back]) for back in range(count, 0, -1)]
        try:
            if lines:
                self._write(b"".join(lines))
                self._unwritten, self._open_line, self.warnings = 0, lines[-1], []
        except OSError as error:
            self.warnings = [
                f"{self.path} cannot be written: {error.strerror}. Its rows wait in memory, and a "
                "restart would lose them."
            ]

    def _write(self, lines: bytes) -> None:
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        with os.fdopen(descriptor, "r+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            if not size:  # It is new, or was moved away.
                lines = _csv_line(self._columns) + lines
            file.seek(max(size - len(self._open_line), 0))
            replaced = self._open_line if file.read() == self._open_line else b""
            place = file.seek(size - len(replaced))
            try:
                while lines:
                    lines = lines[file.write(lines) :]
                file.truncate()
                os.fsync(descriptor)
            except OSError:
                file.seek(place)
                file.write(replaced)
                file.truncate(size)
                raise

    def _load(self) -> None:
        content = self.path.read_bytes() if self.path.exists() else b""
        if not content:
            return
        whole = _whole_lines(content)
        table = _parsed(self.path, whole, self.plant)
        rows = _as_numbers(self.path, table, self._step)
        self._columns = list(dict.fromkeys([*table.columns, *self._columns]))
        if whole != content or len(self._columns) > len(table.columns):
            text = table.reindex(columns=self._columns).to_csv(index=False, lineterminator="\n")
            write_text(self.path, text)
            whole = text.encode()
        if rows.empty:
            return
        self.score.add(self.plant, self._frame(rows))
        self._rows.extend(rows.iloc[-(self._rows.maxlen or 0) :].to_dict("records"))  # type: ignore[arg-type]
        self._open_line = whole[whole.rstrip().rfind(b"\n") + 1 :]

    def _frame(self, rows: Iterable[Row] | pd.DataFrame) -> pd.DataFrame:
        """By the start of each step."""
        frame = pd.DataFrame(rows if isinstance(rows, pd.DataFrame) else list(rows))
        frame = frame.reindex(columns=self._columns)
        starts = pd.DatetimeIndex(frame.pop(TIME), tz="UTC").floor(self._step)
        return frame.set_axis(starts).astype(float)

    def _line(self, row: Row) -> bytes:
        def cell(name: str) -> str:
            value = row.get(name, math.nan)
            if name == TIME:
                return value.isoformat(timespec="seconds")
            return "" if math.isnan(value) else f"{value:.12g}"

        return _csv_line(map(cell, self._columns))


def _own_bounds(plant: Plant) -> dict[str, float]:
    """Those that are enforced, by their column."""
    bounds = plant.state_scaling.unscale(plant.state_scaling.bounds.T).T.ravel().tolist()
    pairs = zip(bound_names(plant.states), bounds, strict=True)
    return {name: bound for name, bound in pairs if math.isfinite(bound)}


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
        table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, index_col=None)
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
