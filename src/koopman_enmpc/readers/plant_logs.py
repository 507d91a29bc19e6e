"""Find the usable steps of a plant's logs, and say what is wrong with the rest."""

import warnings
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError, blaming
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import check_bounds
from koopman_enmpc.plants.outliers import FAR, detached
from koopman_enmpc.plants.variables import Scaling, Variable, bound_names, names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.logs.reader import read_log
from koopman_enmpc.readers.plant_series import pass_on
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions

Episodes = list[pd.DataFrame]
"""Unbroken stretches of one log: a row per step, and a column per variable in its unit."""

# The share of a column's rows that must be far from the bounds to rule out a mere upset.
_WRONG_UNIT = 0.9
# In scaled units: a measured input may pass its bound by this, and two exports may differ by this.
_SLACK = 0.02
# Older faults no longer bear on a plan, and are not worth a warning at every step.
_RECENT_HOURS = 168


def logged_variables(plant: Plant) -> tuple[list[Variable], list[Variable]]:
    """What a log must hold: the measured states, and all that is held over a step."""
    meter = [plant.power] if isinstance(plant.power, Variable) else []
    return list(plant.observable.states), [*plant.drives, *meter]


def read_recent(
    given: Tabular, plant: Plant, keep_unmeasured: bool, options: ReadOptions = DEFAULT_OPTIONS
) -> pd.DataFrame:
    """A row for each step of a log that a controller is to take up from."""
    episodes = _episodes(given, plant, options, keep_unmeasured)
    has_dates = isinstance(episodes[0].index, pd.DatetimeIndex)
    rows = pd.concat(episodes if has_dates else episodes[-1:])
    # The controller judges each value itself. This names the file, and refuses a wrong unit.
    recent = rows.iloc[-plant.steps_in(_RECENT_HOURS) : -1]
    plausible_rows(name_of(given), recent, plant, plant.drives, FAR)
    return rows


def _episodes(
    given: Tabular, plant: Plant, options: ReadOptions, keep_unmeasured: bool = False
) -> Episodes:
    states, held = logged_variables(plant)
    # A controller has the meter's law, and can do without its readings.
    meter = [plant.meter] if plant.meter and plant.meter not in held else []
    if _lacks_times(given):
        given = given.set_axis(pd.Index(np.arange(len(given)) * plant.step_hours, name="time"))
    log = read_log(
        given,
        names_of(states + held),
        names_of([*plant.stores, *meter]) + bound_names(states),
        names_of(held + meter),
        options.timezone,
        options.date_order,
        step_minutes=plant.step_minutes,
        tags=options.tags,
        units={variable.name: variable.unit for variable in states + held + meter}
        | plant.series_units,
        keep_unmeasured=keep_unmeasured,
    )
    pass_on(given, log.notes, log.warnings)
    with blaming(name_of(given)):
        check_bounds(plant.observable, pd.concat(log.episodes))
    return log.episodes


def _lacks_times(given: Tabular) -> TypeGuard[pd.DataFrame]:
    """Such a table has a row for each step."""
    if not isinstance(given, pd.DataFrame) or not isinstance(given.index, pd.RangeIndex):
        return False
    return "time" not in given and all(map(pd.api.types.is_numeric_dtype, given.dtypes))


def read_logs(
    sources: Sequence[Tabular], plant: Plant, limit: float, options: ReadOptions
) -> list[Episodes]:
    """The steps of each log that a model can learn from. A step that two logs share counts once.

    A scaled value beyond `limit` is far from its bounds.
    """
    states, held = logged_variables(plant)
    seen: dict[str, list[tuple[str, np.ndarray]]] = {}
    logs = []
    for given in sources:
        episodes = _episodes(given, plant, options)
        path, rows = name_of(given), pd.concat(episodes)
        plausible = plausible_rows(path, rows, plant, states + held, limit)
        # A step needs the rows at both of its ends.
        usable = plausible & np.roll(plausible, -1)
        usable[np.cumsum([len(episode) for episode in episodes]) - 1] = False
        repeated = _repeated(path, rows, usable, plant, seen)
        if repeated.any():
            pass_on(given, [f"Left out {repeated.sum()} step(s) that an earlier log holds too."])
        if "storage" in rows:
            _check_storage(path, rows["storage"].median(), plant)
        edges = np.flatnonzero(np.diff(usable & ~repeated, prepend=False)).reshape(-1, 2)
        logs.append([rows.iloc[first : last + 1] for first, last in edges])
    return logs


