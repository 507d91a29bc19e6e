"""The paper's Koopman model (Eq. 3): z = encode(x), z+ = A z + B u, x = C z, in scaled units."""

from collections.abc import Sequence

import numpy as np

from koopman_enmpc.models.mlp import Mlp, forward


class KoopmanModel:
    """`encoder`, `A`, `B` and `C` are views into the flat `weights`, which optimisers update."""

    def __init__(self, encoder_sizes: Sequence[int], n_inputs: int, weights: np.ndarray) -> None:
        network = Mlp(encoder_sizes)
        n_states, latent = encoder_sizes[0], encoder_sizes[-1]
        ends = np.cumsum([network.n_weights, latent * latent, latent * n_inputs])
        encoder, A, B, C = np.split(weights, ends)
        self.encoder_sizes, self.n_inputs, self.weights = network.sizes, n_inputs, weights
        self.encoder = network.layers(encoder)
        self.A = A.reshape(latent, latent)
        self.B = B.reshape(latent, n_inputs)
        self.C = C.reshape(n_states, latent)

    @classmethod
    def random(
        cls, encoder_sizes: Sequence[int], n_inputs: int, rng: np.random.Generator
    ) -> "KoopmanModel":
        """Initialised as PyTorch initialises linear layers."""
        n_states, latent = encoder_sizes[0], encoder_sizes[-1]
        shapes = [(latent, latent), (latent, n_inputs), (n_states, latent)]
        matrices = [rng.uniform(-1, 1, rows * columns) / columns**0.5 for rows, columns in shapes]
        weights = np.concatenate([Mlp(encoder_sizes).uniform_weights(rng), *matrices])
        return cls(encoder_sizes, n_inputs, weights)

    def with_weights(self, weights: np.ndarray) -> "KoopmanModel":
        return KoopmanModel(self.encoder_sizes, self.n_inputs, weights)

    def encode(self, states: np.ndarray) -> np.ndarray:
        """Latent states (batch, latent) of states (batch, n)."""
        return forward(self.encoder, states)

    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """States (batch, steps, n) after each of the inputs (batch, steps, m)."""
        latent, predicted = self.encode(states), []
        for step in range(inputs.shape[1]):
            latent = latent @ self.A.T + inputs[:, step] @ self.B.T
            predicted.append(latent @ self.C.T)
        return np.stack(predicted, axis=1)
