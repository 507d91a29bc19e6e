"""What the data says of where the inputs may go, beside their declared bounds."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.control.ocp.rate_limits import reachable_bounds
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.posterior import Posterior
from koopman_enmpc.models.transitions import are_moving
from koopman_enmpc.plants.base import Plant

# In scaled units: values that differ only by a log's last digit, and a tenth of an input's range.
# An input that was only ever on or off need not be unable to run for a part of a step.
_SAME_VALUE, _LARGEST_TICK = 1e-6, 0.2
# A disturbance is a switch if it is at its lowest or highest in this share of the steps, which
# leaves room for those in which it changes. A position needs so many hours to rule an input out.
_SWITCH_SHARE, _FEWEST_HOURS = 0.85, 24
# Where no input has ever moved, each is tried this far to either side: 5% of its range.
_PROBE = 0.1


@dataclass(frozen=True)
class InputLimits:
    bounds: np.ndarray
    """(m, 2): -1 and 1, or twice the value of an input that never moved."""
    rounding: np.ndarray
    """(n,): how far a step may end from its plan because the inputs move only in whole ticks."""
    idle_at: np.ndarray
    """(count, 4): an input, a switch among the disturbances, a position of it in which that input
    never moved, and the input's value there.
    """

    @classmethod
    def of(cls, plant: Plant, posterior: Posterior, uses_physics: bool) -> "InputLimits":
        """Nothing says what an input does that never moved, unless the physics does."""
        steps, m = posterior.experience, len(plant.inputs)
        usual = np.median(steps.drives[:, :m], axis=0).clip(-1, 1)
        bounds = np.where((steps.moving()[:m] | uses_physics)[:, None], [-1.0, 1.0], usual[:, None])
        return cls(bounds, _rounding(plant, posterior), _idle_positions(plant, steps))

    def after(self, plant: Plant, posterior: Posterior) -> "InputLimits":
        """With what later steps have set free."""
        steps, m = posterior.experience, len(plant.inputs)
        bounds = np.where(steps.moving()[:m, None], [-1.0, 1.0], self.bounds)
        still = [not _moves_at(steps, int(i), m + int(j), at) for i, j, at, _ in self.idle_at]
        return InputLimits(bounds, self.rounding, self.idle_at[np.array(still, bool)])

    def beside(self, plant: Plant, logged: Forecast) -> "InputLimits":
        """Without the idle positions that lock-outs in the `logged` steps (steps,) explain."""
        is_locked = np.ptp(logged.input_bounds(plant), axis=-1) < _SAME_VALUE
        explained = [
            is_locked[np.abs(logged.disturbances[:, int(j)] - at) < _SAME_VALUE, int(i)]
            for i, j, at, _ in self.idle_at
        ]
        kept = [2 * locks.sum() <= len(locks) for locks in explained]
        return replace(self, idle_at=self.idle_at[np.array(kept, bool)])

    def probing(self, plant: Plant, step: int) -> "InputLimits":
        """If no input has ever moved: each held a little to one side, which turns by the hour."""
        if np.ptp(self.bounds, axis=1).any() or plant.switched_index:
            return self
        turns = step // plant.steps_in(1) // np.arange(1, len(self.bounds) + 1)
        tried = self.bounds + _PROBE * np.where(turns % 2, 1, -1)[:, None]
        return replace(self, bounds=tried.clip(-1, 1))

    def over(self, plant: Plant, ahead: Observation) -> np.ndarray:
        """The inputs' bounds (batch, steps, m, 2) in a plan. The forecast's come first."""
        disturbances = ahead.forecast.disturbances
        bounds = reachable_bounds(plant, self.bounds, ahead)
        for i, j, position, value in self.idle_at.tolist():
            if not plant.inputs[int(i)].max_change:  # A rate limit is hard, and could then fail.
                bounds[np.abs(disturbances[..., int(j)] - position) < _LARGEST_TICK, int(i)] = value
        given = ahead.forecast.input_bounds(plant)
        return bounds.clip(given[..., :1], given[..., 1:])


def _moves_at(steps: Experience, i: int, switch: int, position: float) -> bool:
    there = steps.drives[np.abs(steps.drives[:, switch] - position) < _SAME_VALUE, i]
    return bool(len(there) and are_moving(there))


def _idle_positions(plant: Plant, steps: Experience) -> np.ndarray:
    found, m = [], len(plant.inputs)
    moving = steps.moving()[:m]
    for j, column in enumerate(steps.drives.T[m:]):
        positions = np.array([column.min(), column.max()])
        at = np.abs(column - positions[:, None]) < _SAME_VALUE
        if at.any(axis=0).mean() < _SWITCH_SHARE or at.sum(axis=1).min() < plant.steps_in(
            _FEWEST_HOURS
        ):
            continue
        for position, rows in zip(positions, at, strict=True):
            for i in np.flatnonzero(moving & ~are_moving(steps.drives[rows, :m])):
                found.append([i, j, position, np.median(steps.drives[rows, i]).clip(-1, 1)])
    return np.array(found, float).reshape(-1, 4)


def _rounding(plant: Plant, posterior: Posterior) -> np.ndarray:
    """(n,): the effect of half a tick of each input, which is its smallest change in the data."""
    model, steps, m = posterior.model, posterior.experience, len(plant.inputs)
    gaps = np.diff(np.sort(steps.drives[:, :m], axis=0), axis=0)
    ticks = np.where(gaps > _SAME_VALUE, gaps, np.inf).min(axis=0).clip(max=_LARGEST_TICK)
    # Where most values differ, the gaps only show how few they are.
    ticks *= ((gaps > _SAME_VALUE).mean(axis=0) < 0.1) & steps.moving()[:m]
    ticks[plant.switched_index] = 0  # Their plans hold nothing to round.
    last = steps[-plant.steps_in(_FEWEST_HOURS) :]
    effects = model.linearised(last.states, last.drives)[1]
    return np.abs(effects[:, : model.n_states, :m]).max(axis=0) @ ticks / 2
