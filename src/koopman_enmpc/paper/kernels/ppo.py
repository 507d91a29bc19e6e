"""The gradient of PPO's clipped objective, for normal actions of a fixed standard deviation."""

import numpy as np

from koopman_enmpc.paper.kernels.compiling import kernel

_LEAST_SPREAD = 1e-8  # As in Stable-Baselines3.


@kernel
def clipped_gradient(
    deviations: np.ndarray,
    old_log_probabilities: np.ndarray,
    advantages: np.ndarray,
    std: float,
    clip_range: float,
) -> np.ndarray:
    """By the means (batch, m), from which the actions lie at `deviations`."""
    batch, m = deviations.shape
    centre, spread = 0.0, 1.0
    if batch > 1:
        centre = advantages.mean()
        spread = advantages.std() * (batch / (batch - 1)) ** 0.5 + _LEAST_SPREAD
    constant = m * np.log(np.sqrt(2 * np.pi) * std)
    of_means = np.empty_like(deviations)
    for i in range(batch):
        squares = 0.0
        for j in range(m):
            squares += (deviations[i, j] / std) ** 2
        ratio = np.exp(-squares / 2 - constant - old_log_probabilities[i])
        advantage = (advantages[i] - centre) / spread
        clipped = ratio > 1 + clip_range if advantage > 0 else ratio < 1 - clip_range
        of_log_probability = 0.0 if clipped else -advantage * ratio / batch
        for j in range(m):
            of_means[i, j] = of_log_probability * deviations[i, j] / std**2
    return of_means
