"""Early stopping for models that are fitted side by side."""

import numpy as np


class EarlyStopping:
    """Keeps each row of `weights` (models, weights) at its lowest validation loss."""

    def __init__(self, weights: np.ndarray, patience: int | np.ndarray) -> None:
        self.best = weights.copy()
        self._patience = patience
        self._lowest = np.full(len(weights), np.inf)
        self._waited = np.zeros(len(weights), dtype=int)

    @property
    def running(self) -> np.ndarray:
        return self._waited < self._patience

    def update(self, weights: np.ndarray, losses: np.ndarray) -> None:
        """Take an epoch's weights and losses (models,). Stopped models stay as they are."""
        better = self.running & (losses < self._lowest)
        self.best[better], self._lowest[better] = weights[better], losses[better]
        self._waited = np.where(better, 0, self._waited + 1)
