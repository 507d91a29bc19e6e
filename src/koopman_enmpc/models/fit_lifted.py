"""Fitting a lifted model: regression over one step, and then Gauss-Newton over whole stretches.

Each weight has a normal prior around zero, which is wide for linear terms and narrow for the rest.
"""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.stretches import Stretches

# Standard deviations in scaled units. A straight effect may cross the whole range in a step. A
# curve is taken to be a tenth of that, and a daily routine less still.
_LINEAR_PRIOR, PRODUCT_PRIOR, _ROUTINE_PRIOR = 3.0, 0.3, 0.1
# The least error assumed, in scaled units. It keeps the weight of exact data finite.
FLOOR = 1e-4
# Those that cross-validation tries: from exact data to pure noise.
_NOISE_LEVELS = np.geomspace(FLOOR, 3, 32)[:, None]
# Gauss-Newton costs the square of the weights that it moves.
_REFINED_WHOLE, _REFINED_LINEAR, _ITERATIONS = 200, 500, 6
# A regression costs the cube of its features.
_MOST_FEATURES = 1000


@dataclass(frozen=True)
class Structure:
    past: Past = NO_PAST
    degree: int = 1
    """Of the monomials of the drives."""
    interacts: bool = False
    """Whether the lifted state multiplies them."""
    learned: int = 0
    """Lifted states beyond the measured ones."""
    daily: bool = False
    """Whether the fit allows for a daily routine that no log holds, such as people at home."""

    def untrained(self, n: int, n_drives: int, rng: np.random.Generator) -> LiftedModel:
        lifting = rng.normal(0, n**-0.5, (1 + n, self.learned))
        return LiftedModel(n_drives, self.past, self.degree, lifting, np.empty((0, n)))

    def is_small(self, n: int, n_drives: int) -> bool:
        """Whether it can be fitted in good time."""
        return (1 + n + self.learned) * comb(n_drives + self.degree, self.degree) <= _MOST_FEATURES

    def prior(self, model: LiftedModel, moving: np.ndarray | None = None) -> np.ndarray:
        """(features,): the standard deviation of each weight. A zero leaves its feature out.

        A drive that is not `moving` (drives,) gets no weight: it could only stand for a constant.
        """
        used = np.ones(model.n_drives) if moving is None else moving.astype(float)
        of_states = np.repeat([0, 1, 2], [1, model.n_states, self.learned])[:, None]
        order = (of_states + model.terms.degrees).ravel()
        products = np.where(order > 1, PRODUCT_PRIOR ** (order - 1.0), _LINEAR_PRIOR)
        products *= np.tile(model.terms.degrees <= self.degree, len(of_states))
        if not self.interacts:
            products *= ((of_states == 0) | (model.terms.degrees == 0)).ravel()
        past = _LINEAR_PRIOR * model.at_rest(np.ones(model.n_states), used)
        return np.concatenate([past, products * np.tile(model.terms(used), len(of_states))])


