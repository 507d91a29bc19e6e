"""Fitting the grey-box ensemble: each member is a likely law, given the data and a prior.

A member maximises the posterior under its own random weighting of the hours (the Bayesian
bootstrap). The noise level is estimated along with the law, so the prior smooths noisy data and
gives way to exact data. That leaves nothing for early stopping to do, and no hour is held out.
"""

from dataclasses import replace

import numpy as np
import torch

from koopman_enmpc.config.learning import LearningSettings
from koopman_enmpc.models.ensembles import GreyboxEnsemble
from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import substeps_for_balances

# The least noise assumed, in scaled units. It keeps the likelihood of a perfect fit finite.
_NOISE_FLOOR = 1e-3
# The prior standard deviation of the linear part: a term may change severalfold over its range.
_LINEAR_PRIOR = 3.0


class GreyboxTrainer:
    def __init__(self, plant: Plant, settings: LearningSettings) -> None:
        self._plant, self._settings = plant, settings.greybox
        self._members = settings.ensemble.members
        self._substeps = substeps_for_balances(plant, settings.greybox.substeps)
        network, linear = GreyboxEnsemble.networks(
            plant, self._settings.hidden, self._settings.known_arguments
        )
        self._prior = np.repeat(
            [self._settings.weight_prior, _LINEAR_PRIOR], [network.n_weights, linear.n_weights]
        )
        self._in_network = np.arange(len(self._prior)) < network.n_weights

    def untrained(self, rng: np.random.Generator, members: int | None = None) -> GreyboxEnsemble:
        weights = rng.normal(
            0, self._prior * self._in_network, (members or self._members, len(self._prior))
        )
        shape = self._settings.model_dump(include={"known_signs", "known_arguments"})
        return GreyboxEnsemble(self._plant, self._settings.hidden, weights, self._substeps, **shape)

    def fit(
        self, start: GreyboxEnsemble, fresh: np.ndarray, data: Transitions, rng: np.random.Generator
    ) -> GreyboxEnsemble:
        return self.fit_weighted(start, data, rng.dirichlet(np.ones(len(data)), len(start)))

    def fit_weighted(
        self, start: GreyboxEnsemble, data: Transitions, weighting: np.ndarray
    ) -> GreyboxEnsemble:
        """Each row of `weighting` (members, rows) adds up to one."""
        if not self._plant.unknowns:
            return start
        shares = torch.from_numpy(weighting[..., None])
        states, inputs, targets, prior = map(
            torch.tensor, (data.states, data.drives, data.next_states, self._prior)
        )

        def objective(trial: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            weights = torch.from_numpy(trial).requires_grad_()
            x, u = (column.expand(len(rows), -1, -1) for column in (states, inputs))
            error = start.integrate(weights, x, u, torch) - targets
            variance = (shares[rows] * error * error).sum(dim=1) + _NOISE_FLOOR**2
            penalty = (weights / prior).square().sum(dim=1) / len(data)
            losses = (variance.log().sum(dim=1) + penalty) / 2
            (gradient,) = torch.autograd.grad(losses.sum(), weights)
            return losses.detach().numpy(), gradient.numpy()

        weights = minimise(objective, start.weights, self._settings.lbfgs_epochs)
        return replace(start, weights=weights)
