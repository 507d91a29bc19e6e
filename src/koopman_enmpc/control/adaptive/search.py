"""Turn a relaxed plan into one that obeys the discrete rules, such as those of on/off inputs.

A mixed-integer programme chooses the first steps, with the later ones relaxed. QPs then adjust the
continuous inputs to those choices, and the later steps are rounded.
"""

from dataclasses import replace

import numpy as np

from koopman_enmpc.control.adaptive.problem import Problem, Trajectory
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.ocp.discrete import Search
from koopman_enmpc.control.ocp.milp import Milp
from koopman_enmpc.plants.base import Plant

# The steps that are searched. Only the first is applied, and six see a least time or two through.
# A single input gets more, since it costs little.
_FEWEST_WHOLE_STEPS, _CHOICES = 6, 12
# The search weighs a crossed bound by a straight line: the QP's weight times this distance. A whole
# step's saving then buys no more than the margin that every plan keeps.
_CROSSING = 0.1
# A curved power can pass the connection's limit unseen. The next search is around that plan.
_MOST_SEARCHES = 3


def whole_steps(plant: Plant) -> int:
    return max(_FEWEST_WHOLE_STEPS, _CHOICES // max(len(plant.switched_index), 1))


def with_discrete_rules(
    sqp: Sqp, problem: Problem, plans: Trajectory, solved: np.ndarray
) -> Trajectory:
    """`plans` are the relaxed ones, of which those that were `solved` (batch,) are searched."""
    blocks, situation, whole = sqp.formulation.discrete, problem.situation, whole_steps(sqp.plant)

    def obeyed(inputs: np.ndarray) -> np.ndarray:
        for block in blocks:
            inputs = block.obeyed(inputs, situation.observation)
        return inputs

    needs = [block.needs_search(plans.inputs, situation, whole) for block in blocks]
    rows, inputs = np.flatnonzero(np.any(needs, axis=0) & solved), plans.inputs.copy()
    for row in rows[:, None]:
        inputs[row] = _searched(sqp, problem[row], plans[row], whole)

    if len(rows) and len(sqp.plant.switched_index) < len(sqp.plant.inputs):
        inputs[:, :whole], bounds = obeyed(inputs[:, :whole]), problem.input_bounds.copy()
        for block in blocks:
            block.hold(bounds[:, :whole], inputs[:, :whole], plans.inputs[:, :whole])
        held = replace(problem, input_bounds=bounds)
        inputs = sqp.refined(held, sqp.simulate(held, inputs), rows, None)[0].inputs
    inputs = obeyed(inputs)
    return plans if (inputs == plans.inputs).all() else sqp.simulate(problem, inputs)


def _searched(sqp: Sqp, problem: Problem, plan: Trajectory, whole: int) -> np.ndarray:
    """The inputs for one relaxed `plan`. If the search finds none, rounding must do."""
    for _ in range(_MOST_SEARCHES):
        search = programme(sqp, problem, plan, whole)
        if (values := search.milp.solve()) is None:
            break
        inputs = values[search.inputs].clip(-1, 1)[None]
        if sqp.plant.power_law.degree == 1 or np.isinf(sqp.plant.power_limits).all():
            return inputs
        plan = sqp.simulate(problem, inputs)
        if not sqp.plant.overloads(plan.power[0, 0]):
            break
    return plan.inputs


def programme(sqp: Sqp, problem: Problem, plan: Trajectory, whole: int) -> Search:
    """The QP around one `plan`, with straight lines for its squares, and with the rules."""
    solver, parameters, proximal, bounds = sqp.linearised(
        problem, plan.states[:, :-1], plan.inputs, 0
    )
    squares, cost, limits, _ = solver.programme(parameters, proximal, bounds)
    (steps, width), m = proximal[0].shape[1:], plan.inputs.shape[2]
    lower, upper = limits[:, 0]
    size, milp = steps * width, Milp()
    tangent = cost[0] + squares[0] * proximal[0].ravel()
    columns = milp.variables(size, lower[:size], upper[:size], tangent)

    # The rows go step by step, and those of soft bounds come first in each.
    weights = np.zeros((steps, len(solver.G[0]) // steps))
    soft = sqp.formulation.slack_weights
    weights[:, : len(soft)] = problem.slack_prices[0] + _CROSSING * soft
    matters = np.abs(limits[:, 0, size:]).min(axis=0) < 1e20
    weights = weights.ravel()[matters]
    below, above = milp.variables((2, len(weights)), 0, np.where(weights, np.inf, 0), weights)
    terms = [(solver.G[0, matters], columns), (1, below), (-1, above)]
    milp.require(lower[size:][matters], terms, upper[size:][matters])

    search = Search(
        milp=milp,
        situation=problem.situation,
        whole=whole,
        inputs=columns.reshape(steps, width)[:, :m],
        around=plan.inputs[0],
        squares=squares.reshape(steps, width)[:, :m],
        power=plan.power[0] * (2 / sqp.plant.power_span),
        slopes=solver.slopes.reshape(steps, -1, steps, width)[..., :m].reshape(
            steps, -1, steps * m
        ),
    )
    for block in sqp.formulation.discrete:
        block.add_rules(search)
    return search
