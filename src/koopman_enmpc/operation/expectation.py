"""What a replay says of a controller: its bill and its bounds, beside the ordinary control's."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.replay import AWARE, BLIND, TYPICAL, Replay
from koopman_enmpc.operation.saving_range import shares_saved
from koopman_enmpc.plants.variables import violation
from koopman_enmpc.simulation.comparison import Comparison, clearly_worse
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.simulation.stores import store_values
from koopman_enmpc.simulation.task import Task

# A plant needs at least this share of the power of its log's thriftiest day.
_LEAST_POWER = 0.75


@dataclass(frozen=True)
class Expectation:
    relative_to_log: float
    """The controller's bill over the ordinary control's. NaN if that is nothing, or earns money."""
    relative_to_log_range: tuple[float, float]
    spread: float
    """The runs' standard deviation, which sets that range."""
    always_saves: bool
    """Whether every run does. Test steps that are not marked flatter only some weeks."""
    saving_per_week: float
    """In the plant's `cost_unit`."""
    saving_range: tuple[float, float]
    bills_per_week: dict[str, dict[str, float]]
    """Of the controller and of the log, by their parts, and without the stores."""
    at_own_prices: bool
    """Whether the price file covers the log."""
    logged_hours: float
    """That were replayed."""
    worse_in_bounds: list[set[str]]
    """For each run, the states and stores that it kept clearly less well than the log."""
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


def expectation(replay: Replay, data: Transitions, uses_physics: bool) -> Expectation:
    """`data` is the whole log."""
    runs, log, plant = replay.runs, replay.log, replay.runs.plant
    values = store_values(plant, data)
    paid = runs if uses_physics else _with_enough_power(runs, data)
    with_log = Comparison.of(paid, values, log, pro_rata=True)
    saved = with_log.shares_saved(AWARE)
    spread = float(saved.std(ddof=1))
    shares = shares_saved(float(np.median(saved)), spread, only_draws=runs.power.min() >= -1e-6)
    weekly = plant.steps_in(168) * plant.money_factor / runs.ran[AWARE].sum()
    least, saving, most = (weekly * with_log.size(AWARE).sum() * shares).tolist()
    high, middle, low = np.where(np.isnan(with_log.ratio(AWARE)), np.nan, 1 - shares).tolist()
    bills = {
        name: {part: weekly * float(steps[AWARE].sum()) for part, steps in bill.parts.items()}
        for name, bill in (("controller", with_log.bill), ("log", with_log.baseline_bill))
    }
    ours, theirs = _beyond(replay)
    names = np.array([level.name for level in plant.levels])
    violations = runs.violations_per_week[AWARE]
    overloaded = plant.overloads(plant.step_power(log.states, log.drives, log.next_states))[AWARE]

    with_nominal = Comparison.of(paid, values, pro_rata=True)

    def relative_to_nominal(rows: int | slice) -> float:
        return with_nominal.ratio(rows) if runs.ran[rows].all() else np.nan

    costs = [relative_to_nominal(row) for row in np.r_[TYPICAL]]
    return Expectation(
        relative_to_log=middle,
        relative_to_log_range=(low, high),
        spread=spread,
        always_saves=bool(saved.min() > 0),
        saving_per_week=saving,
        saving_range=(least, most),
        bills_per_week=bills,
        at_own_prices=replay.at_own_prices,
        logged_hours=replay.logged_hours,
        worse_in_bounds=[set(names[row].tolist()) for row in clearly_worse(plant, ours, theirs)],
        logged_violations=168 * float((theirs.any(axis=2) | overloaded).mean()),
        relative_cost=relative_to_nominal(TYPICAL),
        cost_range=(float(np.fmin.reduce(costs)), float(np.fmax.reduce(costs))),
        price_blind_cost=relative_to_nominal(BLIND),
        violations_per_week=float(np.median(violations)),
        violation_range=(float(violations.min()), float(violations.max())),
        runs=runs,
    )


def _with_enough_power(runs: Trajectories, data: Transitions) -> Trajectories:
    """Runs that get by on far less power than any day of the log draw the rest evenly.

    Without physics, a model's errors may add up over a week while no held-out day shows them. A
    water heater whose draws are not logged, for one, may look as if it stayed warm for nothing.
    """
    plant, day = runs.plant, runs.plant.steps_in(24)
    logged = plant.step_power(data.states, data.drives, data.next_states)
    least = _LEAST_POWER * logged[: len(logged) // day * day].reshape(-1, day).mean(axis=1).min()
    missing = (least - runs.power.mean(axis=1, keepdims=True)).clip(min=0)
    return replace(runs, power=runs.power + missing * (least > 0))


def _beyond(replay: Replay) -> tuple[np.ndarray, np.ndarray]:
    """(runs, steps, levels): the scaled distance beyond the bounds, of the runs and of the log.

    In the log, noise breaks no bound, and nor does an estimate that overshoots the reading of a
    full tank, or a logger's rounding. Its storage need not be known, and counts as within.
    """
    runs, plant = replay.runs, replay.runs.plant
    bounds = Task(plant, TaskSettings()).bounds(runs.forecast)

    def beyond(states: np.ndarray, storage: np.ndarray) -> np.ndarray:
        return violation(plant.scaled_levels(states, storage), bounds)

    ours, empty = beyond(runs.states[:, 1:], runs.storage[:, 1:]), 0 * runs.storage[:, 1:]
    ours[~runs.ran] = np.inf  # The run has lost the plant.
    theirs = np.minimum(beyond(replay.log.next_states, empty), beyond(replay.readings, empty))
    return ours[AWARE], theirs[AWARE]
