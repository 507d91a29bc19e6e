"""The task over the simulated plant, as a gymnasium environment."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.physics import simulate_hour
from koopman_enmpc.simulation.episodes import Episodes, Starts
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import PriceWindows


def task_spaces(task: Task) -> tuple[Box, Box]:
    """The observation and action spaces. Observations are double, as the OCP needs them."""
    largest = float(np.finfo(np.float32).max)
    return (
        Box(-largest, largest, (task.observation_size,), np.float64),
        Box(-1.0, 1.0, (len(task.plant.inputs),), np.float32),
    )


class PlantEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Observes the scaled states, the storage and the price forecast; acts by scaled inputs."""

    def __init__(self, task: Task, prices: np.ndarray) -> None:
        self.observation_space, self.action_space = task_spaces(task)
        self.steps_taken = 0
        self.task = task
        self._windows = PriceWindows(prices, task.prices_needed(task.settings.episode_steps))
        self._episode: Episodes | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        task, rng = self.task, self.np_random
        storage = rng.uniform(*task.settings.initial_storage)
        starts = Starts.steady(task, storage, self._windows.sample(1, rng))
        self._episode = Episodes(task, partial(simulate_hour, task.plant), starts, rng)
        return self._episode.observe()[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        episode, last_hour = self._episode, self.task.settings.episode_steps
        if episode is None or episode.hour[0] == last_hour:
            raise gymnasium.error.ResetNeeded("Call reset() to start an episode.")
        inputs = np.asarray(action, dtype=float)
        if inputs.shape != self.action_space.shape or not np.isfinite(inputs).all():
            names = ", ".join(self.task.plant.input_names)
            raise InputError(f"An action is one finite number for each of {names}, not {action}.")
        outcome = episode.step(inputs[None])
        self.steps_taken += 1
        terminated, truncated = bool(outcome.terminated[0]), bool(episode.hour[0] == last_hour)
        info = {"violated": bool(outcome.violated[0])}
        return episode.observe()[0], float(outcome.reward[0]), terminated, truncated, info


def make_cstr_env(prices: np.ndarray | None = None) -> PlantEnv:
    """The paper's environment on hourly `prices`, or on the built-in synthetic series."""
    if prices is None:
        from koopman_enmpc.readers.prices.synthetic import synthetic_prices

        prices = synthetic_prices().to_numpy()
    return PlantEnv(Task(cstr.plant, TaskSettings()), np.asarray(prices, dtype=float))
