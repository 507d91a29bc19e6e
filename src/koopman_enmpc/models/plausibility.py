"""Whether a model can be a plant everywhere that a controller may take it, and not only in the log.

A model that was fitted under feedback can learn the feedback. It then predicts the log best of all,
but it runs away beside the log, or its states go to their set-points whatever the inputs do.
"""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# A state may grow by this factor in an hour. A tank's is 1, which a fit misses by a little.
_MOST_GROWTH = 1.02
PROVEN_GROWTH = 1.25
"""What is allowed once a curve has proven itself. The paper's reactor has 1.08 where it is hot,
and a good fit to it has up to 1.2 in the corners.
"""
# An input's effect is what its whole range does in these hours, which gives a lag time to pass.
_EFFECT_HOURS = 3
# An effect is clear if it is this share of the largest on its state, and has one sign in that share
# of the log. It must then keep that sign everywhere, and the third share of its size.
_CLEAR, _MOSTLY, _LEAST_EFFECT = 0.3, 0.75, 0.1
# A fault that covers 1% of the region is then missed in one fit of fifty.
_POINTS = 400


@dataclass(frozen=True)
class Region:
    """Where a controller may take a plant."""

    points: np.ndarray
    """(count, n + drives): scaled states and drives from all over it."""
    n_inputs: int
    per_hour: int
    most_growth: float = _MOST_GROWTH

    @classmethod
    def of(cls, plant: Plant, bounds: np.ndarray, data: Transitions) -> "Region":
        """The declared ranges, and what more the states' `bounds` (..., n, 2) allow at times."""
        n = len(plant.states)
        edges = np.nan_to_num(bounds, posinf=0, neginf=0).reshape(-1, n, 2)
        lower, upper = np.outer([-1.0, 1.0], np.ones(n + len(plant.drives)))
        lower[:n] = edges[..., 0].min(0, initial=-1)
        upper[:n] = edges[..., 1].max(0, initial=1)
        # Trouble starts at the edges, so a third of all values lie there.
        shares = np.random.default_rng(0).uniform(-0.25, 1.25, (_POINTS, len(lower))).clip(0, 1)
        points = lower + shares * (upper - lower)
        # No input can part states that are tied to each other.
        points[:, :n] -= (points[:, :n] - data.states.mean(axis=0)) @ data.tied_directions()[0]
        return cls(points.clip(lower, upper), len(plant.inputs), plant.steps_in(1))

    def faults_at(self, model: LiftedModel, logged: Stretches) -> np.ndarray:
        """(points,): whether the model runs away there, or an input loses a clear effect."""
        m, steps = self.n_inputs, _EFFECT_HOURS * self.per_hour
        rows = np.linspace(0, len(logged.rows) - 1, _POINTS).astype(int)
        along_log = effects(model, np.hstack([logged.states, logged.drives[0]])[rows], m, steps)
        usual = np.median(along_log, axis=0)
        clear = np.abs(usual) > _CLEAR * np.abs(usual).max(axis=0)
        clear &= (along_log * usual > 0).mean(axis=0) > _MOSTLY
        kept = effects(model, self.points, m, steps)[:, clear] / usual[clear] > _LEAST_EFFECT
        return self.runs_away_at(model) | ~kept.all(axis=1)

    def runs_away_at(self, model: LiftedModel) -> np.ndarray:
        """(points,): whether a small change of the states grows too fast there."""
        return self.growth(model) > self.most_growth

    def growth(self, model: LiftedModel) -> np.ndarray:
        """(points,): the factor by which a small change of the states can grow in an hour."""
        slopes = np.nan_to_num(model.linearised(*np.split(self.points, [model.n_states], 1))[0])
        distinct = slopes[:1] if (slopes == slopes[0]).all() else slopes
        growth = np.abs(np.linalg.eigvals(distinct)).max(axis=1) ** self.per_hour
        return np.broadcast_to(growth, len(slopes))


def effects(model: LiftedModel, points: np.ndarray, m: int, steps: int) -> np.ndarray:
    """(points, m, n): the states after `steps` at each input's upper bound, less at its lower."""
    states, drives = np.split(np.tile(points[:, None, None], (1, m, 2, 1)), [model.n_states], -1)
    past = model.at_rest(states, drives)
    drives[:, range(m), :, range(m)] = [-1, 1]
    reached = model.predict(states, past, np.broadcast_to(drives, (steps, *drives.shape)))[-1]
    return reached[:, :, 1] - reached[:, :, 0]
