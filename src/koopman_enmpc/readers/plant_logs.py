"""Find the usable steps of a plant's logs, and say what is wrong with the rest."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.errors import blaming
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.series import check_bounds
from koopman_enmpc.plants.variables import Scaling, Variable, names_of
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.logs.joining import read_files
from koopman_enmpc.readers.logs.reader import read_steps
from koopman_enmpc.readers.logs.tags import Logged
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.marks import OWN_DAY, marks_of
from koopman_enmpc.readers.tables.options import DEFAULT_OPTIONS, ReadOptions

logger = logging.getLogger(__name__)

Episodes = list[pd.DataFrame]
"""Unbroken stretches of one log: a row per step, and a column per variable in its unit."""

# In scaled units: a measured input may pass its bound by this, and two exports may differ by this.
_SLACK = 0.02


def logged_variables(plant: Plant) -> tuple[list[Variable], list[Variable]]:
    """What a log must hold: the measured states, and all that is held over a step."""
    meter = [plant.power] if isinstance(plant.power, Variable) else []
    return list(plant.observable.states), [*plant.drives, *meter]


def wanted_of(plant: Plant, options: ReadOptions, limit: float = FAR) -> Wanted:
    states, held = logged_variables(plant)
    # A controller has the meter's law, and can do without its readings.
    meter = [plant.meter] if plant.meter and plant.meter not in held else []
    variables = {variable.name: variable for variable in states + held + meter}
    scheduled = plant.optional_series + marks_of(plant, [OWN_DAY])
    return Wanted(
        names_of(states + held),
        optional=names_of([*plant.stores, *meter]) + scheduled + marks_of(plant),
        held=names_of(held + meter) + marks_of(plant),
        limits=plant.input_bound_names,
        rates=plant.rate_names,
        peak_zone=plant.tariff.timezone if plant.tariff and plant.tariff.peak else None,
        marks=marks_of(plant),
        bounds=scheduled,
        units={name: variable.unit for name, variable in variables.items()} | plant.series_units,
        variables=variables,
        limit=limit,
        step=60 * plant.step_minutes,
        tags=options.tags or {},
        file_units=options.log_units or {},
        timezone=options.timezone,
        date_order=options.date_order,
    )


def load_logs(given: Tabular | Sequence[Tabular], plant: Plant, wanted: Wanted) -> list[Logged]:
    sources = list(given) if isinstance(given, list | tuple) else [given]
    return read_files([_with_times(source, plant) for source in sources], wanted)


def load_latest(given: Tabular | Sequence[Tabular], plant: Plant, wanted: Wanted) -> Logged:
    """Of files that make several logs, only the last leads up to the present."""
    return replace(max(load_logs(given, plant, wanted), key=lambda log: log.end), is_recent=True)


def _with_times(given: Any, plant: Plant) -> Tabular:
    """A table of bare numbers has a row for each step."""
    if not isinstance(given, pd.DataFrame) or not isinstance(given.index, pd.RangeIndex):
        return given
    if "time" in given or not all(map(pd.api.types.is_numeric_dtype, given.dtypes)):
        return given
    return given.set_axis(pd.Index(np.arange(len(given)) * plant.step_hours, name="time"))


def read_recent(
    given: Tabular | Sequence[Tabular],
    plant: Plant,
    keep_unmeasured: bool,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> pd.DataFrame:
    """A row for each step of a log that a controller is to take up from."""
    wanted = wanted_of(plant, options)
    logged = load_latest(given, plant, wanted)
    rows, episodes = read_steps(logged, wanted, keep_unmeasured)
    report_on(logged, rows, plant)
    return pd.concat(episodes[-1:] if logged.counts_time else episodes)


def read_logs(
    sources: Sequence[Tabular],
    plant: Plant,
    limit: float,
    options: ReadOptions,
    by_file: bool = False,
) -> list[Episodes]:
    """The steps that a model can learn from, for each log that the files make up.

    A step that two logs share counts once. A scaled value beyond `limit` is far from its bounds.
    `by_file` parts a log again where a long file begins or ends, and loses no step by that.
    """
    wanted = wanted_of(plant, options, limit)
    seen: dict[str, list[tuple[str, np.ndarray]]] = {}
    logs = []
    for logged in load_logs(list(sources), plant, wanted):
        rows, episodes = read_steps(logged, wanted)
        report_on(logged, rows, plant)
        path, rows = str(logged.origin.path), pd.concat(episodes)
        usable = np.ones(len(rows), dtype=bool)
        usable[np.cumsum([len(episode) for episode in episodes]) - 1] = False
        repeated = _repeated(path, rows, usable, plant, seen)
        if repeated.any():
            pass_on(path, [f"Left out {repeated.sum()} step(s) that an earlier log holds too."])
        if "storage" in rows:
            _check_storage(path, rows["storage"].median(), plant)
        part = np.zeros(len(rows), int)
        if by_file and logged.seams:
            seconds = pd.DatetimeIndex(rows.index).as_unit("s").asi8
            part = np.searchsorted(logged.seams, seconds, "right")
        for number in np.unique(part):
            taken = usable & ~repeated & (part == number)
            edges = np.flatnonzero(np.diff(taken, prepend=False)).reshape(-1, 2)
            logs.append([rows.iloc[first : last + 1] for first, last in edges])
    return logs


def report_on(logged: Logged, rows: pd.DataFrame, plant: Plant) -> None:
    """Pass on what there is to say of a log and its `rows`, which are by their time in seconds."""
    origin, recent = logged.origin, rows[logged.matters(rows.index.to_numpy())]
    for variable in plant.inputs:
        column = recent[variable.name]
        if outside := (np.abs(Scaling([variable]).scale(column.to_numpy())) > 1 + _SLACK).sum():
            origin.warnings.append(
                f"the input '{variable.name}' is outside its bounds, {variable.span}, in {outside} "
                f"step(s): it runs from {column.min():.4g} to {column.max():.4g}. Used it as "
                "logged. Check its unit and the bounds."
            )
    pass_on(origin.path, origin.notes, origin.warnings)
    with blaming(origin.path):
        check_bounds(plant.observable, rows)


def pass_on(given: Tabular, notes: Sequence[str], cautions: Sequence[str] = ()) -> None:
    for text in dict.fromkeys(notes):
        logger.info("%s: %s", name_of(given), text)
    for text in dict.fromkeys(cautions):
        warnings.warn(f"{name_of(given)}: {text}", stacklevel=2)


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
