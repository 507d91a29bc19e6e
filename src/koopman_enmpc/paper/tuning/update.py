"""The PPO of Stable-Baselines3, with its update on the kernels."""

from typing import Any

import numpy as np
from stable_baselines3 import PPO

from koopman_enmpc.paper.kernels.ppo import clipped_gradient
from koopman_enmpc.paper.tuning.policy import GaussianPolicy


class CompiledPPO(PPO):
    """It draws the same mini-batches as `PPO.train`, takes the same steps, and logs nothing."""

    policy: GaussianPolicy  # type: ignore[assignment]

    def train(self) -> None:
        policy, buffer = self.policy, self.rollout_buffer
        actor: Any = policy.actor
        flattened: Any = np.asarray if buffer.generator_ready else buffer.swap_and_flatten
        observations, actions, *columns = (
            flattened(getattr(buffer, name))
            for name in ("observations", "actions", "log_probs", "advantages", "returns")
        )
        log_probabilities, advantages, returns = (column.ravel() for column in columns)
        observation = policy.named(observations)
        for_actor, for_critic = actor.samples(observation), policy.critic.samples(observation)
        clip_range = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        for _ in range(self.n_epochs):
            # Stable-Baselines3 has seeded numpy's global generator, and shuffles with it.
            for rows in np.random.permutation(len(actions)).reshape(-1, self.batch_size):  # noqa: NPY002
                deviations = actions[rows] - actor.forward(for_actor[rows])
                of_means = clipped_gradient(
                    deviations, log_probabilities[rows], advantages[rows], policy.std, clip_range
                )
                of_actor = actor.backward(of_means)
                errors = policy.critic.forward(for_critic[rows]) - returns[rows, None]
                of_critic = policy.critic.backward(errors * (2 * self.vf_coef / len(rows)))
                policy.optimizer.descend(of_actor, of_critic)

    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        """The rollouts report no episodes, so looking through them is wasted."""