def plausible_rows(
    path: str, rows: pd.DataFrame, plant: Plant, variables: Sequence[Variable], limit: float
) -> np.ndarray:
    """Whether each row can be a measurement. That of a failed sensor cannot."""
    keep = np.ones(len(rows), dtype=bool)
    for variable in variables:
        name, column = variable.name, rows[variable.name]
        scaled, is_input = Scaling([variable]).scale(column.to_numpy()), variable in plant.inputs
        bounds = f"its bounds, {variable.span}"
        far, outside = np.abs(scaled) > limit, np.abs(scaled) > 1 + _SLACK
        if far.mean() > _WRONG_UNIT:
            raise InputError(
                f"{path}: '{name}' is nearly always far outside {bounds}: its median is "
                f"{column.median():.4g}. Check the column's unit, and that the log is of the plant "
                f"'{plant.name}' (--plant names another)."
            )
        if far.any() and not is_input:
            far &= detached(scaled, limit)
        if far.any():
            warnings.warn(
                f"{path}: left out {far.sum()} row(s) in which '{name}' is far outside {bounds}. "
                f"The first has {column[far].iloc[0]:.4g}, at {column.index[far][0]}. Unless that "
                "was an upset or a failed sensor, check the unit.",
                stacklevel=2,
            )
        if is_input and (outside & ~far).any():
            near = column[~far]
            warnings.warn(
                f"{path}: the input '{name}' is outside {bounds}, in {(outside & ~far).sum()} "
                f"step(s): it runs from {near.min():.4g} to {near.max():.4g}. Used it as logged. "
                "Check its unit and the bounds.",
                stacklevel=2,
            )
        keep &= ~far
    return keep


def _repeated(
    path: str,
    rows: pd.DataFrame,
    usable: np.ndarray,
    plant: Plant,
    seen: dict[str, list[tuple[str, np.ndarray]]],
) -> np.ndarray:
    """Whether an earlier log has each row's step, at the same time and with the same values."""
    variables = [*plant.observable.states, *plant.drives]
    scaled = Scaling(variables).scale(rows[names_of(variables)].to_numpy())
    n = len(plant.measured_index)
    steps = np.hstack([scaled, np.roll(scaled[:, :n], -1, axis=0)])
    repeated, clashes, times = np.zeros(len(rows), dtype=bool), [], rows.index.astype(str)
    for row in np.flatnonzero(usable).tolist():
        time, values = times[row], steps[row]
        # One export may state the zone, and the other not.
        earlier = seen.setdefault(time.removesuffix("+00:00"), [])
        repeated[row] = any(np.abs(values - other).max() < _SLACK for _, other in earlier)
        # Logs that count hours from 0 share their times by chance; dates have a colon.
        if earlier and not repeated[row] and ":" in time:
            clashes.append((earlier[0][0], time))
        earlier.append((path, values))
    if clashes:
        warnings.warn(
            f"{path} and {clashes[0][0]} give different values for the same {len(clashes)} "
            f"step(s), from {clashes[0][1]}. Used both; check that they are of the same plant.",
            stacklevel=2,
        )
    return repeated


def _check_storage(path: str, level: float, plant: Plant) -> None:
    if abs(plant.scaled_levels(np.empty(0), np.array([level])).item()) > 2:
        warnings.warn(
            f"{path}: 'storage' has a median of {level:.4g}, but the tank holds "
            f"{plant.storage_hours:g} hours of nominal production. The fit hardly needs it, but "
            "`plan` takes the storage in hours: check its unit.",
            stacklevel=2,
        )
