"""The plain ensemble and its fit: Adam on the one-hour error, with early stopping per member."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from koopman_enmpc.models.early_stopping import EarlyStopping
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.mlp import Layers, Mlp, activations, backpropagate, forward
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.adam import Adam, shuffled_batches
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant


@dataclass(frozen=True)
class PlainEnsemble(Ensemble):
    """Networks from state and input to the change of state."""

    kind = "plain"

    @staticmethod
    def network(plant: Plant, hidden: tuple[int, ...]) -> Mlp:
        return Mlp([len(plant.states) + len(plant.drives), *hidden, len(plant.states)])

    @cached_property
    def _layers(self) -> Layers:
        return self.network(self.plant, self.hidden).layers(self.weights)

    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        features = np.concatenate([states, inputs], axis=-1, dtype=self.weights.dtype)
        return states + forward(self._layers, features)


class PlainTrainer:
    def __init__(self, plant: Plant, settings: RunSettings) -> None:
        self._plant, self._size, self._settings = plant, settings.ensemble, settings.plain
        self._network = PlainEnsemble.network(plant, self._size.hidden)

    def untrained(self, rng: np.random.Generator) -> PlainEnsemble:
        weights = [self._network.xavier_weights(rng) for _ in range(self._size.members)]
        return PlainEnsemble(self._plant, self._size.hidden, np.array(weights, np.float32))

    def fit(
        self, start: PlainEnsemble, fresh: np.ndarray, data: Transitions, rng: np.random.Generator
    ) -> PlainEnsemble:
        weights, settings = start.weights.copy(), self._settings
        for group, steps in ((fresh, settings.fresh_steps), (~fresh, settings.warm_steps)):
            if group.any():
                weights[group] = self._descend(weights[group], data, steps or np.inf, rng)
        return replace(start, weights=weights)

    def _descend(
        self, weights: np.ndarray, data: Transitions, steps: float, rng: np.random.Generator
    ) -> np.ndarray:
        settings, gradient = self._settings, np.zeros_like(weights)
        layers = self._network.layers(weights)
        of_layers = self._network.layers(gradient)
        features, changes = _examples(data.training)
        held_features, held_changes = _examples(data.validation)
        adam = Adam(weights, settings.learning_rate)
        stopping = EarlyStopping(weights, settings.patience)
        for _ in range(settings.max_epochs):
            for rows in shuffled_batches(len(weights), len(features), settings.batch_size, rng):
                values = activations(layers, features.take(rows, axis=0))
                error = values[-1] - changes.take(rows, axis=0)
                backpropagate(layers, values, error * (2 / error[0].size), of_layers)
                adam.step(gradient)
            error = forward(layers, held_features) - held_changes
            stopping.update(weights, (error * error).sum(axis=(1, 2)))
            if adam.steps >= steps or not stopping.running.any():
                break
        return stopping.best


def _examples(data: Transitions) -> tuple[np.ndarray, np.ndarray]:
    features = np.concatenate([data.states, data.inputs], axis=1, dtype=np.float32)
    return features, (data.next_states - data.states).astype(np.float32)
