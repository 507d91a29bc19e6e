"""Whether a model can be a plant everywhere that a controller may take it, and not only in the log.

A model that was fitted under feedback can learn the feedback. It then predicts the log best of all,
but it runs away beside the log, or its states go to their set-points whatever the inputs do.
"""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.plants.base import Plant

# A state may grow by this factor in an hour. A tank's is 1, which a fit misses by a little.
_MOST_GROWTH = 1.02
# A model with curves in the states may have more in places. The paper's reactor has 1.08 where it
# is hot, and a good fit to it has up to 1.2 in the corners.
_MOST_LOCAL_GROWTH = 1.25
# An input's effect is what its whole range does in these hours, which gives a lag time to pass.
_EFFECT_HOURS = 3
# An effect is clear if it is this share of the largest on its state, and has one sign in that share
# of the log. It must then keep that sign everywhere, and the third share of its size.
_CLEAR, _MOSTLY, _LEAST_EFFECT = 0.3, 0.75, 0.1
# A fault that covers 1% of the region is then missed in one fit of fifty.
_POINTS = 400
# A member may grow by this much more in an hour than a tank or the model. What is harmless over a
# plan's day adds up over the weeks of a replay.
_CREEP = 1e-3
# A loop holds a state to this scaled standard deviation, with an input that has this correlation.
_HELD, _LOOPED = 0.1, 0.25


@dataclass(frozen=True)
class Region:
    """Where a controller may take a plant."""

    points: np.ndarray
    """(count, n + drives): scaled states and drives from all over it."""
    n_inputs: int
    per_hour: int
    bounded: np.ndarray
    """(n,): whether the state has a bound to keep."""
    alike: np.ndarray
    """(n, n): the ratio of two states' ranges if they have one unit, and else 0."""

    @classmethod
    def of(cls, plant: Plant, bounds: np.ndarray) -> "Region":
        """The declared ranges, and what more the states' `bounds` (..., n, 2) allow at times."""
        n = len(plant.states)
        edges = np.nan_to_num(bounds, posinf=0, neginf=0).reshape(-1, n, 2)
        lower, upper = np.outer([-1.0, 1.0], np.ones(n + len(plant.drives)))
        lower[:n] = edges[..., 0].min(0, initial=-1)
        upper[:n] = edges[..., 1].max(0, initial=1)
        # Trouble starts at the edges, so a third of all values lie there.
        shares = (
            np.random.Generator(np.random.PCG64(0))
            .uniform(-0.25, 1.25, (_POINTS, len(lower)))
            .clip(0, 1)
        )
        bounded = np.isfinite(plant.state_scaling.bounds).any(axis=1)
        units, radius = np.array([state.unit for state in plant.states]), plant.state_scaling.radius
        alike = (units == units[:, None]) * radius[:, None] / radius
        return cls(
            lower + shares * (upper - lower), len(plant.inputs), plant.steps_in(1), bounded, alike
        )

    def allows(self, model: LiftedModel, logged: Experience, interacts: bool) -> bool:
        """Whether the model runs away nowhere, and no input loses a clear effect."""
        if not self.growth(model) <= (_MOST_LOCAL_GROWTH if interacts else _MOST_GROWTH):
            return False
        if not interacts and model.degree == 1:
            return True
        m, steps = self.n_inputs, _EFFECT_HOURS * self.per_hour
        along_log = effects(model, logged.points[:: 1 + len(logged) // _POINTS], m, steps)
        usual = np.median(along_log, axis=0)
        clear = np.abs(usual) > _CLEAR * np.abs(usual).max(axis=0)
        clear &= (along_log * usual > 0).mean(axis=0) > _MOSTLY
        kept = effects(model, self.points, m, steps)[:, clear] / usual[clear]
        return bool((kept > _LEAST_EFFECT).all())

    def hidden_effects(self, logged: Experience) -> np.ndarray:
        """(n, m): where a loop has held all states still, 1 or -1 for how each input moves its own.

        The log then shows only the loop's law, and a loop turns down what would raise its state.
        """
        (rows, n), m = logged.states.shape, self.n_inputs
        found, states = np.zeros((n, m)), (logged.states + logged.reached) / 2 * self.bounded
        if states.std(axis=0).max() > _HELD or rows < _POINTS // 10:
            return found
        causes = np.column_stack([logged.drives[:, m:], np.ones(rows)])
        both = np.hstack([states, logged.drives[:, :m]])
        left = both - causes @ np.linalg.lstsq(causes, both)[0]
        sizes = np.linalg.norm(left, axis=0) + 1e-9
        correlations = (left.T @ left / np.outer(sizes, sizes))[:n, n:]
        for j, i in enumerate(np.abs(correlations).argmax(axis=0)):
            is_looped = abs(correlations[i, j]) > _LOOPED and both[:, n + j].std() > _HELD
            found[i, j] = -np.sign(correlations[i, j]) * is_looped
        return found

    def growth(self, model: LiftedModel) -> float:
        """The largest factor by which a small change of the states can grow in an hour."""
        slopes = np.nan_to_num(model.linearised(*np.split(self.points, [model.n_states], 1))[0])
        distinct = slopes[:1] if (slopes == slopes[0]).all() else slopes
        # A past only passes on what the states were, so fewer points find the worst.
        distinct = distinct[:: 1 + model.past.lags]
        return float(np.abs(np.linalg.eigvals(distinct)).max() ** self.per_hour)

    def stable_members(self, model: LiftedModel, deviations: np.ndarray) -> np.ndarray:
        """Weights that deviate from the model's as far as they can without growing faster."""
        most, members = max(self.growth(model), 1) + _CREEP, []
        for deviation in deviations[:, : len(model.weights)]:
            trials = (model.weights + share * deviation for share in (1, 0.5, 0.25, 0.1))
            stable = (w for w in trials if self.growth(replace(model, weights=w)) <= most)
            members.append(next(stable, model.weights))
        return np.array(members)


def effects(model: LiftedModel, points: np.ndarray, m: int, steps: int) -> np.ndarray:
    """(points, m, n): the states after `steps` at each input's upper bound, less at its lower."""
    states, drives = np.split(np.tile(points[:, None, None], (1, m, 2, 1)), [model.n_states], -1)
    past = model.at_rest(states, drives)
    drives[:, range(m), :, range(m)] = [-1, 1]
    for _ in range(steps):
        states, past = model.step(states, past, drives), model.shifted(states, past, drives)
    return states[:, :, 1] - states[:, :, 0]
