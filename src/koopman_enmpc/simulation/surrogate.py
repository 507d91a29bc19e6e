"""The task over an ensemble: episodes on its members, to judge a policy by."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.observation import Forecast, Policy
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import Windows


@dataclass(frozen=True)
class Surrogate:
    """The learned stand-in for the plant. `period` (steps,) is the training period."""

    task: Task
    ensemble: Ensemble
    period: Forecast

    def windows(self, steps: int) -> Windows:
        return Windows(self.period, self.task.prices_needed(steps))


class MemberEpisodes:
    """`count` episodes on each member, from steady state. Every `run` meets the same ones."""

    def __init__(
        self, surrogate: Surrogate, count: int, steps: int, rng: np.random.Generator
    ) -> None:
        task, total = surrogate.task, count * len(surrogate.ensemble)
        storage = rng.uniform(*task.settings.initial_storage, total)
        self._starts = Starts.steady(task, storage, surrogate.windows(steps).sample(total, rng))
        self._surrogate, self._steps, self._noise_seed = surrogate, steps, rng.integers(2**63)

    def run(self, policy: Policy) -> Trajectories:
        """The episodes in closed loop, those of the first member first."""
        task, transition = self._surrogate.task, self._surrogate.ensemble.in_blocks()
        rng = np.random.default_rng(self._noise_seed)
        return run_episodes(task, transition, policy, self._starts, self._steps, rng)

    def rewards(self, runs: Trajectories) -> np.ndarray:
        """Each member's mean reward per episode (members,)."""
        return runs.rewards.sum(axis=1).reshape(len(self._surrogate.ensemble), -1).mean(axis=1)
