"""The adaptive eNMPC: it estimates the state and its own bias, backs off, and plans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.control.adaptive.change import change_warning, misses_after
from koopman_enmpc.control.adaptive.estimator import Estimate, Estimator
from koopman_enmpc.control.adaptive.risk import Risks
from koopman_enmpc.control.adaptive.sqp import Problem, Sqp
from koopman_enmpc.control.adaptive.stored import loaded_parts, stored_parts
from koopman_enmpc.control.adaptive.uncertainty import Uncertainty
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.costs import Energy, Surcharge, TerminalValue
from koopman_enmpc.control.ocp.formulation import Formulation
from koopman_enmpc.control.ocp.problem import OcpOptions
from koopman_enmpc.control.ocp.rate_limits import RateLimits, reachable_bounds
from koopman_enmpc.control.ocp.states import States
from koopman_enmpc.control.ocp.storage import Storage
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant

# Prices are divided by their mean size, so these weights mean the same in every market.
_OCP = OcpOptions(slack_weight=1e4, input_weight=2e-3)
# The storage has no back-off to spend, so it must not give way when that of a state does.
_STIFFER = 1e3
# A soft bound gives way a little, and the plan stays inside by more than that.
_MARGIN = 0.002
# In scaled units: data that comes this far has reached the end of a state's range.
_NEAR_THE_END = 0.9


@dataclass(frozen=True)
class Corrections:
    filter: bool
    bias: bool
    back_off: float
    """From the bounds, in standard deviations of the recent errors."""
    caution: float
    """And in standard deviations of the members' predictions."""


@dataclass(frozen=True)
class Memory:
    estimate: Estimate
    bounds: np.ndarray
    """(batch, n, 2), for the end of the step that has just begun."""
    factors: np.ndarray
    """(batch, n): the back-off, in standard deviations of the recent errors."""
    misses: np.ndarray
    """(batch, n): the running share of steps with errors far above those of the fit."""
    guesses: tuple[np.ndarray, ...] = ()
    """Active sets of the last step's QPs. They only make the next solves quicker."""
    predicted: np.ndarray | None = None
    """(batch, steps, n): the states of the last plan."""


