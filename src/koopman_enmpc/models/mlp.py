"""Tanh networks whose weights are one flat vector, or one such row per ensemble member."""

from collections.abc import Sequence
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

Layers = list[tuple[Any, Any]]
"""Per layer, a matrix (..., inputs, outputs) and a bias (..., 1, outputs)."""


class Mlp:
    """The shape of a network: its layer sizes from input to output."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)
        self.shapes = list(pairwise(sizes))
        self.n_weights = sum((inputs + 1) * outputs for inputs, outputs in self.shapes)

    def layers(self, weights: Any) -> Layers:
        """Views into `weights` (..., n_weights), a numpy array or a torch tensor."""
        if weights.shape[-1] != self.n_weights:
            raise ValueError(f"Expected {self.n_weights} weights, got {weights.shape[-1]}")
        lengths = [size for inputs, outputs in self.shapes for size in (inputs * outputs, outputs)]
        if isinstance(weights, np.ndarray):
            parts = np.split(weights, np.cumsum(lengths[:-1]), axis=-1)
        else:
            parts = weights.split(lengths, dim=-1)
        lead = weights.shape[:-1]
        return [
            (matrix.reshape(*lead, *shape), bias.reshape(*lead, 1, -1))
            for shape, matrix, bias in zip(self.shapes, parts[::2], parts[1::2], strict=True)
        ]

    def uniform_weights(self, rng: np.random.Generator) -> np.ndarray:
        """PyTorch's default for linear layers: uniform within 1 / sqrt(inputs)."""
        return np.concatenate([rng.uniform(-1, 1, (i + 1) * o) / i**0.5 for i, o in self.shapes])

    def xavier_weights(self, rng: np.random.Generator) -> np.ndarray:
        """Xavier-normal matrices and zero biases."""
        weights = np.zeros(self.n_weights)
        for matrix, _ in self.layers(weights):
            matrix[:] = rng.normal(0, (2 / sum(matrix.shape)) ** 0.5, matrix.shape)
        return weights


def forward(layers: Layers, inputs: Any, xp: ModuleType = np) -> Any:
    """The outputs for `inputs` (..., batch, size). The last layer is linear."""
    for matrix, bias in layers[:-1]:
        inputs = xp.tanh(inputs @ matrix + bias)
    matrix, bias = layers[-1]
    return inputs @ matrix + bias
