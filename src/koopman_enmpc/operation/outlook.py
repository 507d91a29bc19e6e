"""What a replay says of a controller: its bill and its bounds, beside those of the log itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.comparison import Balance
from koopman_enmpc.operation.replay import AS_LOGGED, BLIND, TYPICAL, Replay
from koopman_enmpc.operation.schedule import MEGAWATTS
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.episodes import Trajectories, relative_cost

# The range holds the bills of all but this share of the replays' single weeks at its upper end, and
# of all but twice as many of the whole replays at its lower one. Few plants beat their replay.
_TAIL = 0.1
# Each end moves out by this share of the bill, for the stores' worth and the meter's law. The upper
# one also gives up the second share of the saving, as far as a loop set the inputs: that is what
# the test bed's houses fell short by, in the training period.
_LEAST_DOUBT, _LOOP_DOUBT = 0.01, 0.3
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
    at_own_prices: bool
    """Whether the price file covers the log."""
    beyond: np.ndarray
    """(1 + runs, steps, levels): the scaled distance beyond the bounds, in the log and each run."""
    logged_violations: float
    """Hours a week."""
    relative_cost: float
    """Over the cost at nominal inputs, at typical prices. NaN without one, or for a lost run."""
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

    shares = _shares_saved(ours, theirs, plant.steps_in(168), float(replay.looped.max()))
    weekly = plant.steps_in(168) * MEGAWATTS.get(plant.power_unit, 1.0)
    bill = weekly * theirs[AS_LOGGED].mean()
    least, saving, most = (abs(bill) * shares).tolist()
    high, middle, low = relative_cost(bill - abs(bill) * shares, bill).tolist()
    beyond = _beyond(runs, log)[np.r_[0, 1 + aware]]

    balance = Balance.of(runs, worth)
    # A run that lost the plant has no cost.
    balance = replace(balance, paid=np.where(runs.ran[:, -1], balance.paid, np.nan))
    costs = [balance.relative_cost(row) for row in np.r_[TYPICAL]]
    violations = balance.violations_per_week[aware]
    return Outlook(
        relative_to_log=middle,
        relative_to_log_range=(low, high),
        saving_per_week=saving,
        saving_range=(least, most),
        at_own_prices=replay.at_own_prices,
        beyond=beyond,
        logged_violations=168 * float(beyond[0].any(axis=1).mean()),
        relative_cost=balance.relative_cost(TYPICAL),
        cost_range=(float(np.fmin.reduce(costs)), float(np.fmax.reduce(costs))),
        price_blind_cost=balance.relative_cost(BLIND),
        violations_per_week=float(np.median(violations)),
        violation_range=(float(violations.min()), float(violations.max())),
        runs=runs,
    )


def _shares_saved(ours: np.ndarray, theirs: np.ndarray, week: int, looped: float) -> np.ndarray:
    """The least, the likely and the greatest share of the log's bill, from those (runs, steps).

    Quantiles keep a member that loses the plant from deciding them.
    """

    def shares(runs: Any, parts: int) -> np.ndarray:
        starts = np.arange(parts) * ours.shape[1] // parts
        paid, bills = (np.add.reduceat(each[runs], starts, axis=1) for each in (ours, theirs))
        return (bills - paid) / (np.abs(bills) + 1e-12)

    of_runs = shares(AS_LOGGED, 1)
    of_weeks = shares(np.r_[AS_LOGGED, TYPICAL], max(1, round(ours.shape[1] / week)))
    likely = np.median(of_runs)
    least = min(np.quantile(of_weeks, _TAIL), likely) - _LOOP_DOUBT * looped * abs(likely)
    return np.array(
        [least - _LEAST_DOUBT, likely, np.quantile(of_runs, 1 - 2 * _TAIL) + _LEAST_DOUBT]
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
