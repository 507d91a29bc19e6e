"""What a recent log says of the plant now, and of the steps that led here."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.control.drives import FAR
from koopman_enmpc.errors import InputError
from koopman_enmpc.operation.logged import plausible_rows
from koopman_enmpc.operation.series import Note, pass_on
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import bound_names, names_of
from koopman_enmpc.readers.logs import read_log

# Older steps have faded from a controller's memory, and would only take time.
_REMEMBERED_STEPS = 2000


@dataclass(frozen=True)
class Recent:
    state: dict[str, float]
    storage: float | None
    past: pd.DataFrame
    """The unbroken steps before now, a row for each."""


def read_recent(
    path: Path, plant: Plant, now: pd.Timestamp, note: Note, may_lack: bool, **options: Any
) -> Recent:
    """Rows after `now` are left out. `options` are those of `read_log`.

    A row without a measurement is kept if the controller `may_lack` one.
    """
    plant, step = plant.observable, pd.Timedelta(minutes=plant.step_minutes)
    variables = [*plant.states, *plant.drives]
    log = read_log(
        path,
        names_of(variables),
        names_of(plant.stores) + bound_names(plant.states),
        names_of(plant.drives),
        step_minutes=plant.step_minutes,
        units={variable.name: variable.unit for variable in variables} | plant.series_units,
        keep_unmeasured=may_lack,
        **options,
    )
    pass_on(path, log.notes, log.warnings, note)
    times = log.episodes[0].index
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(f"{path} counts time from its start. A plan needs a log with dates.")
    if times.tz is None:
        warnings.warn(
            f"{path} states no time zone, so its times were taken as {now.tzname()}, like the "
            "plan's start. If they are not, the plan starts from the wrong row: give --timezone.",
            stacklevel=2,
        )
    wanted, shown = (
        now.tz_localize(None) if times.tz is None else now,
        now.isoformat(" ", "minutes"),
    )
    earlier = [rows[rows.index <= wanted] for rows in log.episodes if rows.index[0] <= wanted]
    if not earlier:
        raise InputError(f"{path} starts after {shown}, where the plan starts. Give another --at.")
    rows = earlier[-1].iloc[-_REMEMBERED_STEPS:]
    if (age := wanted - rows.index[-1]) >= step:
        raise InputError(
            f"{path} is stale: its last complete step ends {age / pd.Timedelta(hours=1):g} hour(s) "
            f"before {shown}, where the plan starts. Export the log up to then, or give --state."
        )
    if age > step / 10:
        warnings.warn(
            f"The plan takes a row of {path} from {age / pd.Timedelta(minutes=1):g} minutes before "
            "its start as the present. Log the states at the start of each step.",
            stacklevel=2,
        )
    # The controller judges its measurements itself. A false drive ends what it can remember.
    drives = rows.iloc[:-1].assign(**{state.name: state.nominal for state in plant.states})
    if len(drives) and not (plausible := plausible_rows(path, drives, plant, FAR)).all():
        rows = rows.iloc[len(drives) - plausible[::-1].argmin() :]
    last = rows.iloc[-1]
    storage = float(last["storage"]) if pd.notna(last.get("storage")) else None
    return Recent({name: float(last[name]) for name in plant.state_names}, storage, rows.iloc[:-1])
