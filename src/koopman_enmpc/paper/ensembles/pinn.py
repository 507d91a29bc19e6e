"""The PINN ensemble and its fit: Adam with inverse Dirichlet weights, then L-BFGS."""

import sys
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.models.mlp import Layers, Mlp, forward
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.ensembles.pinn_losses import Points, measured_points, pinn_losses
from koopman_enmpc.paper.kernels.adam import Adam, shuffled
from koopman_enmpc.paper.settings import PinnBudget, RunSettings
from koopman_enmpc.plants.base import Plant

if sys.version_info < (3, 12):
    from pyDOE2 import lhs
else:  # pyDOE2 imports `imp`, which is gone.
    from pyDOE3 import lhs


@dataclass(frozen=True)
class PinnEnsemble(Ensemble):
    """Figure 5: from time, initial state and input to the state and the unknown terms then.

    Time is scaled like the rest: -1 is the start of the step and 1 its end.
    """

    kind = "pinn"
    loss_weights: np.ndarray
    """(members, 3): the weights of the physics, data and initial-state losses."""

    @staticmethod
    def network(plant: Plant, hidden: tuple[int, ...]) -> Mlp:
        n = len(plant.states)
        return Mlp([1 + n + len(plant.drives), *hidden, n + len(plant.unknowns)])

    @cached_property
    def _layers(self) -> Layers:
        return self.network(self.plant, self.hidden).layers(self.weights)

    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        end = np.ones_like(states[..., :1])
        features = np.concatenate([end, states, inputs], axis=-1, dtype=self.weights.dtype)
        return forward(self._layers, features)[..., : states.shape[-1]].astype(float)


class PinnTrainer:
    """`rng` draws each member's collocation and initial points, which serve the whole run."""

    def __init__(self, plant: Plant, settings: RunSettings, rng: np.random.Generator) -> None:
        self._plant, self._size, self._settings = plant, settings.ensemble, settings.pinn
        self._network = PinnEnsemble.network(plant, self._size.hidden)
        self._losses = partial(pinn_losses, plant, self._network)
        features, members = self._network.sizes[0], range(self._size.members)
        self.collocation, self.initial = (
            np.stack([latin_hypercube(features, count, rng) for _ in members])
            for count in (settings.pinn.collocation_points, settings.pinn.initial_points)
        )
        self.initial[:, 0] = -1

    def untrained(self, rng: np.random.Generator) -> PinnEnsemble:
        weights = [self._network.xavier_weights(rng) for _ in range(self._size.members)]
        loss_weights = np.ones((len(weights), 3), np.float32)
        return PinnEnsemble(
            self._plant, self._size.hidden, np.array(weights, np.float32), loss_weights
        )

    def fit(
        self, start: PinnEnsemble, fresh: np.ndarray, data: Transitions, rng: np.random.Generator
    ) -> PinnEnsemble:
        settings, members = self._settings, len(start)
        weights, loss_weights = start.weights.copy(), start.loss_weights.copy()
        points = Points(self.collocation, *measured_points(data.training, members), self.initial)
        for group, budget in ((fresh, settings.fresh), (~fresh, settings.warm)):
            if group.any():
                weights[group], loss_weights[group] = self._run_adam(
                    weights[group], loss_weights[group], points.of_members(group), budget, rng
                )

        chosen = rng.permutation(settings.collocation_points)[: settings.lbfgs_collocation]
        training = replace(points, collocation=self.collocation.take(chosen, axis=-1))
        held_out = Points(
            training.collocation, *measured_points(data.validation, members), self.initial
        )

        def objective(trial: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self._losses(trial, loss_weights[rows], training.of_members(rows))

        def validation(trial: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return self._losses(trial, loss_weights[rows], held_out.of_members(rows))[0]

        epochs = np.where(fresh, settings.fresh.lbfgs_epochs, settings.warm.lbfgs_epochs)
        patience = np.where(fresh, settings.fresh.patience, settings.warm.patience)
        weights = minimise(objective, weights, epochs, validation, patience)
        return replace(start, weights=weights, loss_weights=loss_weights)

    def _run_adam(
        self,
        weights: np.ndarray,
        loss_weights: np.ndarray,
        points: Points,
        budget: PinnBudget,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        settings, adam = self._settings, Adam(weights, self._settings.learning_rate)
        for _ in range(budget.adam_epochs):
            batches = self._batches(points, rng)
            # Under a limit on steps, many data would leave too few epochs to settle the weights.
            period = settings.reweight_every * (len(batches) if budget.adam_steps is None else 1)
            for batch in batches:
                if adam.steps == budget.adam_steps:
                    return weights, loss_weights
                if adam.steps % period == 0:
                    balanced = self._inverse_dirichlet(weights, batch)
                    kept = settings.reweight_average
                    loss_weights = kept * loss_weights + (1 - kept) * balanced
                adam.step(self._losses(weights, loss_weights, batch)[1])
        return weights, loss_weights

    def _batches(self, points: Points, rng: np.random.Generator) -> list[Points]:
        """An epoch's mini-batches of the data, with the collocation points dealt among them."""
        settings, (members, _, count) = self._settings, points.measured.shape
        cuts = range(settings.batch_size, count, settings.batch_size)
        batches = np.split(shuffled(members, count, rng), cuts, axis=1)
        order = np.resize(
            rng.permutation(settings.collocation_points),
            max(settings.collocation_points, len(batches)),
        )
        return [
            Points(
                points.collocation.take(share[: settings.adam_collocation], axis=-1),
                np.take_along_axis(points.measured, rows[:, None], axis=-1),
                np.take_along_axis(points.targets, rows[:, None], axis=-1),
                points.initial,
            )
            for rows, share in zip(batches, np.array_split(order, len(batches)), strict=True)
        ]

    def _inverse_dirichlet(self, weights: np.ndarray, points: Points) -> np.ndarray:
        """Weights (members, 3) that give each loss's gradient the spread of the physics loss's."""
        alone = np.tile(np.eye(3)[:, None], (1, len(weights), 1))
        gradients = [self._losses(weights, only, points)[1] for only in alone]
        spread = np.maximum(np.std(gradients, axis=-1).T, 1e-12)
        return spread[:, :1] / spread


def latin_hypercube(features: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points (features, count) that cover [-1, 1] evenly in each feature."""
    # pyDOE3 would rather have `seed`, which draws other points than the published runs had.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        unit = lhs(features, count, random_state=int(rng.integers(2**32)))
    return (2 * unit.T - 1).astype(np.float32, order="C")
