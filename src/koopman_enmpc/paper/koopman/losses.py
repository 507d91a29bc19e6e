"""Eq. 4: the three losses of the Koopman model of Eq. 3, and its fit to measured steps.

reconstruction       C encode(x) - x
latent prediction    A encode(x) + B u - encode(x+)
state prediction     C (A encode(x) + B u) - x+
"""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.models.early_stopping import EarlyStopping
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.kernels.adam import Adam
from koopman_enmpc.paper.kernels.koopman import loss
from koopman_enmpc.paper.settings import KoopmanSettings

# The scaled distance within which a state counts as being at its bound.
_AT_BOUND = 0.2


@dataclass(frozen=True)
class Sequences:
    """Stretches of consecutive steps. Those that meet an episode's end are padded."""

    states: np.ndarray
    """(steps + 1, count, n)."""
    inputs: np.ndarray
    """(steps, count, m)."""
    weights: np.ndarray
    """(steps, count, 1): how much each step counts in a loss. It is 0 for padding."""

    def __len__(self) -> int:
        return self.states.shape[1]

    def __getitem__(self, rows: np.ndarray) -> "Sequences":
        return Sequences(*(part.take(rows, axis=1) for part in vars(self).values()))


def sequences_of(data: Transitions, steps: int) -> Sequences:
    """The stretch of up to `steps` steps that starts at each row."""
    episode = np.cumsum(data.first)
    ahead = np.arange(steps)[:, None] + np.arange(len(data))
    rows = np.minimum(ahead, len(data) - 1)
    present = (ahead < len(data)) & (episode[rows] == episode)
    states = np.concatenate([data.states[None], data.next_states[rows]])
    return Sequences(states, data.drives[rows], present[..., None].astype(float))


def koopman_loss(model: KoopmanModel, data: Sequences, into: KoopmanModel | None = None) -> float:
    """The mean of the reconstruction, latent prediction and state prediction errors.

    The gradient goes `into` the weights of a second model, if one is given.
    """
    gradient = np.empty(0) if into is None else into.weights
    sizes = np.array(model.encoder_sizes)
    return loss(model.weights, sizes, data.states, data.inputs, data.weights, gradient)


def fit_koopman(
    start: KoopmanModel, data: Transitions, settings: KoopmanSettings, rng: np.random.Generator
) -> KoopmanModel:
    """A new model, fitted from the weights of `start`."""
    if settings.optimizer == "lbfgs":
        return _fit_by_lbfgs(start, _weighted_sequences(data, settings), settings.max_epochs)
    training = _weighted_sequences(data.training, settings)
    validation = _weighted_sequences(data.validation, settings)
    model, gradient = (start.with_weights(start.weights.copy()) for _ in range(2))
    adam = Adam(model.weights, settings.learning_rate)
    stopping = EarlyStopping(model.weights[None], settings.patience)
    for _ in range(settings.max_epochs):
        order = rng.permutation(len(training))
        for first in range(0, len(training), settings.batch_size):
            koopman_loss(model, training[order[first : first + settings.batch_size]], gradient)
            adam.step(gradient.weights)
        stopping.update(model.weights[None], np.array([koopman_loss(model, validation)]))
        if not stopping.running[0]:
            break
    return start.with_weights(stopping.best[0])


def _weighted_sequences(data: Transitions, settings: KoopmanSettings) -> Sequences:
    windows = sequences_of(data, settings.prediction_steps)
    discount = settings.step_discount ** np.arange(settings.prediction_steps)[:, None, None]
    to_bound = np.abs(np.abs(windows.states[1:]) - 1).min(axis=2, keepdims=True)
    emphasis = 1 + settings.bound_emphasis * np.exp(-((to_bound / _AT_BOUND) ** 2))
    return replace(windows, weights=windows.weights * discount * emphasis)


def _fit_by_lbfgs(start: KoopmanModel, data: Sequences, epochs: int) -> KoopmanModel:
    model, gradient = (start.with_weights(start.weights.copy()) for _ in range(2))

    def objective(weights: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model.weights[:] = weights[0]
        return np.array([koopman_loss(model, data, gradient)]), gradient.weights[None].copy()

    return start.with_weights(minimise(objective, start.weights[None], epochs)[0])
