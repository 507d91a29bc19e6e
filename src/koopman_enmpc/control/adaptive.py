"""The adaptive eNMPC: it estimates the state and its own bias, backs off, and plans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.estimator import Estimate, Estimator
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp import OcpOptions
from koopman_enmpc.control.risk import Risks
from koopman_enmpc.control.sqp import Problem, Sqp
from koopman_enmpc.control.statement import Statement
from koopman_enmpc.control.uncertainty import Uncertainty
from koopman_enmpc.models.lifted import LiftedModel

# Prices are divided by their mean size, so these weights mean the same in every market.
_OCP = OcpOptions(slack_weight=1e4, input_weight=2e-3)
# The storage has no back-off to spend, so it must not give way when that of a state does.
_STIFFER = 1e3
# A soft bound gives way a little, and the plan stays inside by more than that.
_MARGIN = 0.002
# In scaled units: data that comes this far has reached the end of a state's range.
_NEAR_THE_END = 0.9
# A step is a miss if the fitted model errs by this multiple of its held-out error, and by this
# scaled size. The plant has changed when misses are this share of about the last hours.
_MISS_FACTOR, _MISS_SIZE, _CHANGE_SHARE, _CHANGE_HOURS = 4.0, 0.02, 0.75, 12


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

    model: LiftedModel
    members: np.ndarray
    """(members, features, n): weights whose disagreement shows where the model is unsure."""
    cost_errors: np.ndarray
    """(members, features): how far each member's cost of a step is off, in scaled power."""
    input_bounds: np.ndarray
    """(m, 2): -1 and 1, or twice the value of an input that never moved in the data."""
    rounding: np.ndarray
    """(n,): how far a step may end from its plan because the inputs move only in whole ticks."""
    worth: np.ndarray
    """(n + past + stores,): the scaled power that a unit of each state will save after the plan."""
    curvature: np.ndarray
    """(2, m): the second derivatives, by each input, of the scaled power and of the worth lost."""
    usual_errors: np.ndarray
    """(n,): the root mean square of the fit's held-out errors over a step."""
    log_beliefs: np.ndarray
    """(filters,): what the estimator believed at the end of the data."""
    corrections: Corrections

    filters: ClassVar[bool] = True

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
        forecast = observation.forecast[:, : self.horizon]
        size = np.abs(forecast.prices).mean(axis=1, keepdims=True)
        # Where power is free throughout, it is still not wasted.
        prices = np.divide(
            forecast.prices, size, out=np.ones(forecast.prices.shape), where=size != 0
        )
        final_price = prices.mean(axis=1)
        margins = np.zeros((len(prices), 1, 1, 1)) + self._margins
        curvature = (
            prices[..., None] * self.curvature[0] + final_price[:, None, None] * self.curvature[1]
        )
        caution = np.where(self._risks.stated, memory.factors, self.corrections.caution)
        return Problem(
            self.sqp.statement.parameters(start, observation, prices, margins, final_price),
            forecast.disturbances,
            self._reachable_bounds(observation.last_inputs, prices.shape[1]),
            offset[:, None],
            gain[:, None],
            (memory.factors * np.sqrt(memory.estimate.variance))[:, None],
            caution[:, None],
            np.maximum(curvature, 0) / 2,
        )

    def _reachable_bounds(self, last_inputs: np.ndarray, steps: int) -> np.ndarray:
        """(batch, steps, m, 2). An input that is held returns only as fast as it may change."""
        if not len(self.plant.limited_index):
            return np.broadcast_to(
                self.input_bounds, (len(last_inputs), steps, *self.input_bounds.shape)
            )
        reach = np.arange(1, steps + 1)[:, None] * self.plant.max_moves
        lower = np.minimum(self.input_bounds[:, 0], last_inputs[:, None] + reach)
        upper = np.maximum(self.input_bounds[:, 1], last_inputs[:, None] - reach)
        return np.stack([lower, upper], axis=-1).clip(-1, 1)

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return decision.memory.predicted

    def remember(self, observation: Observation, memory: Memory | None) -> Memory:
        measured, applied, now = (
            observation.states,
            observation.last_inputs,
            observation.forecast[:, 0],
        )
        bounds = now.bounds(self.plant)
        if memory is None:
            drives, none = np.hstack([applied, now.disturbances]), np.zeros(measured.shape)
            first = self.estimator.first(measured, drives, self.log_beliefs, self.usual_errors)
            return Memory(first, bounds, none + self._risks.first, none)
        estimate = self.estimator.next(memory.estimate, applied, measured, now.disturbances)
        factors = self._risks.after(
            memory.factors, estimate.mean[:, : measured.shape[1]], estimate.spread, memory.bounds
        )
        missed = np.abs(estimate.model_error) > np.maximum(
            _MISS_FACTOR * self.usual_errors, _MISS_SIZE
        )
        misses = memory.misses + (missed - memory.misses) / self.plant.steps_in(_CHANGE_HOURS)
        return Memory(estimate, bounds, factors, misses, memory.guesses)

    def estimated(self, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
        return memory.estimate.mean[0, : self.model.n_states], np.sqrt(memory.estimate.variance[0])

    def doubts(self, memory: Memory) -> dict[str, str]:
        if not (changed := memory.misses[0] > _CHANGE_SHARE).any():
            return {}
        names = ", ".join(np.array(self.plant.observable.state_names)[changed])
        return {
            "change": f"The plant has changed: for most of the last day, the errors in predicting "
            f"{names} have been far above those of the fit. Check the sensors, check that the "
            "inputs are delivered as they are logged, and fit the controller to a new log."
        }

    def lacks_without_a_past(self, knows_inputs: bool) -> list[str]:
        past = self.model.past
        needs = (
            f"This controller's model needs the last {past.lags * past.slowness} step(s), and "
            "without them it takes the plant to have been at rest. Use `start` and `step`, or "
            "`plan --log`."
        )
        return super().lacks_without_a_past(knows_inputs) + [needs] * (past.lags > 0)

    @cached_property
    def worth_of_levels(self) -> np.ndarray:
        """(levels,): the worth of each measured state and the storage, when they are held."""
        n, size = self.model.n_states, self.model.n_states + self.model.n_past
        held = np.hstack(
            [np.eye(n), self.model.at_rest(np.eye(n), np.zeros((n, self.model.n_drives)))]
        )
        return np.concatenate([held @ self.worth[:size], self.worth[size:]])

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(
            self.model, len(self.plant.inputs), self.corrections.filter, self.corrections.bias
        )

    @cached_property
    def sqp(self) -> Sqp:
        plant, model = self.plant.observable, self.model
        statement = Statement(plant, model.n_states + model.n_past, 0, _OCP, self.worth, _STIFFER)
        uncertainty = Uncertainty(model, self.members, self.cost_errors, plant.steps_in(1))
        # Data that reaches the end of a range, and never passes it, shows a limit of the plant.
        reached = (self.data_range.T * [-1, 1] > _NEAR_THE_END) & (np.abs(self.data_range.T) <= 1)
        return Sqp(plant, model, statement, uncertainty, np.where(reached, 1, np.inf) * [-1, 1])

    @cached_property
    def _margins(self) -> np.ndarray:
        """(levels, 2): what is added to the bounds in any case."""
        return np.outer(_MARGIN + np.pad(self.rounding, (0, len(self.plant.stores))), [1, -1])

    @cached_property
    def _risks(self) -> Risks:
        return Risks(self.plant.observable.states, self.corrections.back_off)
