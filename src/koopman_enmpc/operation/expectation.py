"""What a replay says of a controller: its bill and its bounds, beside those of the log itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.replay import AS_LOGGED, BLIND, TYPICAL, Replay
from koopman_enmpc.plants.variables import distance_beyond
from koopman_enmpc.simulation.comparison import Comparison
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.stores import store_values
from koopman_enmpc.simulation.task import Task

# The range holds the bills of all but this share of the replays' single weeks at its upper end, and
# of all but twice as many of the whole replays at its lower one. Few plants beat their replay.
_TAIL = 0.1
# Each end moves out by this share of the bill, for the stores' value and the meter's law. The upper
# one also gives up the second share of the saving, as far as a loop set the inputs: that is what
# the test bed's houses fell short by, in the training period.
_LEAST_DOUBT, _LOOP_DOUBT = 0.01, 0.3


@dataclass(frozen=True)
class Expectation:
    relative_to_log: float
    """The controller's bill over the log's. NaN if the log's is nothing, or earns money."""
    relative_to_log_range: tuple[float, float]
    saving_per_week: float
    """In the plant's `cost_unit`."""
    saving_range: tuple[float, float]
    bills_per_week: dict[str, dict[str, float]]
    """Of the controller and of the log, by their parts, and without the stores."""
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


def expectation(replay: Replay, data: Transitions) -> Expectation:
    """`data` is the whole log."""
    runs, log, plant = replay.runs, replay.log, replay.runs.plant
    values = store_values(plant, data)
    aware = np.r_[AS_LOGGED, TYPICAL]
    with_log = Comparison.of(runs, values, log, pro_rata=True)
    with_nominal = Comparison.of(runs, values, pro_rata=True)
    shares = _shares_saved(with_log, plant.steps_in(168), float(replay.looped.max()))
    weekly = plant.steps_in(168) * plant.money_factor / runs.ran[AS_LOGGED].sum()
    least, saving, most = (weekly * with_log.size(AS_LOGGED).sum() * shares).tolist()
    high, middle, low = (
        1 - shares if np.isfinite(with_log.ratio(AS_LOGGED)) else shares * np.nan
    ).tolist()
    bills = {
        name: {
            part: weekly * float(steps[AS_LOGGED].sum()) for part, steps in bill._asdict().items()
        }
        for name, bill in (("controller", with_log.bill), ("log", with_log.baseline_bill))
    }
    beyond = _beyond(runs, log)[np.r_[0, 1 + aware]]

    def relative_to_nominal(rows: Any) -> float:
        return with_nominal.ratio(rows) if runs.ran[rows].all() else np.nan

    costs = [relative_to_nominal(row) for row in np.r_[TYPICAL]]
    violations = runs.violations_per_week[aware]
    return Expectation(
        relative_to_log=middle,
        relative_to_log_range=(low, high),
        saving_per_week=saving,
        saving_range=(least, most),
        bills_per_week=bills,
        at_own_prices=replay.at_own_prices,
        beyond=beyond,
        logged_violations=168 * float(beyond[0].any(axis=1).mean()),
        relative_cost=relative_to_nominal(TYPICAL),
        cost_range=(float(np.fmin.reduce(costs)), float(np.fmax.reduce(costs))),
        price_blind_cost=relative_to_nominal(BLIND),
        violations_per_week=float(np.median(violations)),
        violation_range=(float(violations.min()), float(violations.max())),
        runs=runs,
    )


def _shares_saved(comparison: Comparison, week: int, looped: float) -> np.ndarray:
    """The least, the likely and the greatest share of the log's bill.

    Quantiles keep a member that loses the plant from deciding them.
    """
    weeks = max(1, round(comparison.cost.shape[1] / week))
    of_runs = comparison.shares_saved(AS_LOGGED)
    of_weeks = comparison.shares_saved(np.r_[AS_LOGGED, TYPICAL], weeks)
    likely = np.median(of_runs)
    least = min(np.quantile(of_weeks, _TAIL), likely) - _LOOP_DOUBT * looped * abs(likely)
    most = np.quantile(of_runs, 1 - 2 * _TAIL)
    return np.array([least - _LEAST_DOUBT, likely, most + _LEAST_DOUBT])


def _beyond(runs: Trajectories, log: Transitions) -> np.ndarray:
    """(1 + runs, steps, levels). The log's storage need not be known, and counts as within."""
    plant = runs.plant
    states = np.concatenate([log.next_states[None], runs.states[:, 1:]])
    storage = np.concatenate([0 * runs.storage[:1, 1:], runs.storage[:, 1:]])
    bounds = Task(plant, TaskSettings()).bounds(runs.forecast[0])
    beyond = distance_beyond(plant.scaled_levels(states, storage), bounds).clip(min=0)
    beyond[1:][~runs.ran] = np.inf  # The run has lost the plant.
    return beyond
