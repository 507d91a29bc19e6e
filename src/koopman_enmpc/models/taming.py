"""Keep a curved model from running away beside the data, with the least change along the data."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.stretches import Stretches

# The weights of a faulty point beside a logged step, which are tried in turn.
_WEIGHTS = np.geomspace(1e-7, 1, 18)
# The step of the differences, and what keeps the system solvable where the log has no say.
_NUDGE, _RIDGE = 1e-4, 1e-6


def tamed(model: LiftedModel, prior: np.ndarray, steps: Stretches, region: Region) -> LiftedModel:
    """Wherever it cannot be a plant, its slopes are drawn to their mean over the logged `steps`."""
    n, used, size = model.n_states, prior > 0, model.n_states + region.n_inputs
    logged = model.features(steps.states, steps.past, steps.drives[0])[:, used]
    gram = logged.T @ logged + _RIDGE * np.diag(prior[used] ** -2.0)
    A, B, _ = (part.mean(axis=0) for part in model.linearised(steps.states, steps.drives[0]))
    # Where even the mean grows, it is damped by as much.
    growth = max(np.abs(np.linalg.eigvals(A)).max(), 1)
    usual = np.hstack([A[:n, :n] - growth * np.eye(n), B[:n, : region.n_inputs]]).T

    found, drawn = model, np.zeros(len(region.points), bool)
    for weight in _WEIGHTS:
        faulty = region.faults_at(found, steps)
        if not faulty.any():
            break
        drawn |= faulty
        slopes = _slopes(model, region.points[drawn], size)
        rows = slopes[..., used].reshape(-1, used.sum())
        wanted = (usual - slopes @ model.weights).reshape(-1, n)
        change = np.zeros(model.weights.shape)
        change[used] = np.linalg.solve(gram + weight * rows.T @ rows, weight * rows.T @ wanted)
        found = replace(model, weights=model.weights + change)
    return found


def _slopes(model: LiftedModel, points: np.ndarray, size: int) -> np.ndarray:
    """(points, size, features): those of the features, by each of the first `size` variables."""
    nudges = _NUDGE * np.eye(size, points.shape[1])
    above, below = (
        model.products(*np.split(points[:, None] + side * nudges, [model.n_states], axis=-1))
        for side in (1, -1)
    )
    return np.pad((above - below) / (2 * _NUDGE), [(0, 0), (0, 0), (model.n_past, 0)])
