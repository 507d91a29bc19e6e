"""The one closed loop: episodes of the task, side by side, over the plant or a model of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.observation import Forecast, Observation, Policy
from koopman_enmpc.control.record import Record
from koopman_enmpc.control.switching import Switching
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.bill import Bill
from koopman_enmpc.simulation.task import Outcome, Task

# A runaway state is held here, in multiples of the abort limit, so that its numbers stay finite.
_RUNAWAY = 100.0


@dataclass(frozen=True)
class Starts:
    """Where episodes begin, and the prices, disturbances and bounds (batch, steps) they meet."""

    states: np.ndarray
    storage: np.ndarray
    last_inputs: np.ndarray
    forecast: Forecast

    @classmethod
    def steady(cls, task: Task, storage: np.ndarray | float, forecast: Forecast) -> "Starts":
        plant, rows = task.plant, (len(forecast), 1)
        return cls(
            np.tile(plant.state_scaling.nominal, rows),
            np.reshape(storage, (-1, 1)) * np.ones((len(forecast), len(plant.stores))),
            np.tile(plant.input_scaling.nominal, rows),
            forecast,
        )


class Episodes:
    """The running state of a batch of episodes. `rng` draws the measurement noise."""

    def __init__(
        self, task: Task, transition: Transition, starts: Starts, rng: np.random.Generator
    ) -> None:
        self._task, self._transition, self._rng = task, transition, rng
        self._rows = np.arange(len(starts.states))
        self._ahead = np.arange(task.horizon + 1)
        self._forecast = starts.forecast[self._rows]
        self.states, self.storage = starts.states.copy(), starts.storage.copy()
        self.inputs = starts.last_inputs.copy()
        self.measured = task.measure(self.states, rng)
        self.time = np.zeros(len(self._rows), dtype=int)
        plant, self._rules = task.plant, Switching(task.plant)
        self._record = (
            Record.first(self._rules, self.inputs) if plant.tariff or self._rules.index else None
        )

    def observe(self, known: int | None = None) -> Observation:
        """With the forecast of the horizon and a step more, or of the `known` steps if fewer."""
        ahead = self._forecast[self._rows[:, None], self.time[:, None] + self._ahead[:known]]
        return Observation(self.measured, self.storage, self.inputs, ahead, self._record)

    def step(self, inputs: np.ndarray) -> Outcome:
        """Apply scaled inputs (batch, m), as far as the plant can follow them, for one step."""
        task, plant, now = self._task, self._task.plant, self._forecast[self._rows, self.time]
        self.inputs = plant.reachable(inputs, self.inputs, now.input_bounds(plant))
        drives = np.concatenate([self.inputs, now.disturbances], axis=1)
        limit = _RUNAWAY * task.settings.abort_limit
        with np.errstate(all="ignore"):
            states = np.fmax(np.fmin(self._transition(self.states, drives), limit), -limit)
            power = plant.step_power(self.states, drives, states)
            defined = np.isfinite(power)
            if not defined.all():  # Say, the root of a negative pressure.
                power = np.where(defined, power, plant.power_at(self.states.clip(-1, 1), drives))
        self.states = states
        if self._record is not None:
            self._record = self._record.after(self._rules, self.inputs, power, now.calendar[:, 1])
        if plant.stores:
            self.storage = self.storage + plant.storage_change(self.inputs)[:, None]
        self.measured = task.measure(self.states, self._rng)
        self.time += 1
        return task.judge(self.states, self.storage, power, now)

    def restart(self, rows: np.ndarray, starts: Starts) -> None:
        self.states[rows], self.storage[rows] = starts.states, starts.storage
        self.measured[rows] = self._task.measure(starts.states, self._rng)
        self.inputs[rows], self.time[rows] = starts.last_inputs, 0
        self._forecast.values[rows] = starts.forecast.values


@dataclass(frozen=True)
class Trajectories:
    """Closed-loop episodes. Entries after an episode's termination mean nothing."""

    plant: Plant
    states: np.ndarray
    """(batch, steps + 1, n), true and scaled. `measured` and `storage` are laid out alike."""
    measured: np.ndarray
    storage: np.ndarray
    inputs: np.ndarray
    """(batch, steps, m), scaled and as applied."""
    forecast: Forecast
    """(batch, steps), as are `power`, `rewards` and `ran`."""
    power: np.ndarray
    rewards: np.ndarray
    beyond: np.ndarray
    """(batch, steps, levels, 2): whether the step ended beyond each bound."""
    ran: np.ndarray
    """Whether the step was taken. Rewards and `beyond` are zero where it was not."""
    failed_solves: int

    @property
    def drives(self) -> np.ndarray:
        return np.concatenate([self.inputs, self.forecast.disturbances], axis=-1)

    @property
    def violations(self) -> np.ndarray:
        """(batch, steps): the step's hours if it broke a bound or the connection's limit."""
        overloads = self.ran & self.plant.overloads(self.power)
        return np.where(self.beyond.any(axis=(2, 3)) | overloads, self.plant.step_hours, 0.0)

    @property
    def violations_per_week(self) -> np.ndarray:
        """(batch,), in hours."""
        weeks = self.ran.sum(axis=1).clip(min=1) / self.plant.steps_in(168)
        return self.violations.sum(axis=1) / weeks

    def bill(self, power: np.ndarray, inputs: np.ndarray | None = None) -> Bill:
        """For `power` (batch, steps) at the scaled `inputs` (..., m), in the steps that ran."""
        inputs = np.where(self.ran[..., None], np.nan if inputs is None else inputs, np.nan)
        bill = self.forecast.bill(self.plant, np.where(self.ran, power, 0))
        return bill.with_wear(self.plant, inputs)

    @property
    def steady_power(self) -> np.ndarray:
        return self.plant.steady_power(self.forecast.disturbances)

    def costs(self) -> tuple[np.ndarray, np.ndarray]:
        """What each step (batch, steps) cost, and what it would have at the nominal inputs."""
        steady = self.bill(self.steady_power, self.plant.input_scaling.nominal)
        return self.bill(self.power, self.inputs).total, steady.total

    def relative_cost(self, axis: int | None = 1) -> np.ndarray:
        """The cost of each episode, or of all, as a share of that at the nominal inputs."""
        return relative_cost(*(cost.sum(axis=axis) for cost in self.costs()))

    def logged(
        self, row: int, steps: int, held_out: bool = False, exact: bool = False
    ) -> Transitions:
        """The first `steps` of an episode as data: as measured, or with the `exact` states."""
        states = (self.states if exact else self.measured)[row, : steps + 1]
        return Transitions.episode(
            states, self.drives[row, :steps], self.storage[row, :steps], held_out
        )


