"""The step test: inputs that hold random values for some hours each, and keep the bounds.

The random numbers follow from the time alone, so a restart changes nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.adaptive.memory import Memory
from koopman_enmpc.control.adaptive.problem import Problem, Trajectory
from koopman_enmpc.control.adaptive.search import with_discrete_rules
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.series import input_bounds
from koopman_enmpc.plants.variables import Scaling, Variable, distance_beyond

Limits = Mapping[str, tuple[float, float]]

# Long enough for slow states to answer, and short enough for some fifty moves a week.
_HOLD_HOURS = (2, 5)
_CANDIDATES = 16
# The shares of the way from the controller's own inputs to the wanted ones, as they are tried.
_SHARES = (1.0, 0.75, 0.5, 0.25)
# A soft bound gives way a little, so a plan may spend this much in scaled units, and this share of
# its back-off. That is less than the margin that every plan keeps.
_GIVE, _SPENT = 0.001, 0.1
# A step may end this far beyond the states of the data, which is a quarter of their range. Further
# out, the model cannot be trusted with the bounds.
_REACH = 0.5
# With no model, a step moves an input by at most this share of the room between its limits.
_SMALL_MOVE = 0.5


def _numbers_at(start: pd.Timestamp) -> np.random.Generator:
    """The same for each step of a hold."""
    day = start.toordinal()
    ends = np.random.default_rng(day).integers(*_HOLD_HOURS, 12, endpoint=True).cumsum()
    return np.random.default_rng([day, int(np.searchsorted(ends, start.hour, "right"))])


@dataclass(frozen=True, eq=False, kw_only=True)
class Explorer(AdaptiveController):
    """A controller that takes a random step wherever it can plan on from there within bounds."""

    start_time: pd.Timestamp

    @classmethod
    def of(cls, controller: AdaptiveController, limits: Limits, start: pd.Timestamp) -> "Explorer":
        """For the step from `start`. An input that the log never moved needs `limits` to move."""
        bounds = controller.input_limits.bounds.copy()
        for i, each in enumerate(controller.plant.inputs):
            if each.name in limits:
                bounds[i] = Scaling([each]).scale(np.array(limits[each.name]))
        parts = {field.name: getattr(controller, field.name) for field in fields(controller)}
        parts["input_limits"] = replace(controller.input_limits, bounds=bounds)
        return cls(**parts, start_time=start)

    def __call__(self, observation: Observation, memory: Memory | None = None) -> Decision:
        decision = super().__call__(observation, memory)
        if decision.failures:
            return decision
        problem = self.problem(observation, decision.memory)
        own = self.sqp.simulate(problem, decision.inputs)
        move = self._least_known(problem, own) - own.inputs[:, :1]
        allowed = self._excess(problem, own)
        allowed[:-1] = allowed[:-1].clip(min=_GIVE)
        for share in _SHARES:
            plan = self._starting_with(problem, own.inputs[:, :1] + share * move)
            if plan is not None and (self._excess(problem, plan) <= allowed).all():
                predicted = plan.levels[..., : observation.states.shape[1]]
                memory = replace(decision.memory, predicted=predicted, power=plan.power)
                return Decision(plan.inputs, memory)
        return decision

    def _least_known(self, problem: Problem, own: Trajectory) -> np.ndarray:
        """Inputs (m,), drawn with a chance in proportion to the model's variance at them."""
        rng = _numbers_at(self.start_time)
        lowest, highest = self.input_limits.bounds.T
        inputs = rng.uniform(lowest, highest, (_CANDIDATES, len(lowest)))
        now = np.concatenate([own.states[0, 0], problem.drives(own.inputs)[0, 0]])
        points, first = np.tile(now, (_CANDIDATES, 1)), own.states.shape[-1]
        points[:, first : first + inputs.shape[1]] = inputs
        uncertainty, calendar = self.sqp.uncertainty, problem.calendar[0, [0] * _CANDIDATES]
        variance = uncertainty.variance(uncertainty.features(points, calendar)).sum(axis=1)
        # The winner of such a race stays the same while the variances change a little.
        return inputs[np.argmin(rng.exponential(size=_CANDIDATES) / (variance + 1e-12))]

    def _starting_with(self, problem: Problem, first: np.ndarray) -> Trajectory | None:
        """The best plan whose `first` inputs (1, 1, m) are given, as far as the rules allow."""
        bounds, discrete = problem.input_bounds.copy(), self.sqp.formulation.discrete
        first = first.clip(bounds[:, :1, :, 0], bounds[:, :1, :, 1])
        for block in discrete:
            first = block.obeyed(first, problem.situation.observation)
        bounds[:, :1] = first[..., None]
        problem = replace(problem, input_bounds=bounds)
        plan, solved, _ = self.sqp.solve(problem, ())
        if not solved.all():
            return None
        return with_discrete_rules(self.sqp, problem, plan, solved) if discrete else plan

    def _excess(self, problem: Problem, plan: Trajectory) -> np.ndarray:
        """How far the plan passes each level's backed-off bounds, the reach, and the connection."""
        uncertainty, levels = self.sqp.uncertainty, plan.levels.shape[-1]
        points = np.concatenate([plan.states[:, :-1], problem.drives(plan.inputs)], axis=-1)
        beyond = distance_beyond(plan.levels, problem.parameters.bounds[:, :, :levels])
        beyond[..., : self.model.n_states] += (1 - _SPENT) * uncertainty.back_off(
            uncertainty.features(points, problem.calendar), problem.caution
        )
        far = distance_beyond(plan.levels[0, 0, : self.model.n_states], self.data_range.T) - _REACH
        overload = distance_beyond(plan.power[0], self.plant.power_limits).max()
        # What the controller's own plan gives away in later steps is no licence for the first.
        return np.hstack([beyond[0, 0], beyond[0].max(axis=0), far, overload]).clip(min=0)


def small_moves(
    plant: Plant, limits: Limits, start: pd.Timestamp, now: Mapping[str, float]
) -> dict[str, float]:
    """With no model: the inputs that have `limits`, from the readings and series `now`.

    The step's own bounds on an input outrank all else.
    """
    inputs, draws = {}, _numbers_at(start).random(len(plant.inputs)).tolist()
    for each, draw, bounds in zip(plant.inputs, draws, input_bounds(plant, now), strict=True):
        if each.name in limits:
            lowest, highest = limits[each.name]
            last = now.get(each.name, (lowest + highest) / 2)
            fastest = (each.max_change or np.inf) * plant.step_hours
            if not lowest - fastest <= last <= highest + fastest:
                raise InputError(f"{each.name} may not change fast enough to reach its `limits`.")
            most = min(_SMALL_MOVE * (highest - lowest), fastest)
            wanted = np.clip(lowest + draw * (highest - lowest), last - most, last + most)
            inputs[each.name] = float(np.clip(wanted, lowest, highest).clip(*bounds))
    return inputs


def is_within_the_connection(plant: Plant, now: Mapping[str, float]) -> bool:
    """By the meter's reading, or else by the plant's law. A power that is not known passes."""
    power = now.get(plant.meter.name, np.nan) if plant.meter else np.nan
    if np.isnan(power) and not isinstance(plant.power, Variable) and plant.tariff:
        states, drives = (
            Scaling(part).scale(np.array([now.get(each.name, np.nan) for each in part]))
            for part in (plant.states, plant.drives)
        )
        power = float(plant.power_at(states, drives))
    return not plant.overloads(np.array(power))
