"""Other weights that the data allows as well, also for curves that the chosen model leaves out."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.models.fit_lifted import PRODUCT_PRIOR, Regression
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.selection import Fitted
from koopman_enmpc.models.stretches import Stretches

# A member that would run away is moved towards the model, to the first of these shares that won't.
_SHARES = (1, 0.5, 0.25, 0.1)


def with_members(
    fitted: Fitted, moving: np.ndarray, region: Region, count: int, rng: np.random.Generator
) -> tuple[LiftedModel, np.ndarray, np.ndarray]:
    """The model, its members (count, features, n), and draws (count, features) for a meter's law.

    The model gets weights of zero for the squares and products of the drives, if it had none, since
    a log that does not show a curve does not rule it out. The draws are how far a law on the same
    features is off, if it misses each reading by about 1.
    """
    model, structure, steps = fitted.model, fitted.structure, fitted.steps
    if model.degree == 1 and replace(structure, degree=2).is_small(model.n_states, model.n_drives):
        model = model.with_squares()
    chosen = structure.prior(model, moving)
    curves = _curves_prior(model, steps, moving) * (chosen == 0)

    features = model.features(steps.states, steps.past, steps.drives[0])
    changes = steps.changes
    regression = Regression(features, changes, chosen + curves)
    missed = changes - features @ model.weights
    # Errors come in runs, so each day's are scaled together: a wild bootstrap. All days share one
    # more factor, for what the one-step regression would change in the model.
    days = steps.rows // (24 * region.per_hour)
    factors = rng.normal(size=(count, days.max() + 1))[:, days] + rng.normal(size=(count, 1))
    deviations = regression.deviations(count, rng) + regression.weights(missed * factors[..., None])
    # Any of the curves may be there, but for the part that the data would have shown.
    shares = changes.std(axis=0) / max(changes.std(axis=0).max(), 1e-12)
    deviations += regression.unseen(curves[:, None] * shares * rng.normal(size=deviations.shape))
    # Half of the members mirror the others, so that they err to both sides alike.
    deviations[1::2] = -deviations[: count - 1 : 2]
    unit_errors = regression.weights(rng.normal(size=(count, *changes.shape)))[..., 0]
    return model, calmed(model, model.weights + deviations, region), unit_errors


def calmed(model: LiftedModel, members: np.ndarray, region: Region) -> np.ndarray:
    """The members, each as far from the model as it can be without running away."""
    found = []
    for member in members:
        for share in _SHARES:
            weights = model.weights + share * (member - model.weights)
            if not region.runs_away_at(replace(model, weights=weights)).any():
                break
        found.append(weights)
    return np.array(found)


def _curves_prior(model: LiftedModel, steps: Stretches, moving: np.ndarray) -> np.ndarray:
    """(features,): the standard deviation of the weight of each product of two variables.

    Such a curve is taken to be a part of the straight effects that it bends.
    """
    n = model.n_states
    A, B, _ = model.linearised(steps.states, steps.drives[0])
    of_states, of_drives = (
        np.abs(slopes).mean(axis=0).max(axis=0) for slopes in (A[:, :n, :n] - np.eye(n), B[:, :n])
    )
    of_lifted = np.concatenate([[1], of_states, np.zeros(model.lifting.shape[1])])
    sizes = np.sqrt(np.outer(of_lifted, model.terms(of_drives * moving)))
    orders = (np.arange(len(of_lifted)) > 0)[:, None] + model.terms.degrees
    return np.append(np.zeros(model.n_past), PRODUCT_PRIOR * sizes * (orders == 2))
