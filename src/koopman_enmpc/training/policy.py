"""Actor and critic as a policy for the PPO of Stable-Baselines3.

Its own ActorCriticPolicy would put a trainable layer after the OCP and cast observations to float32.
"""

import math
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Space
from stable_baselines3.common.policies import BasePolicy

from koopman_enmpc.config.learning import PpoSettings
from koopman_enmpc.training.actors import Actor, BranchedNetwork


class GaussianPolicy(BasePolicy):
    """Actions are normal around the actor's output, with a fixed standard deviation."""

    def __init__(
        self,
        observation_space: Space,
        action_space: Space,
        lr_schedule: Any,
        use_sde: bool,
        actor: Actor,
        critic: BranchedNetwork,
        settings: PpoSettings,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.actor, self.critic, self._settings = actor, critic, settings
        self.skipped_updates = 0
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)
        self.optimizer.register_step_pre_hook(self._clip_gradients)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """Sampled actions, values and log-probabilities, for a step of the rollouts."""
        mean = self.actor.explore(observations)
        actions = (mean + self._settings.action_std * torch.randn(mean.shape)).float()
        return actions, self.critic(observations), self._log_probability(mean, actions)

    def evaluate_actions(
        self, observations: torch.Tensor, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, None]:
        mean = self.actor(observations)
        return self.critic(observations), self._log_probability(mean, actions), None

    def predict_values(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self.actor(observation) if deterministic else self(observation)[0]

    def _log_probability(self, mean: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
        variance = self._settings.action_std**2
        constant = mean.shape[1] * math.log(2 * math.pi * variance) / 2
        return ((actions - mean).square().sum(dim=1) / (-2 * variance) - constant).float()

    def _clip_gradients(self, *_: Any) -> None:
        """Clip actor and critic apart, so that a large error of one cannot stall the other."""
        for parameter in self.optimizer.param_groups[0]["params"]:
            gradient = parameter.grad.numpy()
            norm = float(np.linalg.norm(gradient))
            if not math.isfinite(norm):
                parameter.grad = None
                self.skipped_updates += 1
            elif norm > self._settings.max_grad_norm:
                gradient *= self._settings.max_grad_norm / norm
