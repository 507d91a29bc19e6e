"""Learn the lifted states of a model with no past. Only `fit` does that, so it may use torch."""

import numpy as np

from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import FLOOR
from koopman_enmpc.models.structure import LEFT_OUT, WIDTHS, families_of

_MOST_ROWS = 1500


def learn_lifting(start: LiftedModel, steps: Experience, epochs: int) -> np.ndarray:
    """The lifting that leaves the least error to a regression on it."""
    import torch

    steps = steps[:: 1 + len(steps) // _MOST_ROWS]
    families = families_of(start, True, 0, steps.moving())[0, : len(start.weights)]
    widths = np.where(families == LEFT_OUT, 0, WIDTHS[families])
    ridge = (
        _likeliest_noise(start.products(steps.states, steps.drives) * widths, steps.reached) ** 2
    )
    parts = steps.states, start.terms(steps.drives), steps.reached, widths
    states, terms, reached, scale = map(torch.tensor, parts)
    plain = torch.nn.functional.pad(states, (1, 0), value=1.0)

    def objective(trial: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lifting = torch.tensor(trial.reshape(start.lifting.shape), requires_grad=True)
        lifted = torch.cat([plain, torch.tanh(plain @ lifting)], dim=1)
        features = (lifted[..., None] * terms[:, None]).flatten(1) * scale
        # At their optimum, the weights' own change does not show in the gradient.
        with torch.no_grad():
            gram = features.T @ features + ridge * torch.eye(len(scale))
            weights = torch.linalg.solve(gram, features.T @ reached)
        left = (features @ weights - reached).square().sum(0) + ridge * weights.square().sum(0)
        loss = (left + len(reached) * FLOOR**2).log().mean() + lifting.square().sum() / len(reached)
        (gradient,) = torch.autograd.grad(loss, lifting)
        return np.array([loss.item()]), gradient.numpy().reshape(1, -1)

    return minimise(objective, start.lifting.reshape(1, -1), epochs).reshape(start.lifting.shape)


def _likeliest_noise(features: np.ndarray, targets: np.ndarray) -> float:
    """The standard deviation with the highest marginal likelihood, under a unit normal prior."""
    axes, sizes, _ = np.linalg.svd(features, full_matrices=False)
    along = ((axes.T @ targets) ** 2).mean(axis=1)
    beside, noises = (targets**2).mean(axis=1).sum() - along.sum(), np.geomspace(FLOOR, 1, 25)
    variances = sizes**2 + noises[:, None] ** 2
    misfit = (along / variances + np.log(variances)).sum(axis=1)
    misfit += max(beside, 0) / noises**2 + (len(targets) - len(sizes)) * np.log(noises**2)
    return float(noises[misfit.argmin()])