def relative_cost(paid: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """NaN where the nominal inputs would cost nothing or earn money."""
    return paid / np.where(steady > 1e-9, steady, np.nan)


def run_episodes(
    task: Task,
    transition: Transition,
    policy: Policy,
    starts: Starts,
    steps: int,
    rng: np.random.Generator,
    known: Callable[[int], int] | None = None,
) -> Trajectories:
    """Run `policy` in closed loop for `steps` steps, or until each episode terminates.

    `known` says for each step how many prices have been published, if that limits the forecast.
    """
    episodes, plant, batch = Episodes(task, transition, starts, rng), task.plant, len(starts.states)
    states, measured, storage = (
        np.repeat(first[:, None], steps + 1, axis=1)
        for first in (episodes.states, episodes.measured, episodes.storage)
    )
    inputs = np.zeros((batch, steps, len(plant.inputs)))
    power, rewards = np.zeros((2, batch, steps))
    beyond = np.zeros((batch, steps, len(plant.levels), 2), bool)
    ran = np.zeros((batch, steps), bool)
    running, memory, failures = np.ones(batch, dtype=bool), None, 0
    for t in range(steps):
        decision = policy(episodes.observe(known(t) if known else None), memory)
        memory, failures = decision.memory, failures + decision.failures
        outcome = episodes.step(decision.inputs[:, 0])
        states[:, t + 1], measured[:, t + 1] = episodes.states, episodes.measured
        storage[:, t + 1] = episodes.storage
        inputs[:, t] = episodes.inputs
        power[:, t] = outcome.power
        rewards[:, t], beyond[:, t], ran[:, t] = outcome.reward, outcome.beyond, running
        running = running & ~outcome.terminated
        if not running.all():
            if not running.any():
                break
            # Ended episodes idle at a harmless point, so that they cannot fail a solve.
            episodes.states[~running] = plant.state_scaling.nominal
            episodes.measured[~running] = measured[~running, 0]
    rewards[~ran], beyond[~ran] = 0, False
    forecast = starts.forecast[:, :steps]
    return Trajectories(
        plant, states, measured, storage, inputs, forecast, power, rewards, beyond, ran, failures
    )
