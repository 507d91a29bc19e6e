"""The plain ensemble and its fit: Adam on the one-hour error, with early stopping per member."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from koopman_enmpc.models.early_stopping import EarlyStopping
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.mlp import Layers, Mlp, forward
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.kernels.adam import shuffled
from koopman_enmpc.paper.kernels.plain import plain_epoch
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
        settings, sizes = self._settings, np.array(self._network.sizes)
        training, validation = _examples(data.training), _examples(data.validation)
        rows = len(data.training)
        moments = np.zeros((len(weights), 2, weights.shape[1]), weights.dtype)
        stopping, taken = EarlyStopping(weights, settings.patience), 0
        for _ in range(settings.max_epochs):
            losses = plain_epoch(
                weights,
                sizes,
                training,
                validation,
                shuffled(len(weights), rows, rng),
                settings.batch_size,
                stopping.running,
                moments,
                taken,
                settings.learning_rate,
            )
            stopping.update(weights, losses)
            taken += ceil(rows / settings.batch_size)
            if taken >= steps or not stopping.running.any():
                break
        return stopping.best


def _examples(data: Transitions) -> tuple[np.ndarray, np.ndarray]:
    """The features and the changes of state, with a column for each step."""
    features, changes = np.hstack([data.states, data.drives]), data.next_states - data.states
    return features.T.astype(np.float32, order="C"), changes.T.astype(np.float32, order="C")
