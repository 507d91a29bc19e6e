"""Actor and critic as a policy for the PPO of Stable-Baselines3.

Its ActorCriticPolicy would put a trainable layer after the OCP and cast observations to float32.
Here PPO's own update differentiates its loss as far as the values and log-probabilities, and the
optimiser takes it from there. `update.CompiledPPO` needs no autograd at all.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Space
from stable_baselines3.common.policies import BasePolicy

from koopman_enmpc.paper.environment import Flattening
from koopman_enmpc.paper.kernels.adam import Adam
from koopman_enmpc.paper.settings import PpoSettings
from koopman_enmpc.paper.tuning.actors import Actor
from koopman_enmpc.paper.tuning.networks import BranchedNetwork

_ADAM_EPSILON = 1e-5  # As in Stable-Baselines3.


class ClippedAdam:
    """Adam with a gradient clip for each array, so that the critic cannot stall the actor."""

    param_groups = ()  # Where PPO would write a changing learning rate.

    def __init__(
        self,
        weights: Sequence[np.ndarray],
        gradients: Callable[[], Sequence[np.ndarray]],
        settings: PpoSettings,
    ) -> None:
        self._adams = [Adam(array, settings.learning_rate, _ADAM_EPSILON) for array in weights]
        self._gradients, self._limit = gradients, settings.max_grad_norm
        self.skipped = 0

    def zero_grad(self) -> None:
        """Gradients don't accumulate here."""

    def step(self) -> None:
        self.descend(*self._gradients())

    def descend(self, *gradients: np.ndarray) -> None:
        for adam, gradient in zip(self._adams, gradients, strict=True):
            norm = float(np.linalg.norm(gradient))
            if math.isfinite(norm):
                adam.step(gradient * (self._limit / max(norm, self._limit)))
            else:
                self.skipped += 1


class GaussianPolicy(BasePolicy):
    """Actions are normal around the actor's output, with a fixed standard deviation."""

    optimizer: ClippedAdam  # type: ignore[assignment]

    def __init__(
        self,
        observation_space: Space,
        action_space: Space,
        lr_schedule: Any,
        use_sde: bool,
        actor: Actor,
        critic: BranchedNetwork,
        flattening: Flattening,
        settings: PpoSettings,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.actor, self.critic, self.std, self._rng = actor, critic, settings.action_std, rng
        self.named = flattening.named
        self.optimizer = ClippedAdam([actor.weights, critic.weights], self._gradients, settings)

    def parameters(self, recurse: bool = True) -> list[torch.nn.Parameter]:  # type: ignore[override]
        """None for PPO to clip: the optimiser does that."""
        return []

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """Sampled actions, values and log-probabilities, for a step of the rollouts."""
        mean = self.actor.explore(self.named(observations.numpy()))
        actions = self._rng.normal(mean, self.std).astype(np.float32)
        values = self.predict_values(observations)
        return torch.from_numpy(actions), values, self._log_probability(actions - mean)

    def evaluate_actions(
        self, observations: torch.Tensor, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Values, log-probabilities and an entropy, which is constant and so left at zero."""
        deviation = actions.numpy() - self._mean(observations)
        values = self.predict_values(observations).requires_grad_()
        log_probability = self._log_probability(deviation).requires_grad_()
        self._evaluated: tuple[Any, ...] = values, log_probability, deviation
        return values, log_probability, torch.zeros(1)

    def predict_values(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self.critic(self.named(observations.numpy())))

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        mean = self._mean(observation)
        return torch.from_numpy(mean if deterministic else self._rng.normal(mean, self.std))

    def _mean(self, observations: torch.Tensor) -> np.ndarray:
        samples: Any = self.actor.samples(self.named(observations.numpy()))
        return self.actor.forward(samples)

    def _log_probability(self, deviation: np.ndarray) -> torch.Tensor:
        constant = deviation.shape[1] * math.log(math.sqrt(2 * math.pi) * self.std)
        squares = np.einsum("ij,ij->i", deviation, deviation) / self.std**2
        return torch.from_numpy((-squares / 2 - constant).astype(np.float32))

    def _gradients(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the loss that PPO made of the last `evaluate_actions`, for actor and critic."""
        values, log_probability, deviation = self._evaluated
        of_mean = log_probability.grad.numpy()[:, None] * deviation / self.std**2
        return self.actor.backward(of_mean), self.critic.backward(values.grad.numpy())
