"""The adaptive eNMPC: it estimates the state and the noise, backs off, and plans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from koopman_enmpc.control.adaptive.change import change_warning, sums_after
from koopman_enmpc.control.adaptive.estimator import Estimate
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.control.adaptive.learning import Learning
from koopman_enmpc.control.adaptive.memory import Memory
from koopman_enmpc.control.adaptive.planning import Planning
from koopman_enmpc.control.adaptive.problem import Problem
from koopman_enmpc.control.adaptive.risk import Risks
from koopman_enmpc.control.adaptive.search import with_discrete_rules
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.adaptive.stored import loaded_parts, stored_parts
from koopman_enmpc.control.adaptive.terminal_value import terminal_value
from koopman_enmpc.control.adaptive.uncertainty import Corrections
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import ruled_out
from koopman_enmpc.models.posterior import Posterior
from koopman_enmpc.models.routine import NO_TIME
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import checked_tariff
from koopman_enmpc.plants.tariff import Tariff
from koopman_enmpc.plants.variables import Scaling


@dataclass(frozen=True, eq=False)
class AdaptiveController(Planner):
    """Its plan depends on the past only through what a log can rebuild."""

    kind = "adaptive"
    estimates_state = True

    posterior: Posterior
    input_limits: InputLimits
    terminal_value: np.ndarray
    """(n + past + stores,): the scaled power that a unit of each state will save after the plan."""
    curvature: np.ndarray
    """(2, m): the second derivatives, by each input, of the scaled power and of the value lost."""
    corrections: Corrections
    terminal_storage: float = 0.0
    """The hours that a plan must leave in storage."""
    final_worth: float = 1.0
    """The share of `terminal_value` that a plan counts."""
    learns: bool = True
    """Unless `start` is told otherwise."""

    @property
    def model(self) -> LiftedModel:
        return self.posterior.model

    def with_posterior(self, posterior: Posterior) -> Self:
        """With all that follows from it."""
        steps, limits = posterior.experience, self.input_limits.after(self.modelled, posterior)
        values, curvature = terminal_value(self.modelled, posterior.model, steps, limits.bounds)
        seen = np.vstack([self.data_range, steps.reached])
        return replace(
            self,
            posterior=posterior,
            input_limits=limits,
            terminal_value=values,
            curvature=curvature,
            data_range=np.array([seen.min(axis=0), seen.max(axis=0)]),
        )

    def learning(self, wanted: bool | None) -> Learning | None:
        return Learning(self.modelled) if (self.learns if wanted is None else wanted) else None

    def __call__(self, observation: Observation, memory: Memory | None = None) -> Decision:
        memory = self.remember(observation, memory)
        sqp, problem = self.sqp, self.problem(observation, memory)
        later = np.arange(1, problem.curvature.shape[1] + 1)
        guesses = tuple(guess.take(later, axis=1, mode="clip") for guess in memory.guesses)
        with np.errstate(all="ignore"):
            plans, solved, guesses = sqp.solve(problem, guesses)
            if sqp.formulation.discrete:
                plans = with_discrete_rules(sqp, problem, plans, solved)
        predicted = plans.levels[..., : observation.states.shape[1]]
        memory = replace(memory, guesses=guesses, predicted=predicted, power=plans.power)
        return self.decision(observation, plans.inputs, solved, memory)

    def problem(self, observation: Observation, memory: Memory) -> Problem:
        return self.planning.problem(self._as_modelled(observation).up_to(self.horizon), memory)

    @cached_property
    def _worth_when_held(self) -> np.ndarray:
        """(n,): the terminal value of a state that has filled its past as well."""
        n = self.model.n_states
        past = self.model.at_rest(np.eye(n), np.zeros((n, self.model.n_drives)))
        return np.hstack([np.eye(n), past]) @ self.terminal_value[: n + self.model.n_past]

    def planned_power(
        self, observation: Observation, decision: Decision, predicted: np.ndarray
    ) -> np.ndarray:
        if decision.failures:
            return super().planned_power(observation, decision, predicted)
        return decision.memory.power

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return decision.memory.predicted

    def remember(self, observation: Observation, memory: Memory | None) -> Memory:
        observation, posterior = self._as_modelled(observation), self.posterior
        measured, applied = observation.states, observation.last_inputs
        now = observation.forecast[:, 0]
        seconds = (
            np.full(len(measured), NO_TIME) if observation.seconds is None else observation.seconds
        )
        coming = seconds, now.disturbances, now.bounds(self.modelled)
        if memory is None:
            drives, none = np.hstack([applied, now.disturbances]), np.zeros(measured.shape)
            squares = posterior.noise_squares + ruled_out(
                self.corrections.filter, self.corrections.bias
            )
            first = Estimate.first(self.model, measured, drives, squares, posterior.errors[1])
            return Memory(first, *coming, none + self._risks.first, np.stack([none, none], axis=1))
        drives = np.hstack([applied, memory.disturbances])
        routine = self.planning.calendar(memory.seconds, 1)[:, 0] @ posterior.routine
        estimate = memory.estimate.after(self.model, drives, routine, measured)
        factors = self._risks.after(memory.factors, estimate, memory.bounds)
        usual = posterior.errors.max(axis=0)
        sums = sums_after(self.modelled, memory.change_sums, estimate, usual, self.data_range)
        return Memory(estimate, *coming, factors, sums, memory.age + 1, memory.guesses)

    def estimated(self, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
        n = len(self.plant.measured_index)
        return memory.estimate.states[0, :n], np.sqrt(memory.estimate.variances[1][0, :n])

    def denoised(self, log: Transitions, seconds: np.ndarray | None = None) -> Transitions:
        echoes = self.posterior.noise_model[0] * self.corrections.filter
        innovations = self.posterior.innovations(Experience.of(log, self.model.past, seconds))
        reached = log.next_states - echoes * innovations
        states = np.where(log.first[:, None], log.states, np.roll(reached, 1, axis=0))
        return replace(log, states=states, next_states=reached)

    def warnings(self, prices: np.ndarray, memory: Memory | None = None) -> dict[str, str]:
        return change_warning(self.modelled, memory.change_sums[0]) if memory else {}

    def with_horizon(self, steps: int) -> Self:
        return replace(self, horizon=steps)

    def with_tariff(self, tariff: Tariff) -> Self:
        return replace(self, plant=replace(self.plant, tariff=checked_tariff(tariff, self.plant)))

    @property
    def knows_a_routine(self) -> bool:
        return self.posterior.knows_a_routine

    @cached_property
    def largest_moves(self) -> np.ndarray:
        return self.posterior.experience.largest_moves()[len(self.plant.inputs) :]

    @property
    def fewest_prices(self) -> int:
        return 1

    def own_model(self) -> Transition:
        weights = self.model.weights[None]
        return LiftedEnsemble.of(self.modelled, self.model, weights).in_blocks()

    def lacks_without_a_past(self, knows_inputs: bool) -> list[str]:
        needs = (
            "This controller's model needs the past, and without it takes the plant to have been "
            "at rest. Use `start` and `step`, or `plan --log`."
        )
        found = super().lacks_without_a_past(knows_inputs)
        return [*found, needs] if self.model.past.lags else found

    @property
    def level_values(self) -> np.ndarray:
        of_stores = self.terminal_value[self.model.n_states + self.model.n_past :]
        return np.append(self._worth_when_held, of_stores) * self.modelled.power_span / 2

    def stored_form(self) -> tuple[Header, Arrays]:
        return stored_parts(vars(self))

    @classmethod
    def parts_from(cls, plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
        return {"corrections": Corrections(**header["corrections"])} | loaded_parts(
            plant, header, arrays
        )

    @cached_property
    def modelled(self) -> Plant:
        seen = self.plant.observable
        return seen if self.model.n_states == len(seen.states) else seen.with_meter_state()

    def _as_modelled(self, observation: Observation) -> Observation:
        """With the meter's last reading as one more state, if the model has that."""
        if observation.states.shape[1] == self.model.n_states:
            return observation
        meter, forecast = Scaling(self.modelled.states[-1:]), observation.forecast
        reading = meter.scale(observation.record_of(self.plant).metered[:, None])
        if forecast.has_bounds:
            place = 1 + forecast.n_disturbances + 2 * observation.states.shape[1]
            values = np.insert(forecast.values, [place, place], [-np.inf, np.inf], axis=-1)
            forecast = replace(forecast, values=values)
        return replace(
            observation, states=np.hstack([observation.states, reading]), forecast=forecast
        )

    @cached_property
    def planning(self) -> Planning:
        return Planning(
            self.modelled,
            self.posterior,
            self.input_limits,
            self.terminal_value,
            self.curvature,
            self.corrections,
            self.data_range,
            self.terminal_storage,
            self.final_worth,
        )

    @property
    def sqp(self) -> Sqp:
        return self.planning.sqp

    @cached_property
    def _risks(self) -> Risks:
        return Risks(self.modelled.states, self.corrections.back_off)
