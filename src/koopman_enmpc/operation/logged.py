"""Turn logs into training data, and say what is wrong with them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant, Scaling, Variable
from koopman_enmpc.readers.logs import read_log
from koopman_enmpc.readers.tables.options import DateOrder

_FEWEST_HOURS = 6
# The share of a column's rows that must be far from the bounds to rule out a mere upset.
_WRONG_UNIT = 0.9
# In scaled units: a measured input may pass its bound by this, and two exports may differ by this.
_SLACK = 0.02


def read_transitions(
    paths: Sequence[Path],
    plant: Plant,
    settings: RunSettings,
    timezone: str | None,
    date_order: DateOrder | None,
    note: Callable[[str], None],
) -> Transitions:
    """All usable hours of the logs, each once. The last part of each log is held out."""
    seen: dict[str, list[tuple[Path, np.ndarray]]] = {}
    parts = []
    for path in paths:
        names = plant.state_names + plant.input_names
        log = read_log(path, names, ["storage"], plant.input_names, timezone, date_order)
        for text in log.notes:
            note(f"{path}: {text}")
        rows = pd.concat(log.episodes)
        data = Transitions.join([_transitions(episode, plant) for episode in log.episodes])
        times = [str(time) for episode in log.episodes for time in episode.index[:-1]]
        keep = _plausible(path, rows, plant, settings.task.abort_limit)
        # A step needs the rows at both of its ends.
        ends = np.cumsum([len(episode) for episode in log.episodes]) - 1
        keep = np.delete(keep & np.roll(keep, -1), ends)
        repeated = _repeated(path, times, data, seen)
        if repeated.any():
            note(f"{path}: Left out {repeated.sum()} hour(s) that an earlier log holds too.")
        if "storage" in rows:
            _check_storage(path, log.episodes, plant)
        data = _only(data, keep & ~repeated)
        if len(data) > 1:
            parts.append(data.holding_out_last(settings.collection.validation_share))
    if (hours := sum(map(len, parts))) < _FEWEST_HOURS:
        raise InputError(
            f"{', '.join(map(str, paths))}: {hours} usable hour(s) are too short a log to learn "
            f"from. A fit needs {_FEWEST_HOURS} at the very least, and a good one a few days."
        )
    return Transitions.join(parts)


def _transitions(episode: pd.DataFrame, plant: Plant) -> Transitions:
    states = plant.state_scaling.scale(episode[plant.state_names].to_numpy())
    inputs = plant.input_scaling.scale(episode[plant.input_names].to_numpy()[:-1])
    if "storage" in episode:
        storage = episode["storage"].to_numpy()[:-1].clip(0, plant.storage_hours)
    else:
        # No model needs the level; it only starts rollouts. These steps spread it over the tank.
        storage = (np.arange(len(inputs)) * 0.618 + 0.25) % 1 * plant.storage_hours
    return Transitions.episode(states, inputs, storage)


def _columns(rows: pd.DataFrame, plant: Plant) -> Iterator[tuple[Variable, np.ndarray]]:
    """Each state and input with its scaled values."""
    for variable in (*plant.states, *plant.inputs):
        yield variable, Scaling([variable]).scale(rows[variable.name].to_numpy())


def _plausible(path: Path, rows: pd.DataFrame, plant: Plant, limit: float) -> np.ndarray:
    """Whether each row is near enough to the bounds. A failed sensor or a shutdown is not."""
    keep = np.ones(len(rows), dtype=bool)
    for variable, scaled in _columns(rows, plant):
        name, column = variable.name, rows[variable.name]
        bounds = f"its bounds, {variable.lower:g} to {variable.upper:g} {variable.unit}".rstrip()
        far, outside = np.abs(scaled) > limit, np.abs(scaled) > 1 + _SLACK
        if far.mean() > _WRONG_UNIT:
            raise InputError(
                f"{path}: '{name}' is nearly always far outside {bounds}: its median is "
                f"{column.median():.4g}. Check the column's unit, and that the log is of the plant "
                f"'{plant.name}' (--plant names another)."
            )
        if far.any():
            warnings.warn(
                f"{path}: left out {far.sum()} row(s) in which '{name}' is far outside {bounds}. "
                f"The first has {column[far].iloc[0]:.4g}, at {column.index[far][0]}. Unless that "
                "was an upset or a failed sensor, check the unit.",
                stacklevel=2,
            )
        if name in plant.input_names and (outside & ~far).any():
            near = column[~far]
            warnings.warn(
                f"{path}: the input '{name}' is outside {bounds}, in {(outside & ~far).sum()} "
                f"hour(s): it runs from {near.min():.4g} to {near.max():.4g}. Used it as logged. "
                "Check its unit and the bounds.",
                stacklevel=2,
            )
        keep &= ~far
    return keep


def _repeated(
    path: Path, times: list[str], data: Transitions, seen: dict[str, list[tuple[Path, np.ndarray]]]
) -> np.ndarray:
    """Whether an earlier log has each step, at the same time and with the same values."""
    repeated, clashes = np.zeros(len(data), dtype=bool), []
    steps = np.hstack([data.states, data.inputs, data.next_states])
    for row, (time, values) in enumerate(zip(times, steps, strict=True)):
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
            f"hour(s), from {clashes[0][1]}. Used both; check that they are of the same plant.",
            stacklevel=2,
        )
    return repeated


def _check_storage(path: Path, episodes: list[pd.DataFrame], plant: Plant) -> None:
    level = pd.concat(episodes)["storage"].median()
    if abs(2 * level / plant.storage_hours - 1) > 2:
        warnings.warn(
            f"{path}: 'storage' has a median of {level:.4g}, but the tank holds "
            f"{plant.storage_hours:g} hours of nominal production. The fit hardly needs it, but "
            "`plan` takes the storage in hours: check its unit.",
            stacklevel=2,
        )


def _only(data: Transitions, keep: np.ndarray) -> Transitions:
    """The kept rows. One that follows a dropped row starts an episode."""
    return replace(data, first=data.first | ~np.roll(keep, 1))[keep]
