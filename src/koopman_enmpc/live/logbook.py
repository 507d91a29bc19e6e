"""The service's log: a CSV file that `fit` reads, and from which a restart rebuilds the memory.

A row is written when its step begins, with no inputs and no claim of control. It is *open* until
the step ends, and is then written again with what happened. So it is true whenever a kill comes.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from pathlib import Path

import pandas as pd

from koopman_enmpc.control.observation import PRICE, TIME
from koopman_enmpc.live.checks import readable
from koopman_enmpc.live.log_file import LogFile, Row
from koopman_enmpc.live.score import Score
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import bound_names, names_of
from koopman_enmpc.readers.marks import marks_of

# Enough for the month's peak, and for all that a controller remembers.
_KEPT_HOURS, _LEAST_KEPT_STEPS = 32 * 24, 2000
# For how many hours of rows a jump of the clock can still be undone.
_JUMP_HOURS = 7 * 24
BRIDGED_HOURS = 3
"""For so long, inputs that are not known do not cost a controller its memory."""


class Logbook:
    """It holds the file's lock until `close`. `plant` is as its sensors show it."""

    def __init__(self, path: Path, plant: Plant) -> None:
        self.plant, self.warnings = plant, list[str]()
        self._step = pd.Timedelta(minutes=plant.step_minutes)
        self._kept = max(plant.steps_in(_KEPT_HOURS), _LEAST_KEPT_STEPS)
        self._rows: deque[Row] = deque(maxlen=self._kept)
        self._unwritten = 0
        """How many of the last rows the file lacks or has outdated."""
        columns = [TIME, *readable(plant), *_own_bounds(plant), PRICE, *marks_of(plant)]
        self.file = LogFile(path, columns)
        try:
            self._load()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.file.close()

    @property
    def last_start(self) -> pd.Timestamp | None:
        return self._rows[-1][TIME].floor(self._step) if self._rows else None

    def row_at(self, start: pd.Timestamp) -> Row:
        """That of the step from `start`, if it is one of the last two. Otherwise it is empty."""
        return next((row for row in self._last(2) if row[TIME].floor(self._step) == start), {})

    def recent(self, hours: int) -> pd.DataFrame:
        return self._frame(self._last(self.plant.steps_in(hours) + 1))

    def past(self, start: pd.Timestamp, bridges: bool, is_late: bool) -> pd.DataFrame | None:
        """The rows before `start`, up to the last that has all inputs and disturbances.

        It `bridges` a short gap with the values before it. Such a step gets no states, so that
        nothing is learned from it. Nor does the last step, if the reading at its end `is_late`.
        """
        drives, last = names_of(self.plant.drives), start - self._step
        rows = self._frame(self._rows).loc[:last]
        if bridges and len(rows):
            most = self.plant.steps_in(BRIDGED_HOURS)
            near = pd.date_range(end=last, periods=self._kept, freq=self._step)
            rows = rows.reindex(rows.index.union(near[near > rows.index[0]]))
            is_guessed = rows[drives].isna().any(axis=1) | ((rows.index == last) & is_late)
            rows.loc[is_guessed, self.plant.state_names] = math.nan
            rows[drives] = rows[drives].ffill(limit=most)
        whole = rows[drives].dropna()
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
        try:
            if rows := self._last(self._unwritten):
                self.file.write(rows)
                self._unwritten, self.warnings = 0, []
        except OSError as error:
            self.warnings = [
                f"{self.file.path} cannot be written: {error.strerror}. Its rows wait in memory, "
                "and a restart would lose them."
            ]

    def has_jumped_past(self, start: pd.Timestamp) -> bool:
        """Whether `start` lies in a recent gap, or is no further back than such a gap is long."""
        rows = self._last(self.plant.steps_in(_JUMP_HOURS))
        starts = [row[TIME].floor(self._step) for row in rows]
        if start < starts[0]:  # A young log may have begun at a wrong time.
            return len(rows) == len(self._rows)
        return any(
            before <= start
            and after - before > self._step
            and (start < after or after - before >= starts[-1] - start)
            for before, after in pairwise(starts)
        )

    def rewind(self, start: pd.Timestamp, target: Path) -> None:
        """Move the rows of the steps after `start` to the file `target`. It may raise `OSError`."""
        self.flush()
        self.file.move_rows_after(start + self._step - pd.Timedelta(seconds=1), target)
        self._load()

    def _load(self) -> None:
        rows = self.file.load(self.plant)
        self.score, self._unwritten = Score(), 0
        self._rows.clear()
        if len(rows):
            self.score.add(self.plant, self._frame(rows))
            self._rows.extend(rows.iloc[-self._kept :].to_dict("records"))  # type: ignore[arg-type]

    def _last(self, count: int) -> list[Row]:
        return list(islice(reversed(self._rows), count))[::-1]

    def _frame(self, rows: Iterable[Row] | pd.DataFrame) -> pd.DataFrame:
        """By the start of each step."""
        frame = pd.DataFrame(rows if isinstance(rows, pd.DataFrame) else list(rows))
        frame = frame.reindex(columns=list(dict.fromkeys([*self.file.columns, *frame.columns])))
        starts = pd.DatetimeIndex(frame.pop(TIME), tz="UTC").floor(self._step)
        return frame.set_axis(starts).astype(float)


def _own_bounds(plant: Plant) -> dict[str, float]:
    """Those that are enforced, by their column."""
    bounds = plant.state_scaling.unscale(plant.state_scaling.bounds.T).T.ravel().tolist()
    pairs = zip(bound_names(plant.states), bounds, strict=True)
    return {name: bound for name, bound in pairs if math.isfinite(bound)}
