"""The adaptive controller's OCP: its blocks and weights, and what each step adds to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.control.adaptive.memory import Memory
from koopman_enmpc.control.adaptive.problem import Problem
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.adaptive.uncertainty import Caution, Corrections, Uncertainty
from koopman_enmpc.control.adaptive.violation_prices import ViolationPrices
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.connection import Connection
from koopman_enmpc.control.ocp.costs import Energy, Surcharge, TerminalValue
from koopman_enmpc.control.ocp.feed_in import FeedIn
from koopman_enmpc.control.ocp.formulation import Formulation
from koopman_enmpc.control.ocp.levels import Levels
from koopman_enmpc.control.ocp.opposed import Opposed
from koopman_enmpc.control.ocp.peak import Peak
from koopman_enmpc.control.ocp.problem import OcpOptions
from koopman_enmpc.control.ocp.rate_limits import RateLimits
from koopman_enmpc.control.ocp.states import States
from koopman_enmpc.control.ocp.storage import Storage
from koopman_enmpc.control.ocp.wear import Wear
from koopman_enmpc.models.posterior import Posterior
from koopman_enmpc.models.routine import NO_TIME, routine_terms
from koopman_enmpc.plants.base import Plant

# Prices are divided by their mean size, so these weights mean the same in every market.
_OCP = OcpOptions(slack_weight=0.25, input_weight=2e-3)
# The storage has no back-off to spend, so it must not give way when that of a state does.
_STORAGE_STIFFNESS = 4e7
# The weight of an input's move, where hidden states could make plans ring.
_MOVE_WEIGHT = 0.28
# The plan stays inside its bounds by at least this.
_MARGIN = 0.002
# In scaled units: data that comes this far has reached the end of a state's range.
_NEAR_THE_END = 0.9


@dataclass(frozen=True, eq=False)
class Planning:
    """The fields are the controller's, and `plant` is as its model has it."""

    plant: Plant
    posterior: Posterior
    input_limits: InputLimits
    terminal_value: np.ndarray
    curvature: np.ndarray
    corrections: Corrections
    data_range: np.ndarray
    terminal_storage: float
    final_worth: float

    def problem(self, ahead: Observation, memory: Memory) -> Problem:
        estimate = memory.estimate
        bounds = self.input_limits.over(self.plant, ahead)
        for block in self.sqp.formulation.discrete:
            block.narrow(bounds, ahead)
        situation = self._situation(ahead, estimate.state, bounds)
        prices, steps = situation.prices, situation.prices.shape[1]
        margins = np.zeros((len(prices), 1, 1, 1)) + self._margins
        curvature = (
            prices[..., None] * self.curvature[0]
            + situation.store_price[:, None, None] * self.curvature[1]
        )
        violation_prices = self._violations.at(situation.price_size)
        calendar = self.calendar(memory.seconds, steps)
        return Problem(
            situation=situation,
            parameters=self.sqp.formulation.parameters(situation, margins),
            input_bounds=bounds,
            calendar=calendar,
            offsets=calendar @ self.posterior.routine + estimate.noise.ahead(steps),
            slack_prices=self.sqp.formulation.slack_prices(situation, violation_prices),
            caution=self._caution(memory, violation_prices[:, : len(self.plant.states)]),
            curvature=np.maximum(curvature, 0) / 2,
        )

    def _caution(self, memory: Memory, prices: np.ndarray) -> Caution:
        """A state with a `risk` gets no reserve."""
        (usual, latest), corrections = memory.estimate.variances, self.corrections
        keeps_clear = np.ones(prices.shape) * [not state.risk for state in self.plant.states]
        reserves = corrections.back_off * np.sqrt(latest), corrections.caution
        parts = memory.factors, usual, *(keeps_clear * each for each in reserves), prices
        return Caution(*(part[:, None] for part in parts))

    def calendar(self, seconds: np.ndarray, steps: int) -> np.ndarray:
        """(batch, steps, terms): the routine's, from the UTC `seconds` (batch,) on."""
        seconds = np.where(self.posterior.knows_a_routine, seconds, NO_TIME)
        later = 60 * self.plant.step_minutes * np.arange(steps) * (seconds[:, None] > NO_TIME)
        return routine_terms(seconds[:, None] + later, self.posterior.prior.timezone)

    def _situation(self, ahead: Observation, start: np.ndarray, bounds: np.ndarray) -> Situation:
        plant, forecast = self.plant, ahead.forecast
        rates = np.array([forecast.rates(plant)[0], forecast.marginal_prices(plant)])
        size = np.abs(rates[0]).mean(axis=1, keepdims=True)
        # Where power is free throughout, it is still not wasted.
        prices, marginal = np.divide(rates, size, out=np.ones(rates.shape), where=size != 0)
        size = np.where(size, size, 1)[:, 0]
        return Situation(ahead, start, prices, size, marginal.mean(axis=1), bounds)

    @cached_property
    def sqp(self) -> Sqp:
        plant, model, m = self.plant, self.posterior.model, len(self.plant.inputs)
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
            Connection(plant, energy, self._power_error),
            Wear(plant),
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
            self.posterior.errors[1],
        )

    @property
    def _power_error(self) -> float:
        if self.plant.has_meter_state:
            return float(self.posterior.errors[1, -1] * self.plant.state_scaling.radius[-1])
        return self.plant.power_law.error

    @cached_property
    def _usual_power(self) -> float:
        """The scaled size of the power in the data, or at the nominal point, up to 1."""
        plant, steps = self.plant, self.posterior.experience
        power = plant.power_law.at(steps.points) if len(steps) else plant.nominal_power
        return min(float(np.abs(power).mean()) * 2 / plant.power_span, 1.0)

    @cached_property
    def _margins(self) -> np.ndarray:
        """(levels, 2): what is added to the bounds in any case."""
        return np.outer(
            _MARGIN + np.pad(self.input_limits.rounding, (0, len(self.plant.stores))), [1, -1]
        )

    @cached_property
    def _violations(self) -> ViolationPrices:
        return ViolationPrices(self.plant, self.posterior, self.terminal_value)
