"""Plan on a lifted model by a short series of QPs, each of which must improve the plan."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.adaptive.attainable import backed_off, within_reach
from koopman_enmpc.control.adaptive.problem import Problem, Trajectory
from koopman_enmpc.control.adaptive.uncertainty import Uncertainty
from koopman_enmpc.control.ocp.block import Course, LinearModel
from koopman_enmpc.control.ocp.condensed import CondensedSolver, Moves, Solution
from koopman_enmpc.control.ocp.formulation import Formulation
from koopman_enmpc.control.ocp.problem import Parameters
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import distance_beyond

# Each further QP is held closer to the plan before it, so that the series settles.
_DAMPING = (0.0, 0.05, 0.5)
# The shares of a QP's move that are tried in turn, until one lowers the cost.
_SHARES = (1.0, 0.5, 0.25, 0.1)
# Only the first step is applied. So the series ends once a QP hardly moves its inputs, or foresees
# its states and its surcharge this well, in scaled units.
_SETTLED, _FORESEEN = 0.05, 2e-3


@dataclass(frozen=True)
class Sqp:
    plant: Plant
    """As its sensors show it."""
    model: LiftedModel
    formulation: Formulation
    uncertainty: Uncertainty
    ends: np.ndarray
    """(n, 2): values that the states cannot pass, such as a concentration's zero, or infinities."""
    move_weights: np.ndarray
    """(m,): of the square of each input's change from one step to the next."""
    errors: np.ndarray
    """(n,): those of the model over one step."""

    def solve(
        self, problem: Problem, guesses: tuple[np.ndarray, ...]
    ) -> tuple[Trajectory, np.ndarray, tuple[np.ndarray, ...]]:
        """The plans, whether each was solved, and active sets.

        `guesses` are those of the last step's first QPs. They only change how long it takes.
        """
        width = self.formulation.n_constraints
        guesses = tuple(guess for guess in guesses if guess.shape[-1] == width)
        # The first QP is around the present state and the nominal inputs, whatever was planned.
        lower = problem.input_bounds[..., 0]
        upper = problem.input_bounds[..., 1]
        inputs = self.plant.input_scaling.nominal.clip(lower, upper)
        states = self._first_states(problem, inputs)
        solution, _ = self._qp(problem, states, inputs, 0.0, guesses[0] if guesses else None)
        plans = self.simulate(problem, solution.inputs)
        solved = solution.solved & np.isfinite(plans.cost)
        rows = np.flatnonzero(solved)
        guess = (guesses[1] if len(guesses) > 1 else solution.active)[rows]
        plans, second = self.refined(problem, plans, rows, guess)
        return plans, solved, (solution.active, *second)

    def _first_states(self, problem: Problem, inputs: np.ndarray) -> np.ndarray:
        """(batch, steps, n + past): the present states, as if at rest under each step's drives.

        Where those swing, as the sun on a home's panels does, no log has seen such a rest. If its
        doubt would leave no room between the bounds, what the `inputs` lead to stands in.
        """
        start, drives = problem.parameters.start, problem.drives(inputs)
        states = start[:, None, : self.model.n_states].repeat(inputs.shape[1], axis=1)
        states = np.concatenate([states, self.model.at_rest(states, drives)], -1)
        if not self.model.n_past:
            return states
        features = self.uncertainty.features(np.dstack([states, drives]), problem.calendar)
        rows = self.uncertainty.leaves_no_room(features, problem.caution)
        if rows.any():
            moving = self.model.rollout(start[:, : states.shape[-1]], drives, problem.offsets)
            states[rows] = moving[rows, :-1]
        return states

    def refined(
        self, problem: Problem, plans: Trajectory, rows: np.ndarray, guess: np.ndarray | None
    ) -> tuple[Trajectory, list[np.ndarray]]:
        """The plans after further QPs for `rows`, and the first QP's active sets if of all."""
        active: list[np.ndarray] = []
        for damping in _DAMPING:
            if not len(rows):
                break
            part, last = problem[rows], plans[rows]
            solution, bounds = self._qp(part, last.states[:, :-1], last.inputs, damping, guess)
            if len(rows) == len(plans.cost) and not active:
                active.append(solution.active)
            move = (solution.inputs - last.inputs) * solution.solved[:, None, None]
            new = self._improved(part, last, move, bounds)
            missed = np.abs(new.soft[:, 0] - solution.outputs[:, 0, : new.soft.shape[-1]])
            unforeseen = missed.max(axis=1) + np.maximum(new.surcharge, last.surcharge) > _FORESEEN
            unsettled = unforeseen & (np.abs(move[:, 0]).max(axis=1) > _SETTLED)
            plans = plans.with_rows(rows, new)
            rows, guess = rows[unsettled], solution.active[unsettled]
        return plans, active

    def simulate(self, problem: Problem, inputs: np.ndarray) -> Trajectory:
        """What `inputs` (batch, steps, m) lead to on the nonlinear model."""
        start, n = problem.parameters.start, self.model.n_states
        drives = problem.drives(inputs)
        states = self.model.rollout(start[:, : n + self.model.n_past], drives, problem.offsets)
        priced = states[:, 1:] if self.plant.has_meter_state else states[:, :-1]
        power = self.plant.power_law.at(np.concatenate([priced[..., :n], drives], axis=-1))
        points = np.concatenate([states[:, :-1], drives], axis=-1)
        surcharge = self.uncertainty.surcharge(self.uncertainty.features(points, problem.calendar))
        outputs = self.formulation.outputs_on(
            Course(problem.situation, start, inputs, states[:, 1:], power, surcharge)
        )
        effort = self.formulation.settings.input_weight * np.vecdot(inputs, inputs)
        last = problem.situation.observation.last_inputs[:, None]
        effort += np.diff(inputs, axis=1, prepend=last) ** 2 @ self.move_weights
        cost = (np.vecdot(problem.parameters.weights, outputs) + effort).sum(axis=1)
        soft = outputs[..., : len(self.formulation.slack_weights)]
        levels = soft[..., : len(self.plant.levels)]
        return Trajectory(inputs, states, levels, soft, cost, power, surcharge[:, 0])

    def merit(self, problem: Problem, plans: Trajectory, bounds: np.ndarray) -> np.ndarray:
        """(batch,): the OCP's objective, for the soft `bounds` (batch, steps, outputs, 2)."""
        slack = np.maximum(distance_beyond(plans.soft, bounds), 0)
        priced = (slack * problem.slack_prices).sum(axis=(1, 2))
        return plans.cost + priced + (slack**2).sum(axis=1) @ self.formulation.slack_weights

    def _improved(
        self, problem: Problem, plans: Trajectory, move: np.ndarray, bounds: np.ndarray
    ) -> Trajectory:
        """`plans`, after the largest share of their `move` that lowers the merit, if any does."""
        to_beat, rows = self.merit(problem, plans, bounds), np.arange(len(move))
        for share in _SHARES:
            trial = self.simulate(problem[rows], plans.inputs[rows] + share * move[rows])
            better = self.merit(problem[rows], trial, bounds[rows]) <= to_beat[rows] + 1e-9
            plans = plans.with_rows(rows[better], trial[np.flatnonzero(better)])
            rows = rows[~better]
            if not len(rows):
                break
        return plans

    def _qp(
        self,
        problem: Problem,
        states: np.ndarray,
        inputs: np.ndarray,
        damping: float,
        guess: np.ndarray | None,
    ) -> tuple[Solution, np.ndarray]:
        """The solution of `linearised`, and its soft bounds."""
        solver, parameters, proximal, input_bounds = self.linearised(
            problem, states, inputs, damping
        )
        solution = solver.solve(parameters, guess, proximal, input_bounds)
        inputs = solution.inputs[..., : inputs.shape[-1]]
        situation = replace(problem.situation, input_bounds=problem.input_bounds)
        for block in self.formulation.blocks:
            inputs = block.mended(inputs, states[..., : self.model.n_states], situation)
        solution = replace(solution, inputs=inputs)
        return solution, parameters.bounds[:, :, : len(self.formulation.slack_weights)]

    def linearised(
        self, problem: Problem, states: np.ndarray, inputs: np.ndarray, damping: float
    ) -> tuple[CondensedSolver, Parameters, tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The QP around the `states` at each step's start and the `inputs`, with its arguments."""
        (batch, steps, m), n, plant = inputs.shape, self.model.n_states, self.plant
        drives = problem.drives(inputs)
        points, states = np.concatenate([states, drives], axis=-1), states[..., :n]
        A, B, c = self.model.linearised(states, drives)
        c[..., :n] += problem.offsets
        if plant.disturbances:
            c += (B[..., m:] @ drives[..., m:, None])[..., 0]
        priced = np.concatenate([states, drives], axis=-1)
        power = plant.power_law.slopes(priced)
        features = self.uncertainty.features(points, problem.calendar)
        slopes, curvature = self.uncertainty.surcharge_slopes(points, features, m)
        linear = LinearModel(A, B[..., :m], c, np.eye(n, A.shape[-1]), power, surcharge=slopes)
        if plant.tariff:  # Otherwise only changes of the power matter.
            there = plant.power_law.at(priced)
            offset = there - np.vecdot(power[..., : n + m], priced[..., : n + m])
            linear = replace(linear, power_offset=offset, power_there=there)
        price = np.abs(problem.situation.store_price)[:, None, None]
        curvature = problem.curvature + price * curvature + damping

        bounds = problem.parameters.bounds.copy()
        back_off = self.uncertainty.back_off(features, problem.caution)
        bounds[..., :n, :] = backed_off(bounds[..., :n, :], back_off)
        bounds[..., :n, :] = np.where(np.isinf(bounds[..., :n, :]), self.ends, bounds[..., :n, :])
        input_bounds, last = problem.input_bounds, problem.situation.observation.last_inputs
        moves, more = self.move_weights, self.formulation.n_variables
        if more:
            inputs, curvature, moves, last = (
                np.concatenate([part, np.zeros((*part.shape[:-1], more))], -1)
                for part in (inputs, curvature, moves, last)
            )
            never_negative = np.full((batch, steps, more, 2), [0, 1e30])
            input_bounds = np.concatenate([input_bounds, never_negative], 2)
        ocp = self.formulation.ocp(linear, (batch, steps), problem.situation)
        solver = CondensedSolver(
            ocp, problem.slack_prices, Moves(moves, last) if moves.any() else None
        )
        parameters = replace(problem.parameters, bounds=bounds)
        if m > 1:
            bounds[..., :n, :] = within_reach(solver, parameters, problem.input_bounds, self.errors)
        return solver, parameters, (inputs, curvature), input_bounds