@dataclass(frozen=True, eq=False)
class AdaptiveController(Planner):
    """Its plan depends on the past only through what a log can rebuild."""

    kind = "adaptive"
    estimates_state = True

    model: LiftedModel
    members: np.ndarray
    """(members, features, n): weights whose disagreement shows where the model is unsure."""
    cost_errors: np.ndarray
    """(members, features): how far each member's cost of a step is off, in scaled power."""
    input_bounds: np.ndarray
    """(m, 2): -1 and 1, or twice the value of an input that never moved in the data."""
    rounding: np.ndarray
    """(n,): how far a step may end from its plan because the inputs move only in whole ticks."""
    terminal_value: np.ndarray
    """(n + past + stores,): the scaled power that a unit of each state will save after the plan."""
    curvature: np.ndarray
    """(2, m): the second derivatives, by each input, of the scaled power and of the value lost."""
    usual_errors: np.ndarray
    """(n,): the root mean square of the fit's held-out errors over a step."""
    log_beliefs: np.ndarray
    """(filters,): what the estimator believed at the end of the data."""
    corrections: Corrections

    def __call__(self, observation: Observation, memory: Memory | None = None) -> Decision:
        memory = self.remember(observation, memory)
        problem = self.problem(observation, memory)
        later = np.arange(1, problem.curvature.shape[1] + 1)
        guesses = tuple(guess.take(later, axis=1, mode="clip") for guess in memory.guesses)
        with np.errstate(all="ignore"):
            plans, solved, guesses = self.sqp.solve(problem, guesses)
        memory = replace(
            memory, guesses=guesses, predicted=plans.levels[..., : self.model.n_states]
        )
        return self._decision(observation, plans.inputs, solved, memory)

    def problem(self, observation: Observation, memory: Memory) -> Problem:
        start, offset, gain = self.estimator.parts(memory.estimate)
        ahead = observation.up_to(self.horizon)
        forecast = ahead.forecast
        size = np.abs(forecast.prices).mean(axis=1, keepdims=True)
        # Where power is free throughout, it is still not wasted.
        prices = np.divide(
            forecast.prices, size, out=np.ones(forecast.prices.shape), where=size != 0
        )
        mean_price = prices.mean(axis=1)[:, None, None]
        margins = np.zeros((len(prices), 1, 1, 1)) + self._margins
        curvature = prices[..., None] * self.curvature[0] + mean_price * self.curvature[1]
        caution = np.where(self._risks.stated, memory.factors, self.corrections.caution)
        return Problem(
            parameters=self.sqp.formulation.parameters(Situation(ahead, start, prices), margins),
            disturbances=forecast.disturbances,
            input_bounds=reachable_bounds(
                self.plant, self.input_bounds, observation.last_inputs, prices.shape[1]
            ),
            offset=offset[:, None],
            gain=gain[:, None],
            back_off=(memory.factors * np.sqrt(memory.estimate.variance))[:, None],
            caution=caution[:, None],
            curvature=np.maximum(curvature, 0) / 2,
            mean_price=mean_price,
        )

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return decision.memory.predicted

    def remember(self, observation: Observation, memory: Memory | None) -> Memory:
        measured, applied = observation.states, observation.last_inputs
        now = observation.forecast[:, 0]
        bounds = now.bounds(self.plant)
        if memory is None:
            drives, none = np.hstack([applied, now.disturbances]), np.zeros(measured.shape)
            first = self.estimator.first(measured, drives, self.log_beliefs, self.usual_errors)
            return Memory(first, bounds, none + self._risks.first, none)
        estimate = self.estimator.next(memory.estimate, applied, measured, now.disturbances)
        factors = self._risks.after(
            memory.factors, estimate.mean[:, : measured.shape[1]], estimate.spread, memory.bounds
        )
        misses = misses_after(self.plant, memory.misses, estimate.model_error, self.usual_errors)
        return Memory(estimate, bounds, factors, misses, memory.guesses)

    def estimated(self, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
        return memory.estimate.mean[0, : self.model.n_states], np.sqrt(memory.estimate.variance[0])

    def denoised(self, log: Transitions) -> Transitions:
        estimates = self.estimator.along(log, self.log_beliefs, self.usual_errors)
        reached = np.array([estimate.mean[0, : self.model.n_states] for estimate in estimates])
        states = np.where(log.first[:, None], log.states, np.roll(reached, 1, axis=0))
        return replace(log, states=states, next_states=reached)

    def warnings(self, prices: np.ndarray, memory: Memory | None = None) -> dict[str, str]:
        return change_warning(self.plant, memory.misses[0]) if memory else {}

    def with_horizon(self, steps: int) -> "AdaptiveController":
        return replace(self, horizon=steps)

    @property
    def fewest_prices(self) -> int:
        return 1

    def own_model(self) -> Transition:
        weights = self.model.weights[None]
        return LiftedEnsemble.of(self.plant.observable, self.model, weights).in_blocks()

    def lacks_without_a_past(self, knows_inputs: bool) -> list[str]:
        past = self.model.past
        needs = (
            f"This controller's model needs the last {past.lags * past.slowness} step(s), and "
            "without them it takes the plant to have been at rest. Use `start` and `step`, or "
            "`plan --log`."
        )
        found = super().lacks_without_a_past(knows_inputs)
        return [*found, needs] if past.lags else found

    @property
    def level_values(self) -> np.ndarray:
        n, size = self.model.n_states, self.model.n_states + self.model.n_past
        # A state that is held fills its past as well.
        past = self.model.at_rest(np.eye(n), np.zeros((n, self.model.n_drives)))
        of_states = np.hstack([np.eye(n), past]) @ self.terminal_value[:size]
        return np.append(of_states, self.terminal_value[size:]) * self.plant.power_span / 2

    def stored_form(self) -> tuple[Header, Arrays]:
        return stored_parts(vars(self))

    @classmethod
    def parts_from(cls, plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
        return {"corrections": Corrections(**header["corrections"])} | loaded_parts(
            plant, header, arrays
        )

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(
            self.model, len(self.plant.inputs), self.corrections.filter, self.corrections.bias
        )

    @cached_property
    def sqp(self) -> Sqp:
        plant, model = self.plant.observable, self.model
        blocks = [
            States(plant, model.n_states + model.n_past),
            Storage(plant, _STIFFER),
            RateLimits(plant),
            Surcharge(plant),
            Energy(plant),
            TerminalValue(plant, self.terminal_value),
        ]
        uncertainty = Uncertainty(model, self.members, self.cost_errors, plant.steps_in(1))
        # Data that reaches the end of a range, and never passes it, shows a limit of the plant.
        reached = (self.data_range.T * [-1, 1] > _NEAR_THE_END) & (np.abs(self.data_range.T) <= 1)
        ends = np.where(reached, 1, np.inf) * [-1, 1]
        return Sqp(plant, model, Formulation(blocks, _OCP), uncertainty, ends)

    @cached_property
    def _margins(self) -> np.ndarray:
        """(levels, 2): what is added to the bounds in any case."""
        return np.outer(_MARGIN + np.pad(self.rounding, (0, len(self.plant.stores))), [1, -1])

    @cached_property
    def _risks(self) -> Risks:
        return Risks(self.plant.observable.states, self.corrections.back_off)
