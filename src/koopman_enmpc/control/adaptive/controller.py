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
from koopman_enmpc.control.adaptive.problem import Problem
from koopman_enmpc.control.adaptive.risk import Risks
from koopman_enmpc.control.adaptive.search import with_discrete_rules
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.adaptive.stored import loaded_parts, stored_parts
from koopman_enmpc.control.adaptive.terminal_value import terminal_value
from koopman_enmpc.control.adaptive.uncertainty import Caution, Uncertainty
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
from koopman_enmpc.control.ocp.rate_limits import RateLimits
from koopman_enmpc.control.ocp.states import States
from koopman_enmpc.control.ocp.storage import Storage
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import ruled_out
from koopman_enmpc.models.posterior import Posterior
from koopman_enmpc.models.routine import NO_TIME, routine_terms
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import checked_tariff
from koopman_enmpc.plants.tariff import Tariff
from koopman_enmpc.plants.variables import Scaling

# Prices are divided by their mean size, so these weights mean the same in every market.
_OCP = OcpOptions(slack_weight=0.25, input_weight=2e-3)
# The storage has no back-off to spend, so it must not give way when that of a state does.
_STORAGE_STIFFNESS = 4e7
# By default, a violation's price is this over the variance of the state's errors. So a plant that
# can be held exactly is, and one that cannot spends no fortune on trying.
_PRICE_TIMES_VARIANCE, _LEAST_ERROR = 0.025, 2e-3
# It also costs at least this share of what refills it, so that a store is not borrowed from.
_SHARE_OF_WORTH = 0.5
# The weight of an input's move, where hidden states could make plans ring.
_MOVE_WEIGHT = 0.28
# The plan stays inside its bounds by at least this.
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
    """And in standard deviations of the model's prediction."""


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
        problem = self.problem(observation, memory)
        later = np.arange(1, problem.curvature.shape[1] + 1)
        guesses = tuple(guess.take(later, axis=1, mode="clip") for guess in memory.guesses)
        with np.errstate(all="ignore"):
            plans, solved, guesses = self.sqp.solve(problem, guesses)
            if self.sqp.formulation.discrete:
                plans = with_discrete_rules(self.sqp, problem, plans, solved)
        predicted = plans.levels[..., : observation.states.shape[1]]
        memory = replace(memory, guesses=guesses, predicted=predicted, power=plans.power)
        return self.decision(observation, plans.inputs, solved, memory)

    def problem(self, observation: Observation, memory: Memory) -> Problem:
        estimate, ahead = memory.estimate, self._as_modelled(observation).up_to(self.horizon)
        situation = self._situation(ahead, estimate.state)
        prices, steps = situation.prices, situation.prices.shape[1]
        margins = np.zeros((len(prices), 1, 1, 1)) + self._margins
        curvature = (
            prices[..., None] * self.curvature[0]
            + situation.store_price[:, None, None] * self.curvature[1]
        )
        bounds = self.input_limits.over(self.plant, ahead)
        for block in self.sqp.formulation.discrete:
            block.narrow(bounds, ahead)
        violation_prices = self._violation_prices(situation.price_size)
        calendar = self._calendar(memory.seconds, steps)
        return Problem(
            situation=situation,
            parameters=self.sqp.formulation.parameters(situation, margins),
            input_bounds=bounds,
            calendar=calendar,
            offsets=calendar @ self.posterior.routine + estimate.noise.ahead(steps),
            violation_prices=violation_prices,
            caution=self._caution(memory, violation_prices[:, : self.model.n_states]),
            curvature=np.maximum(curvature, 0) / 2,
        )

    def _caution(self, memory: Memory, prices: np.ndarray) -> Caution:
        """A state with a `risk` gets no reserve."""
        (usual, latest), corrections = memory.estimate.variances, self.corrections
        keeps_clear = np.ones(prices.shape) * ~self._risks.stated
        reserves = corrections.back_off * np.sqrt(latest), corrections.caution
        parts = memory.factors, usual, *(keeps_clear * each for each in reserves), prices
        return Caution(*(part[:, None] for part in parts))

    def _calendar(self, seconds: np.ndarray, steps: int) -> np.ndarray:
        """(batch, steps, terms): the routine's, from the UTC `seconds` (batch,) on."""
        seconds = np.where(self.knows_a_routine, seconds, NO_TIME)
        later = 60 * self.plant.step_minutes * np.arange(steps) * (seconds[:, None] > NO_TIME)
        return routine_terms(seconds[:, None] + later, self.posterior.prior.timezone)

    def _violation_prices(self, price_size: np.ndarray) -> np.ndarray:
        """(batch, levels), where a scaled power has the weight 1 at `price_size` (batch,)."""
        plant, size = self.modelled, price_size[:, None]
        stated = np.array([state.violation_cost or 0 for state in plant.states])
        stated = stated * plant.state_scaling.radius / (plant.money_factor * plant.power_span / 2)
        # The bounds must not give way to a peak charge, which outweighs any price.
        by_default = self._default_violation_prices * np.maximum(peak_weight(plant, size), 1)
        return np.hstack(
            [np.where(stated, stated / size, by_default), np.zeros((len(size), len(plant.stores)))]
        )

    @cached_property
    def _default_violation_prices(self) -> np.ndarray:
        worth = np.abs(self.terminal_value[: self.model.n_states]) * self.plant.step_hours
        errors = np.maximum(self.posterior.errors[1], _LEAST_ERROR)
        return np.maximum(_PRICE_TIMES_VARIANCE / errors**2, _SHARE_OF_WORTH * worth)

    @cached_property
    def _worth_when_held(self) -> np.ndarray:
        """(n,): the terminal value of a state that has filled its past as well."""
        n = self.model.n_states
        past = self.model.at_rest(np.eye(n), np.zeros((n, self.model.n_drives)))
        return np.hstack([np.eye(n), past]) @ self.terminal_value[: n + self.model.n_past]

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
        routine = self._calendar(memory.seconds, 1)[:, 0] @ posterior.routine
        estimate = memory.estimate.after(self.model, drives, routine, measured)
        factors = self._risks.after(memory.factors, estimate, memory.bounds)
        sums = sums_after(
            self.modelled, memory.change_sums, estimate.residual, posterior.errors.max(axis=0)
        )
        return Memory(estimate, *coming, factors, sums, memory.guesses)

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

    @cached_property
    def knows_a_routine(self) -> bool:
        routine, errors = self.posterior.routine, np.maximum(self.posterior.errors[1], _LEAST_ERROR)
        return bool((np.abs(routine) > errors / 2).any())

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
    def sqp(self) -> Sqp:
        plant, model, m = self.modelled, self.model, len(self.plant.inputs)
        energy, states, drives = (
            Energy(plant),
            plant.state_scaling.nominal,
            plant.drive_scaling.nominal,
        )
        effects = model.linearised(states, drives)[1][: model.n_states, :m]
        power = plant.power_law.slopes(np.append(states, drives))[model.n_states :][:m]
        blocks = [
            States(plant, model.n_states + model.n_past),
            Storage(plant, _STORAGE_STIFFNESS, self.terminal_storage),
            RateLimits(plant),
            Surcharge(plant),
            energy,
            FeedIn(plant, energy),
            Peak(plant, energy),
            TerminalValue(plant, self.final_worth * self.terminal_value),
            Opposed(plant, effects, power),
            Levels(plant),
        ]
        worth = self.terminal_value[: model.n_states].copy()
        worth[-1] -= plant.has_meter_state
        uncertainty = Uncertainty(model, self.posterior.deviations, worth, plant.steps_in(1))
        # A model from physics or from an older file is spared, and plans as it did.
        may_ring = bool(model.n_past) and self.posterior.prior.doubt is None
        moves = np.array([_MOVE_WEIGHT * (each.levels is None) for each in plant.inputs])
        # Data that reaches the end of a range, and never passes it, shows a limit of the plant.
        reached = (self.data_range.T * [-1, 1] > _NEAR_THE_END) & (np.abs(self.data_range.T) <= 1)
        ends = np.where(reached, 1, np.inf) * [-1, 1]
        return Sqp(
            plant,
            model,
            Formulation(blocks, _OCP),
            uncertainty,
            ends,
            moves * may_ring * self._usual_power,
        )

    @cached_property
    def _usual_power(self) -> float:
        """The scaled size of the power in the data, or at the nominal point, up to 1."""
        plant, steps = self.modelled, self.posterior.experience
        power = plant.power_law.at(steps.points) if len(steps) else plant.nominal_power
        return min(float(np.abs(power).mean()) * 2 / plant.power_span, 1.0)

    @cached_property
    def _margins(self) -> np.ndarray:
        """(levels, 2): what is added to the bounds in any case."""
        return np.outer(
            _MARGIN + np.pad(self.input_limits.rounding, (0, len(self.plant.stores))), [1, -1]
        )

    @cached_property
    def _risks(self) -> Risks:
        return Risks(self.modelled.states, self.corrections.back_off)
