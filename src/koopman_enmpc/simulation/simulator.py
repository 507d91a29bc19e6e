"""The simulated plant, on which a study's learners take their counted steps."""

from functools import partial

import numpy as np

from koopman_enmpc.control.observation import Forecast, Policy
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import Windows


class Simulator:
    """Its episodes start at the nominal point, at a random time of `period` (steps,)."""

    def __init__(self, task: Task, period: Forecast) -> None:
        self.task, self.transition = task, partial(simulate_step, task.plant)
        self._windows = Windows(period, task.prices_needed(task.episode_steps))

    def draw_start(self, rng: np.random.Generator) -> Starts:
        storage = rng.uniform(*self.task.settings.initial_storage)
        return Starts.steady(self.task, storage, self._windows.sample(1, rng))

    def run(self, policy: Policy, most_steps: int, rng: np.random.Generator) -> Trajectories:
        steps = min(most_steps, self.task.episode_steps)
        return run_episodes(self.task, self.transition, policy, self.draw_start(rng), steps, rng)
