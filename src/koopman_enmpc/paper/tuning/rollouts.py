"""Short rollouts on the ensemble, as a vectorised environment for Stable-Baselines3."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.environment import Flattening
from koopman_enmpc.paper.settings import PpoSettings
from koopman_enmpc.simulation.episodes import Episodes, Starts
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.windows import Windows


class RolloutEnv(VecEnv):
    """Rollouts start at steps of `data`, and take each step on a random member.

    A rollout that reaches its length is truncated, not terminated: its last reward includes the
    discounted `value` of what follows. Stable-Baselines3 would add that one sample at a time.
    """

    render_mode = None

    def __init__(
        self,
        surrogate: Surrogate,
        data: Transitions,
        value: Callable[[Observation], np.ndarray],
        settings: PpoSettings,
        rng: np.random.Generator,
    ) -> None:
        self.flattening = Flattening(surrogate.task, surrogate.period.values.shape[-1])
        super().__init__(settings.environments, *self.flattening.spaces())
        self._value, self._settings = value, settings
        windows = surrogate.windows(settings.rollout_steps)
        self._starts = partial(starts_from_data, data, windows, rng=rng)
        self._ensemble, self._rng = surrogate.ensemble, rng
        starts = self._starts(self.num_envs)
        self._episodes = Episodes(surrogate.task, self._step_at_random, starts, rng)

    def reset(self) -> np.ndarray:
        self._episodes.restart(np.arange(self.num_envs), self._starts(self.num_envs))
        return self.flattening.flat(self._episodes.observe())

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions.astype(float)

    def _step_at_random(self, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        members = self._rng.integers(len(self._ensemble), size=len(states))
        # Each member predicts only its own rows, filled up with row 0 to equal numbers.
        own = members == np.arange(len(self._ensemble))[:, None]
        places = own.cumsum(axis=1)[members, np.arange(len(states))] - 1
        rows = np.zeros((len(own), places.max() + 1), int)
        rows[members, places] = np.arange(len(states))
        return self._ensemble.predict(states[rows], drives[rows])[members, places]

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        episodes = self._episodes
        outcome = episodes.step(self._actions)
        truncated = (episodes.time == self._settings.rollout_steps) & ~outcome.terminated
        rewards, ended = outcome.reward, outcome.terminated | truncated
        if truncated.any():
            rewards[truncated] += self._settings.gamma * self._value(episodes.observe()[truncated])
        if ended.any():
            episodes.restart(ended, self._starts(int(ended.sum())))
        return (
            self.flattening.flat(episodes.observe()),
            rewards,
            ended,
            [{} for _ in range(self.num_envs)],
        )

    # The rest of the interface is about wrapped single environments, of which there are none.

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        pass


def starts_from_data(
    data: Transitions, windows: Windows, count: int, rng: np.random.Generator
) -> Starts:
    """Episodes that begin at the state and storage of random steps of `data`."""
    rows = rng.integers(len(data), size=count)
    forecast = windows.sample(count, rng)
    inputs = data.drives[rows, : data.drives.shape[1] - forecast.n_disturbances]
    return Starts(data.states[rows], data.storage[rows], inputs.clip(-1, 1), forecast)
