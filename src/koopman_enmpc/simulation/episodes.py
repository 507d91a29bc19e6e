"""Episodes of the task, side by side, over the plant or over a model of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.simulation.task import Outcome, Task, join_observations

Transition = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Scaled states (batch, n) and inputs (batch, m) to the scaled states one hour later."""
Policy = Callable[[np.ndarray], np.ndarray]
"""Observations (batch, size) to scaled inputs (batch, m)."""

# A runaway state is held here, in multiples of the abort limit, so that its numbers stay finite.
_RUNAWAY = 100.0


@dataclass(frozen=True)
class Starts:
    """Where episodes begin: states (batch, n), storage (batch,) and prices (batch, hours)."""

    states: np.ndarray
    storage: np.ndarray
    prices: np.ndarray

    @classmethod
    def steady(cls, task: Task, storage: np.ndarray | float, prices: np.ndarray) -> "Starts":
        states = np.tile(task.plant.state_scaling.nominal, (len(prices), 1))
        return cls(states, np.full(len(prices), storage, dtype=float), prices)


class Episodes:
    """The running state of a batch of episodes. `rng` draws the measurement noise."""

    def __init__(
        self, task: Task, transition: Transition, starts: Starts, rng: np.random.Generator
    ) -> None:
        self._task, self._transition, self._rng = task, transition, rng
        self._rows = np.arange(len(starts.storage))
        self._forecast = np.arange(task.settings.horizon + 1)
        self._prices = starts.prices.copy()
        self.states, self.storage = starts.states.copy(), starts.storage.copy()
        self.measured = task.measure(self.states, rng)
        self.hour = np.zeros(len(self._rows), dtype=int)

    def observe(self) -> np.ndarray:
        prices = self._prices[self._rows[:, None], self.hour[:, None] + self._forecast]
        return join_observations(self.measured, self.storage, prices)

    def step(self, inputs: np.ndarray) -> Outcome:
        """Apply scaled inputs (batch, m), clipped to their bounds, for one hour."""
        inputs = np.clip(inputs, -1, 1)
        limit = _RUNAWAY * self._task.settings.abort_limit
        with np.errstate(all="ignore"):
            states = self._transition(self.states, inputs)
        self.states = np.clip(np.where(np.isnan(states), limit, states), -limit, limit)
        self.storage = self.storage + self._task.plant.storage_change(inputs)
        self.measured = self._task.measure(self.states, self._rng)
        price = self._prices[self._rows, self.hour]
        self.hour += 1
        return self._task.judge(self.states, self.storage, inputs, price)

    def restart(self, rows: np.ndarray, starts: Starts) -> None:
        self.states[rows], self.storage[rows] = starts.states, starts.storage
        self.measured[rows] = self._task.measure(starts.states, self._rng)
        self._prices[rows], self.hour[rows] = starts.prices, 0


@dataclass(frozen=True)
class Trajectories:
    """Closed-loop episodes. Entries after an episode's termination mean nothing."""

    states: np.ndarray
    """(batch, steps + 1, n), true and scaled."""
    storage: np.ndarray
    """(batch, steps + 1)."""
    inputs: np.ndarray
    """(batch, steps, m), scaled."""
    prices: np.ndarray
    """(batch, steps), as are the rest."""
    rewards: np.ndarray
    violations: np.ndarray
    ran: np.ndarray
    """Whether the step was taken. Rewards and violations are zero where it was not."""

    def relative_cost(self, task: Task) -> np.ndarray:
        """Cost (batch,) over the steps that ran, as a share of the cost of steady production."""
        prices, plant = self.prices * self.ran, task.plant
        steady = plant.inputs[plant.power_index].nominal * prices.sum(axis=1)
        return (plant.power(self.inputs) * prices).sum(axis=1) / steady


def run_episodes(
    task: Task,
    transition: Transition,
    policy: Policy,
    starts: Starts,
    steps: int,
    rng: np.random.Generator,
) -> Trajectories:
    """Run `policy` in closed loop for `steps` steps, or until each episode terminates."""
    episodes = Episodes(task, transition, starts, rng)
    batch, plant = len(starts.storage), task.plant
    states = np.repeat(starts.states[:, None], steps + 1, axis=1)
    storage = np.repeat(starts.storage[:, None], steps + 1, axis=1)
    inputs, rewards = np.zeros((batch, steps, len(plant.inputs))), np.zeros((batch, steps))
    violations, ran = np.zeros((2, batch, steps), dtype=bool)
    running = np.ones(batch, dtype=bool)
    for t in range(steps):
        inputs[:, t] = np.clip(policy(episodes.observe()), -1, 1)
        outcome = episodes.step(inputs[:, t])
        states[:, t + 1], storage[:, t + 1] = episodes.states, episodes.storage
        rewards[:, t], violations[:, t], ran[:, t] = outcome.reward, outcome.violated, running
        running = running & ~outcome.terminated
        if not running.all():
            if not running.any():
                break
            # Ended episodes idle at a harmless point, so that they cannot fail a solve.
            episodes.states[~running] = episodes.measured[~running] = plant.state_scaling.nominal
    prices = starts.prices[:, :steps]
    return Trajectories(states, storage, inputs, prices, rewards * ran, violations & ran, ran)
