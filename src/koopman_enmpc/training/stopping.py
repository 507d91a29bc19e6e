"""When to stop policy optimisation: once too few ensemble members still see progress."""

import numpy as np

from koopman_enmpc.config.learning import StoppingSettings


class StoppingRule:
    def __init__(self, members: int, settings: StoppingSettings) -> None:
        self._settings = settings
        self._best = np.full(members, -np.inf)
        self._best_at = np.zeros(members, dtype=int)

    def should_stop(self, iteration: int, rewards: np.ndarray) -> bool:
        """Take the members' validation rewards (members,) after a PPO iteration."""
        self._best_at[rewards > self._best] = iteration
        self._best = np.maximum(self._best, rewards)
        improving = iteration - self._best_at < self._settings.window
        return bool(improving.mean() < self._settings.improving_share)
