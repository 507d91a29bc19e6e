"""The adaptive eNMPC: a short series of QPs on a lifted model, with a bias and a back-off."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from koopman_enmpc.control.condensed import CondensedSolver, Solution
from koopman_enmpc.control.controller import Planner
from koopman_enmpc.control.estimator import Estimate, Estimator
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp import OcpOptions, Parameters
from koopman_enmpc.control.statement import LinearModel, Statement
from koopman_enmpc.models.lifted import LiftedModel

# Prices are divided by their mean size, so these weights mean the same in every market.
_OCP = OcpOptions(slack_weight=1e4, input_weight=2e-3)
# The storage has no back-off to spend, so it must not give way when that of a state does.
_STIFFER = 1e3
# Each further QP is held closer to the plan before it, so that the series settles.
_DAMPING = (0.0, 0.0, 0.05, 0.5)
# In scaled units: the series ends once the model agrees this well with the first step's prediction.
_SETTLED = 2e-3
# A soft bound gives way a little, and the plan stays inside by more than that.
_MARGIN = 0.002
# A back-off takes at most this much of the scaled range of 2 from each side.
_MOST_BACK_OFF = 0.7
# Errors add up over this many hours, since a plan at its inputs' bounds cannot answer them at once.
_UNANSWERED_HOURS = 3
_INWARD = np.array([1.0, -1.0])
# An error in the power only costs a little, so it counts at this share of one in a state.
_POWER_SHARE = 0.1
# In scaled units: a reading this far from both the last state and the prediction is taken for a
# sensor's fault. That lasts for some steps, or for as long as the reading is absurd.
_JUMP, _DOUBTED_STEPS, _ABSURD = 1.0, 3, 10.0
# The plant has changed when errors stay above this multiple of the fit's, and above this scaled
# size, for this many hours.
_CHANGE_FACTOR, _CHANGE_SIZE, _CHANGE_HOURS = 4.0, 0.02, 12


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
    steps_off: np.ndarray
    """(batch, n): for how many steps in a row the errors have been far above those of the fit."""
    steps_doubted: np.ndarray
    """(batch, n): for how many steps in a row a reading has been taken for a sensor's fault."""
    guesses: tuple[np.ndarray, ...] = ()
    """Active sets of the last step's QPs. They only make the next solves quicker."""
    predicted: np.ndarray | None = None
    """(batch, steps, n): the states of the last plan."""


@dataclass(frozen=True)
class _Problem:
    """What all QPs of a step share. Each part has the batch as its first axis."""

    parameters: Parameters
    bias: np.ndarray
    recent: np.ndarray
    """The square of the back-off that the recent errors call for."""
    bend: np.ndarray
    """The weights of the inputs' squared moves from one QP to the next."""

    def of(self, rows: np.ndarray) -> "_Problem":
        parameters = Parameters(*(part[rows] for part in vars(self.parameters).values()))
        return _Problem(parameters, self.bias[rows], self.recent[rows], self.bend[rows])


