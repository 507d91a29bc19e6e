"""Section 3.2.2, data sampling: the only place where training meets the plant."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from koopman_enmpc.control.observation import Decision, Forecast, Observation, Policy, memoryless
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.settings import CollectionSettings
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


def collect(
    simulator: Simulator,
    controller: Policy | None,
    earlier: Transitions | None,
    total: int,
    settings: CollectionSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> Transitions:
    """Add episodes to `earlier`, up to `total` steps. With no controller, at random."""
    parts = [] if earlier is None else [earlier]
    while (missing := total - sum(map(len, parts))) > 0:
        if earlier is None and len(parts) < 2:
            held_out = len(parts) == 1
        else:
            held_out = rng.random() < settings.validation_share
        policy = exploring(controller, rng.uniform(0, settings.max_action_noise), rng)
        run = simulator.run(policy, missing, np.random.default_rng(rng.integers(2**63)))
        ledger.count("failed_solves", run.failed_solves)
        parts.append(run.logged(0, run.ran.sum(), held_out))
    data = Transitions.join(parts)
    return data if data.held_out.any() else data.holding_out_last(settings.validation_share)


def exploring(controller: Policy | None, noise: float, rng: np.random.Generator) -> Policy:
    """The controller with normal noise on its scaled inputs. Without one, uniform inputs."""
    if controller is None:
        return memoryless(lambda observation: rng.uniform(-1, 1, observation.last_inputs.shape))

    def noisy(observation: Observation, memory: Any) -> Decision:
        decision = controller(observation, memory)
        return replace(decision, inputs=rng.normal(decision.inputs[:, :1], noise))

    return noisy