class Regression:
    """Bayesian linear regression, with each output's noise level chosen by cross-validation."""

    def __init__(self, features: np.ndarray, changes: np.ndarray, prior: np.ndarray) -> None:
        self._used = prior > 0
        self._features = features[:, self._used] * prior[self._used]
        values, self._axes = np.linalg.eigh(self._features.T @ self._features)
        self._values, self._prior = values.clip(min=0)[:, None], prior[self._used, None]
        along = self._axes.T @ (self._features.T @ changes)
        # Generalised cross-validation, for all levels at once.
        inverse = 1 / (self._values.T + _NOISE_LEVELS**2)
        explained = (2 * inverse - self._values.T * inverse**2) @ along**2
        left = np.maximum((changes**2).sum(axis=0) - explained, len(changes) * FLOOR**2)
        spare = np.maximum(len(changes) - 1.4 * inverse @ self._values, 0.1)
        best = np.argmin(left / spare**2, axis=0)
        self.ridge = _NOISE_LEVELS[best, 0] ** 2
        self.noise = np.sqrt(left / spare)[best, np.arange(len(best))]

    def weights(self, changes: np.ndarray) -> np.ndarray:
        """(..., features, n), for changes (..., rows, n) at the same features."""
        along = self._axes.T @ (self._features.T @ changes)
        return self._in_full(along / (self._values + self.ridge))

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, features, n): draws of how far the weights may be off."""
        spread = self.noise / np.sqrt(self._values + np.maximum(self.ridge, self.noise**2))
        return self._in_full(rng.normal(0, spread, (count, *spread.shape)))

    def unseen(self, weights: np.ndarray) -> np.ndarray:
        """What the data cannot tell from zero, of `weights` (..., features, n)."""
        along = self._axes.T @ (weights[..., self._used, :] / self._prior)
        return self._in_full(along * self.noise**2 / (self._values + self.noise**2))

    def _in_full(self, along: np.ndarray) -> np.ndarray:
        weights = np.zeros((*along.shape[:-2], len(self._used), along.shape[-1]))
        weights[..., self._used, :] = self._prior * (self._axes @ along)
        return weights


def regress(
    start: LiftedModel, prior: np.ndarray, steps: Stretches, trust: np.ndarray | float = 1.0
) -> tuple[LiftedModel, Regression]:
    """The best model for the first step of each stretch. `trust` (count, 1) scales each one."""
    changes = steps.changes * trust
    features = start.features(steps.states, steps.past, steps.drives[0]) * trust
    regression = Regression(features, changes, prior)
    return replace(start, weights=regression.weights(changes)), regression


def daily_routine(
    model: LiftedModel, prior: np.ndarray, steps: Stretches, hours: np.ndarray
) -> np.ndarray:
    """(rows, n): what each row's hour of the day, in `hours` (rows,), adds to a step.

    A control loop answers such a routine, so a fit that leaves it out lays it on the inputs.
    """
    features = model.features(steps.states, steps.past, steps.drives[0])
    features = np.hstack([features, np.eye(24)[hours[steps.rows]]])
    regression = Regression(features, steps.changes, np.append(prior, np.full(24, _ROUTINE_PRIOR)))
    routine = regression.weights(steps.changes)[-24:]
    return (routine - routine.mean(axis=0))[hours]


def learn_lifting(
    start: LiftedModel, prior: np.ndarray, steps: Stretches, epochs: int
) -> LiftedModel:
    """Move the lifting to where the regression on it leaves the least error."""
    import torch

    ridge = float(np.median(regress(start, prior, steps)[1].ridge))
    parts = steps.states, steps.past, start.terms(steps.drives[0]), steps.changes
    states, past, terms, changes, scale = map(torch.tensor, (*parts, prior))
    plain = torch.nn.functional.pad(states, (1, 0), value=1.0)

    def objective(trial: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lifting = torch.tensor(trial.reshape(start.lifting.shape), requires_grad=True)
        lifted = torch.cat([plain, torch.tanh(plain @ lifting)], dim=1)
        features = torch.cat([past, (lifted[..., None] * terms[:, None]).flatten(1)], dim=1) * scale
        # At their optimum, the weights' own change does not show in the gradient.
        with torch.no_grad():
            gram = features.T @ features + ridge * torch.eye(len(scale))
            weights = torch.linalg.solve(gram, features.T @ changes)
        left = (features @ weights - changes).square().sum(0) + ridge * weights.square().sum(0)
        loss = (left + len(changes) * FLOOR**2).log().mean() + lifting.square().sum() / len(changes)
        (gradient,) = torch.autograd.grad(loss, lifting)
        return np.array([loss.item()]), gradient.numpy().reshape(1, -1)

    found = minimise(objective, start.lifting.reshape(1, -1), epochs)
    return replace(start, lifting=found.reshape(start.lifting.shape))


def refinable(prior: np.ndarray, n: int) -> np.ndarray:
    """The features whose weights `refine` moves: all, the linear ones, or none if too many."""
    for features, most in ((prior > 0, _REFINED_WHOLE), (prior == _LINEAR_PRIOR, _REFINED_LINEAR)):
        if n * features.sum() <= most:
            return features
    return prior < 0


def refine(model: LiftedModel, prior: np.ndarray, stretches: Stretches, rows: int) -> LiftedModel:
    """Lower the errors over whole stretches, which together hold `rows` independent steps.

    Each state and step ahead counts by the inverse of its own mean squared error, so that the large
    errors of a day ahead don't drown those of the next step.
    """
    free = refinable(prior, model.n_states)
    counts = stretches.present.sum(axis=1)
    if not free.any():
        return model
    precision = np.repeat(prior[free] ** -2.0, model.n_states)

    def judged(trial: LiftedModel) -> tuple[float, np.ndarray, np.ndarray]:
        predicted = trial.predict(
            stretches.states, stretches.past, stretches.drives, stretches.offsets
        )
        variance = (stretches.errors(predicted) ** 2).sum(axis=1) / counts.clip(min=1) + FLOOR**2
        misfit = rows * (counts * np.log(variance)).sum() / counts.sum()
        return misfit + precision @ trial.weights[free].ravel() ** 2, predicted, variance

    loss, predicted, variance = judged(model)
    for _ in range(_ITERATIONS):
        scale = np.sqrt(rows / counts.sum() / variance)[:, None] * stretches.present
        gram, pull = _normal_equations(model, free, stretches, predicted, scale)
        if not np.isfinite(gram).all():
            break
        pull -= precision * model.weights[free].ravel()
        move = np.zeros(model.weights.shape)
        damped = gram + np.diag(precision + 1e-12 * gram.diagonal())
        move[free] = np.linalg.solve(damped, pull).reshape(-1, model.n_states)
        before = loss
        for share in (1, 0.3, 0.1):
            trial = replace(model, weights=model.weights + share * move)
            if (found := judged(trial))[0] < loss:
                model, (loss, predicted, variance) = trial, found
                break
        if before - loss < 0.01 * rows:
            break
    return model


def _normal_equations(
    model: LiftedModel,
    free: np.ndarray,
    stretches: Stretches,
    predicted: np.ndarray,
    scale: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """J'J and J'e, where J holds the slopes of the scaled predictions by the free weights."""
    n, count = model.n_states, len(stretches.states)
    states = np.concatenate([stretches.states[None], predicted[:-1]])
    states = np.nan_to_num(states).clip(-10, 10)
    A = model.linearised(states, stretches.drives)[0]
    errors = stretches.errors(predicted)
    past = stretches.past
    slopes = np.zeros((count, A.shape[-1], free.sum() * n))
    gram = np.zeros((slopes.shape[-1],) * 2)
    pull = np.zeros(slopes.shape[-1])
    for t, drives in enumerate(stretches.drives[: stretches.present.any(axis=1).sum()]):
        slopes = A[t] @ slopes
        features = model.features(states[t], past, drives)[:, free]
        for i in range(n):
            slopes[:, i, i::n] += features
        scaled = (slopes[:, :n] * scale[t, ..., None]).reshape(count * n, -1)
        gram += scaled.T @ scaled
        pull += (errors[t] * scale[t]).ravel() @ scaled
        past = model.shifted(states[t], past, drives)
    return gram, pull