@dataclass(frozen=True, eq=False)
class AdaptiveController(Planner):
    """Its plan depends on the past only through the estimate, which a log can rebuild."""

    model: LiftedModel
    members: np.ndarray
    """(members, features, n): weights whose disagreement shows where the model is unsure."""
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
        start, bias = self.estimator.parts(memory.estimate)
        prices = observation.forecast.prices[:, : self.horizon]
        size = np.abs(prices).mean(axis=1, keepdims=True)
        # Where power is free throughout, it is still not wasted.
        prices = np.divide(prices, size, out=np.ones(prices.shape), where=size != 0)
        (batch, steps), final_price = prices.shape, prices.mean(axis=1)
        bend = (
            prices[..., None] * self.curvature[0] + final_price[:, None, None] * self.curvature[1]
        )
        problem = _Problem(
            self._statement.parameters(
                start, observation, prices, self._margins(batch), final_price
            ),
            bias,
            self.corrections.back_off**2 * memory.estimate.variance[:, None],
            np.maximum(bend, 0) / 2,
        )

        # The first QP is around the present state and the nominal inputs, whatever was planned.
        states = start[:, None, : self.model.n_states].repeat(steps + 1, axis=1)
        drives = self._drives(observation, np.zeros(bend.shape) + self.plant.input_scaling.nominal)
        inputs, solved = drives[..., : bend.shape[-1]], np.zeros(batch, dtype=bool)
        rows, guess, guesses = np.arange(batch), None, []
        for number, damping in enumerate(_DAMPING):
            whole = len(rows) == batch
            if whole and number < len(memory.guesses):
                guess = memory.guesses[number].take(np.arange(1, steps + 1), axis=1, mode="clip")
            part = problem if whole else problem.of(rows)
            solution = self._solve(part, states[rows, :-1], drives[rows], damping, guess)
            guesses += [solution.active] * (whole and number < 2)
            good, rows = solution.solved, rows[solution.solved]
            moved = np.abs(solution.inputs[good, 0] - inputs[rows, 0]).max(axis=1)
            inputs[rows], solved[rows] = solution.inputs[good], True
            states[rows, 1:] = solution.outputs[good, :, : self.model.n_states]
            # The model bends away from its tangent with the square of the first inputs' move.
            strayed = (
                self._bends[1] * moved**2 if number else np.full(len(rows), 10 * self._bends[0])
            )
            unsettled = strayed > _SETTLED
            rows, guess = rows[unsettled], solution.active[good][unsettled]
            if not len(rows):
                break
        memory = replace(memory, guesses=tuple(guesses), predicted=states[:, 1:])
        return self._decision(observation, inputs, solved, memory)

    def _solve(
        self,
        problem: _Problem,
        states: np.ndarray,
        drives: np.ndarray,
        damping: float,
        guess: np.ndarray | None,
    ) -> Solution:
        """One QP, around the `states` at each step's start and the `drives` (batch, steps, ...)."""
        (batch, steps, n), m = states.shape, len(self.plant.inputs)
        A, B, c = self.model.linearised(states, drives)
        c[..., :n] += problem.bias[:, :1]
        B[..., :n, :m] += problem.bias[:, None, 1:].mT
        if self.plant.disturbances:
            c += (B[..., m:] @ drives[..., m:, None])[..., 0]
        power = self.plant.power_law.slopes(np.concatenate([states, drives], axis=-1))
        ocp = self._statement.ocp(
            LinearModel(A, B[..., :m], c, self._sensors, power), (batch, steps)
        )

        apart = (self.model.products(states, drives) @ self._deviations).reshape(
            batch, steps, n, -1
        )
        errors = np.sqrt(self.corrections.caution**2 * np.vecdot(apart, apart) + problem.recent)
        bounds = problem.parameters.bounds.copy()
        back_off = np.minimum(errors * self._growth[:steps], _MOST_BACK_OFF)
        bounds[..., :n, :] += back_off[..., None] * _INWARD
        parameters = replace(problem.parameters, bounds=bounds)
        return CondensedSolver(ocp).solve(
            parameters, guess, (drives[..., :m], problem.bend + damping)
        )

    def _margins(self, batch: int) -> np.ndarray:
        return np.zeros((batch, 1, 1, 1)) + _MARGIN * _INWARD

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        return decision.memory.predicted

    def remember(self, observation: Observation, memory: Memory | None) -> Memory:
        measured, applied = observation.states, observation.last_inputs
        disturbances = observation.forecast.disturbances[:, 0]
        if memory is None:
            drives, none = np.hstack([applied, disturbances]), np.zeros(measured.shape, dtype=int)
            first = self.estimator.first(measured, drives, self.log_beliefs, self.usual_errors)
            return Memory(first, none, none)
        last, doubted = memory.estimate, memory.steps_doubted * 0
        if (np.abs(measured - last.mean[:, : measured.shape[1]]) > _JUMP).any():
            miss = np.abs(measured - self.estimator.expected(last, applied))
            doubted = (memory.steps_doubted + 1) * (miss > _JUMP + 5 * np.sqrt(last.errors[:, 0]))
            measured = np.where(doubted, np.nan, measured)
        estimate = self.estimator.next(last, applied, measured, disturbances)
        # A reading that stays where the model cannot follow is real after all, if it can be.
        if (
            lost := ((doubted > _DOUBTED_STEPS) & (np.abs(observation.states) < _ABSURD)).any(
                axis=1
            )
        ).any():
            anew = self.remember(observation, None).estimate
            estimate, doubted[lost] = estimate.with_rows(lost, anew), 0
        bias = self.estimator.parts(estimate)[1]
        off = estimate.errors[:, 0] + (bias * bias).sum(axis=1) > self._too_far**2
        return Memory(estimate, (memory.steps_off + 1) * off, doubted, memory.guesses)

    def doubts(self, observation: Observation, memory: Memory) -> dict[str, str]:
        found, names = {}, self.plant.observable.state_names
        if (off := memory.steps_off[0] >= self.plant.steps_in(_CHANGE_HOURS)).any():
            found["change"] = (
                f"The plant has changed: for {_CHANGE_HOURS} hours, the errors in predicting "
                f"{', '.join(np.array(names)[off])} have been far above those of the fit. The "
                "controller allows for them, at some cost. Check the sensors, and fit it to a "
                "new log."
            )
        for i in np.flatnonzero(np.isnan(observation.states[0])):
            found[f"missing {i}"] = (
                f"{names[i]} was not measured, so the model stands in for it, with more back-off."
            )
        for i in np.flatnonzero(memory.steps_doubted[0]):
            found[f"jump {i}"] = (
                f"{names[i]} jumped further than the plant can, so the model stands in for that "
                "reading. Check the sensor."
            )
        return found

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
    def _statement(self) -> Statement:
        return Statement(
            self.plant, self.model.n_states + self.model.n_past, 0, _OCP, self.worth, _STIFFER
        )

    @cached_property
    def _too_far(self) -> np.ndarray:
        return np.maximum(_CHANGE_FACTOR * self.usual_errors, _CHANGE_SIZE)

    @cached_property
    def _sensors(self) -> np.ndarray:
        return np.eye(self.model.n_states, self.model.n_states + self.model.n_past)

    @cached_property
    def _growth(self) -> np.ndarray:
        return np.arange(1, self.horizon + 1).clip(max=self.plant.steps_in(_UNANSWERED_HOURS))[
            :, None
        ]

    @cached_property
    def _deviations(self) -> np.ndarray:
        """(products, n * members). The squares of what it gives add up to the members' variance.

        A past is taken to be like the present, as it nearly is where a bound is being held.
        """
        model, n = self.model, self.model.n_states
        apart = (self.members - self.members.mean(axis=0)) / max(len(self.members) - 1, 1) ** 0.5
        past, products = apart[:, : model.n_past], apart[:, model.n_past :].copy()
        summed = past.reshape(len(past), model.past.lags, n + model.n_drives, n).sum(axis=1)
        terms = len(model.terms)
        products[:, terms : terms * (1 + n) : terms] += summed[:, :n]
        products[:, 1 : 1 + model.n_drives] += summed[:, n:]
        return products.transpose(1, 2, 0).reshape(products.shape[1], -1)

    @cached_property
    def _bends(self) -> tuple[float, float]:
        """Roughly how far the problem strays from its tangent, a unit away from the centre.

        The first is for a move of any variable, and the second for one of the inputs alone.
        """
        n, size = self.model.n_states, self.model.n_states + self.model.n_drives
        points = np.stack([np.eye(size), -np.eye(size)])
        A, B, _ = self.model.linearised(points[..., :n], points[..., n:])
        power = _POWER_SHARE * self.plant.power_law.slopes(points) / self.plant.power_span
        by_states, *by_drives = (
            np.ptp(part, axis=0).reshape(size, -1) / 4 for part in (A, B, power)
        )
        apart = self.model.products(points[..., :n], points[..., n:]) @ self._deviations
        bends = np.hstack(by_drives).max(axis=1)
        anywhere = max(by_states.max(), bends.max(), np.ptp(apart, axis=0).max())
        return anywhere, bends[n : n + len(self.plant.inputs)].max()
