"""What a replay says of a controller: its bill and its bounds, beside those of the log itself."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.comparison import Balance
from koopman_enmpc.operation.replay import AS_LOGGED, BLIND, TYPICAL, Replay
from koopman_enmpc.operation.schedule import MEGAWATTS
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.episodes import Trajectories, relative_cost

# Nine values in ten lie within this many standard deviations of a normal distribution's mean.
_NINE_IN_TEN = 1.645
# The log's energy is balanced over stretches of these hours, and with this much ridge.
_BALANCE_HOURS, _RIDGE = 12, 1e-3


@dataclass(frozen=True)
class Outlook:
    relative_to_log: float
    """The controller's bill over the log's. NaN if the log's is nothing, or earns money."""
    relative_to_log_range: tuple[float, float]
    saving_per_week: float
    """In the plant's `cost_unit`."""
    saving_range: tuple[float, float]
    beyond: np.ndarray
    """(1 + runs, steps, levels): the scaled distance beyond the bounds, in the log and each run."""
    relative_cost: float
    """Over the cost at nominal inputs, at typical prices. NaN if that is nothing or less."""
    cost_range: tuple[float, float]
    """The least and the greatest of the runs."""
    price_blind_cost: float
    violations_per_week: float
    violation_range: tuple[float, float]
    runs: Trajectories
    """Laid out as in `replay`."""


def outlook(replay: Replay, data: Transitions) -> Outlook:
    """`data` is the whole log."""
    runs, log, plant = replay.runs, replay.log, replay.runs.plant
    worth, aware = logged_worth(plant, data), np.r_[AS_LOGGED, TYPICAL]
    levels = np.concatenate([runs.states, runs.storage], axis=-1)
    prices = runs.forecast.prices
    mean_prices = prices.mean(axis=1, keepdims=True)
    # Each step is credited with what it adds to the stores, so that any stretch can be compared.
    ours = plant.cost(runs.power, prices) - plant.cost(np.diff(levels, axis=1) @ worth, mean_prices)
    theirs = plant.cost(plant.power_at(log.states, log.inputs), prices)
    theirs -= plant.cost(_changes(plant, log) @ worth, mean_prices)

    week = min(plant.steps_in(168), len(log))
    weeks = np.array_split((ours - theirs)[aware], round(len(log) / week), axis=1)
    bills = np.array_split(theirs[aware], len(weeks), axis=1)
    share = (theirs - ours)[AS_LOGGED].sum() / np.abs(theirs[AS_LOGGED].sum())
    # What each week of each run saved, beyond the share that all saved of their bills.
    surprises = np.array(
        [(more + share * bill).mean(axis=1) for more, bill in zip(weeks, bills, strict=True)]
    )
    money = plant.steps_in(168) * MEGAWATTS.get(plant.power_unit, 1.0)
    bill, saving = money * theirs[AS_LOGGED].mean(), money * (theirs - ours)[AS_LOGGED].mean()
    margin = _NINE_IN_TEN * money * np.sqrt((surprises**2).mean())
    low, middle, high = relative_cost(bill - saving + margin * np.array([-1, 0, 1]), bill).tolist()

    import builtins

    builtins.DUMP = dict(
        ours=ours,
        theirs=theirs,
        states=runs.states,
        inputs=runs.inputs,
        log=log,
        beyond=_beyond(runs, log),
        ran=runs.ran,
        looped=replay.looped,
    )
    balance = Balance.of(runs, worth)
    costs = [balance.relative_cost(row) for row in np.r_[TYPICAL]]
    violations = balance.violations_per_week[aware]
    return Outlook(
        relative_to_log=middle,
        relative_to_log_range=(low, high),
        saving_per_week=float(saving),
        saving_range=(float(saving - margin), float(saving + margin)),
        beyond=_beyond(runs, log)[np.r_[0, 1 + aware]],
        relative_cost=balance.relative_cost(TYPICAL),
        cost_range=(float(np.fmin.reduce(costs)), float(np.fmax.reduce(costs))),
        price_blind_cost=balance.relative_cost(BLIND),
        violations_per_week=float(violations.mean()),
        violation_range=(float(violations.min()), float(violations.max())),
        runs=runs,
    )


def logged_worth(plant: Plant, data: Transitions) -> np.ndarray:
    """(levels,): the power over one step that a unit of each state and store took in the log.

    It is a regression of the energy of half-days on how far the levels rose in them, beside what
    acted on the plant. So neither the controller nor its model has a say in it.
    """
    length, count = min(plant.steps_in(_BALANCE_HOURS), len(data) // 2), len(plant.levels)
    disturbances, power = (
        data.inputs[:, len(plant.inputs) :],
        plant.power_at(data.states, data.inputs),
    )
    columns = np.column_stack([_changes(plant, data), data.states, disturbances, power])
    sums = np.cumsum(columns - columns.mean(axis=0), axis=0)
    sums = sums[length:] - sums[:-length]
    causes, energy = sums[:, :-1] - sums[:, :-1].mean(axis=0), sums[:, -1]
    gram = causes.T @ causes
    ridge = np.diag(_RIDGE * gram.diagonal() + 1e-6 * len(causes))
    return np.linalg.solve(gram + ridge, causes.T @ energy)[:count]


def _changes(plant: Plant, log: Transitions) -> np.ndarray:
    """(steps, levels): how far the states and the storage rose in each logged step."""
    produced = [plant.storage_change(log.inputs[:, : len(plant.inputs)]) for _ in plant.stores]
    return np.column_stack([log.next_states - log.states, *produced])


def _beyond(runs: Trajectories, log: Transitions) -> np.ndarray:
    """(1 + runs, steps, levels). The log's storage need not be known, and counts as within."""
    plant, bounds = runs.plant, runs.forecast[0].bounds(runs.plant)
    states = np.concatenate([log.next_states[None], runs.states[:, 1:]])
    storage = np.concatenate(
        [runs.storage[:1, 1:].clip(0, plant.storage_hours), runs.storage[:, 1:]]
    )
    outside = states - states.clip(bounds[..., 0], bounds[..., 1])
    spilt = 2 * (storage - storage.clip(0, plant.storage_hours)) / plant.storage_hours
    beyond = np.abs(np.concatenate([outside, spilt], axis=-1))
    beyond[1:][~runs.ran] = np.inf  # The run has lost the plant.
    return beyond
