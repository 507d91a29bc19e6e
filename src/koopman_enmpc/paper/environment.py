"""The task as a gymnasium environment. Only here is an observation a flat vector."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import PRICE, Forecast, Observation
from koopman_enmpc.errors import InputError
from koopman_enmpc.paper.sampling import Simulator
from koopman_enmpc.plants import cstr
from koopman_enmpc.simulation.episodes import Episodes
from koopman_enmpc.simulation.task import Task


@dataclass(frozen=True)
class Flattening:
    """The measured states, the storage, the rate-limited inputs, and the forecast step by step."""

    task: Task
    columns: int
    """Of the forecast: 1 if it has only prices."""

    def spaces(self) -> tuple[Box, Box]:
        """The observation and action spaces. Observations are double, as the OCP needs them."""
        plant, largest = self.task.plant, float(np.finfo(np.float32).max)
        size = len(plant.observable.levels) + len(plant.limited_index)
        return (
            Box(-largest, largest, (size + (self.task.horizon + 1) * self.columns,), np.float64),
            Box(-1.0, 1.0, (len(plant.inputs),), np.float32),
        )

    def flat(self, observation: Observation) -> np.ndarray:
        last = observation.last_inputs[:, self.task.plant.limited_index]
        forecast = observation.forecast.values.reshape(len(last), -1)
        return np.concatenate([observation.states, observation.storage, last, forecast], axis=1)

    def named(self, flat: np.ndarray) -> Observation:
        plant = self.task.plant
        n = len(plant.measured_index)
        levels = len(plant.observable.levels)
        end = levels + len(plant.limited_index)
        last = np.zeros((len(flat), len(plant.inputs)))
        last[:, plant.limited_index] = flat[:, levels:end]
        forecast = Forecast(
            flat[:, end:].reshape(len(flat), -1, self.columns), len(plant.disturbances)
        )
        return Observation(flat[:, :n], flat[:, n:levels], last, forecast)


class PlantEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Observes the scaled states, the storage and the price forecast; acts by scaled inputs."""

    def __init__(self, task: Task, period: Forecast) -> None:
        self._flattening = Flattening(task, period.values.shape[-1])
        self.observation_space, self.action_space = self._flattening.spaces()
        self.steps_taken = 0
        self.task, self._simulator = task, Simulator(task, period)
        self._episode: Episodes | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start at the nominal point. `seed` fixes the time and storage; `options` is unused."""
        super().reset(seed=seed)
        simulator, rng = self._simulator, self.np_random
        self._episode = Episodes(self.task, simulator.transition, simulator.draw_start(rng), rng)
        return self._flattening.flat(self._episode.observe())[0], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Hold `action` (m,), the inputs scaled to [-1, 1] by their bounds, for one step.

        The info's `violated` says whether the step ended beyond a bound.
        """
        episode, last_step = self._episode, self.task.episode_steps
        if episode is None or episode.time[0] == last_step:
            raise gymnasium.error.ResetNeeded("Call reset() to start an episode.")
        inputs = np.asarray(action, dtype=float)
        if inputs.shape != self.action_space.shape or not np.isfinite(inputs).all():
            names = ", ".join(self.task.plant.input_names)
            raise InputError(f"An action is one finite number for each of {names}, not {action}.")
        outcome = episode.step(inputs[None])
        self.steps_taken += 1
        terminated = bool(outcome.terminated[0])
        truncated = bool(episode.time[0] == last_step)
        observation = self._flattening.flat(episode.observe())[0]
        info = {"violated": bool(outcome.beyond.any())}
        return observation, float(outcome.reward[0]), terminated, truncated, info


def make_cstr_env(prices: np.ndarray | None = None) -> PlantEnv:
    """The paper's environment, which gymnasium knows as `koopman_enmpc:CSTRDemandResponse-v0`.

    An observation (13,) holds c and T, scaled to [-1, 1] by their bounds, the storage in hours, and
    the prices per MWh of this hour and the next nine. An action (2,) holds rho and F, scaled alike.

    Args:
        prices: Hourly prices per MWh, in which each episode starts at random. By default the
            built-in synthetic series.
    """
    if prices is None:
        from koopman_enmpc.readers.prices.synthetic import synthetic_prices

        prices = synthetic_prices().to_numpy()
    period = Forecast.of(cstr.plant, {PRICE: np.asarray(prices, dtype=float)})
    return PlantEnv(Task(cstr.plant, TaskSettings()), period)
