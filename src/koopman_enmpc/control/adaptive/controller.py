"""The adaptive eNMPC: it estimates the state and its own bias, backs off, and plans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from koopman_enmpc.control.adaptive.change import change_warning, misses_after
from koopman_enmpc.control.adaptive.estimator import Estimate, Estimator
from koopman_enmpc.control.adaptive.problem import Problem
from koopman_enmpc.control.adaptive.risk import Risks
from koopman_enmpc.control.adaptive.search import obeying
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.adaptive.stored import loaded_parts, stored_parts
from koopman_enmpc.control.adaptive.uncertainty import Uncertainty
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.costs import Energy, Surcharge, TerminalValue
from koopman_enmpc.control.ocp.feed_in import FeedIn
from koopman_enmpc.control.ocp.formulation import Formulation
from koopman_enmpc.control.ocp.levels import Levels
from koopman_enmpc.control.ocp.opposed import Opposed
from koopman_enmpc.control.ocp.peak import Peak, peak_weight
from koopman_enmpc.control.ocp.problem import OcpOptions
from koopman_enmpc.control.ocp.rate_limits import RateLimits, reachable_bounds
from koopman_enmpc.control.ocp.states import States
from koopman_enmpc.control.ocp.storage import Storage
from koopman_enmpc.control.supervision.familiarity import USUAL_PRICE
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import checked_tariff
from koopman_enmpc.plants.tariff import Tariff
from koopman_enmpc.plants.variables import Scaling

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
    power: np.ndarray | None = None
    """(batch, steps): its power."""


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
    terminal_storage: float = 0.0
    """The hours that a plan must leave in storage."""

    def __call__(self, observation: Observation, memory: Memory | None = None) -> Decision:
        memory = self.remember(observation, memory)
        problem = self.problem(observation, memory)
        later = np.arange(1, problem.curvature.shape[1] + 1)
        guesses = tuple(guess.take(later, axis=1, mode="clip") for guess in memory.guesses)
        with np.errstate(all="ignore"):
            problem, plans, solved, guesses = self.sqp.solve(problem, guesses)
            if self.sqp.formulation.discrete:
                plans = obeying(self.sqp, problem, plans, solved)
        predicted = plans.levels[..., : observation.states.shape[1]]
        memory = replace(memory, guesses=guesses, predicted=predicted, power=plans.power)
        return self.decision(observation, plans.inputs, solved, memory)

    def problem(self, observation: Observation, memory: Memory) -> Problem:
        start, offset, gain = self.estimator.parts(memory.estimate)
        situation = self._situation(self._as_modelled(observation).up_to(self.horizon), start)
        prices, ahead = situation.prices, situation.observation
        margins = np.zeros((len(prices), 1, 1, 1)) + self._margins
        curvature = (
            prices[..., None] * self.curvature[0]
            + situation.store_price[:, None, None] * self.curvature[1]
        )
        bounds = reachable_bounds(self.plant, self.input_bounds, ahead.last_inputs, prices.shape[1])
        for block in self.sqp.formulation.discrete:
            bounds = bounds.copy()
            block.narrow(bounds, ahead)
        caution = np.where(self._risks.stated, memory.factors, self.corrections.caution)
        return Problem(
            situation=situation,
            parameters=self.sqp.formulation.parameters(situation, margins),
            input_bounds=bounds,
            offset=offset[:, None],
            gain=gain[:, None],
            back_off=(memory.factors * np.sqrt(memory.estimate.variance))[:, None],
            caution=caution[:, None],
            curvature=np.maximum(curvature, 0) / 2,
        )

    def _situation(self, ahead: Observation, start: np.ndarray) -> Situation:
        plant, forecast = self.modelled, ahead.forecast
        rates = np.array([forecast.rates(plant)[0], forecast.marginal_prices(plant)])
        size = np.abs(rates[0]).mean(axis=1, keepdims=True)
        # Where power is free throughout, it is still not wasted.
        prices, marginal = np.divide(rates, size, out=np.ones(rates.shape), where=size != 0)
        return Situation(ahead, start, prices, np.where(size, size, 1)[:, 0], marginal.mean(axis=1))

    def planned_power(
        self, observation: Observation, decision: Decision, predicted: np.ndarray
    ) -> np.ndarray:
        if decision.failures:
            return super().planned_power(observation, decision, predicted)
        return decision.memory.power

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return decision.memory.predicted

    def remember(self, observation: Observation, memory: Memory | None) -> Memory:
        observation = self._as_modelled(observation)
        measured, applied = observation.states, observation.last_inputs
        now = observation.forecast[:, 0]
        bounds = now.bounds(self.modelled)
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
        n = len(self.plant.measured_index)
        return memory.estimate.mean[0, :n], np.sqrt(memory.estimate.variance[0, :n])

    def denoised(self, log: Transitions) -> Transitions:
        estimates = self.estimator.along(log, self.log_beliefs, self.usual_errors)
        reached = np.array([estimate.mean[0, : self.model.n_states] for estimate in estimates])
        states = np.where(log.first[:, None], log.states, np.roll(reached, 1, axis=0))
        return replace(log, states=states, next_states=reached)

    def warnings(self, prices: np.ndarray, memory: Memory | None = None) -> dict[str, str]:
        return change_warning(self.modelled, memory.misses[0]) if memory else {}

    def with_horizon(self, steps: int) -> "AdaptiveController":
        return replace(self, horizon=steps)

    def with_tariff(self, tariff: Tariff) -> "AdaptiveController":
        return replace(self, plant=replace(self.plant, tariff=checked_tariff(tariff, self.plant)))

    @property
    def fewest_prices(self) -> int:
        return 1

    def own_model(self) -> Transition:
        weights = self.model.weights[None]
        return LiftedEnsemble.of(self.modelled, self.model, weights).in_blocks()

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
        return np.append(of_states, self.terminal_value[size:]) * self.modelled.power_span / 2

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
    def estimator(self) -> Estimator:
        return Estimator(
            self.model, len(self.plant.inputs), self.corrections.filter, self.corrections.bias
        )

    @cached_property
    def sqp(self) -> Sqp:
        plant, model, m = self.modelled, self.model, len(self.plant.inputs)
        energy, states, drives = (
            Energy(plant),
            plant.state_scaling.nominal,
            plant.drive_scaling.nominal,
        )
        effects = model.linearised(states, drives)[1][: model.n_states, :m]
        power = plant.power_law.slopes(np.append(states, drives))[model.n_states :][:m]
        # The bounds must not give way to a peak charge, which outweighs any price.
        stiffness = float(np.clip(peak_weight(plant, self.price_scale or USUAL_PRICE), 1, _STIFFER))
        blocks = [
            States(plant, model.n_states + model.n_past, stiffness),
            Storage(plant, _STIFFER, self.terminal_storage),
            RateLimits(plant),
            Surcharge(plant),
            energy,
            FeedIn(plant, energy),
            Peak(plant, energy),
            TerminalValue(plant, self.terminal_value),
            Opposed(plant, effects, power),
            Levels(plant),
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
        return Risks(self.modelled.states, self.corrections.back_off)
