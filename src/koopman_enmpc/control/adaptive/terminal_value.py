"""The terminal value of a plan: what the state that it leaves behind will save later."""

import daqp
import numpy as np

from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.plants.base import Plant

# The cheapest steady state is sought by QPs, each held this firmly to the point before it.
_DAMPING = (1.0, 0.3, 0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.01, 1e-3)
# In those, DAQP's kinds of constraint, and how readily a state's bound gives way.
_EQUAL, _SOFT, _COMPLIANCE = 5, 8, 1e-4


def terminal_value(
    plant: Plant, model: LiftedModel, steps: Experience, input_bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each state is worth at the cheapest steady state, and the cost's curvature there.

    The value is the multiplier of that state's balance. With it at the end of a plan, a flat price
    gives no reason to fill or to empty any store: a tank, the heat in a wall, or a cold reactor.
    """
    n, m, scale = model.n_states, len(plant.inputs), 2 / plant.power_span
    point, prices = _cheapest_steady_state(plant, model, steps, input_bounds)
    A = model.linearised(point[:n], point[n:])[0]
    of_past = np.linalg.solve(np.eye(model.n_past) - A[n:, n:].T, prices[:n] @ A[:n, n:])
    of_states = np.append(prices[:n], of_past) @ A
    # A meter's state holds the power of the step before, which the plan has paid for already.
    if not plant.has_meter_state:
        of_states[:n] -= scale * plant.power_law.slopes(point)[:n]

    # Second differences across each input's range.
    points = np.tile(point, (3, m, 1))
    points[:, range(m), range(n, n + m)] = [[-1], [0], [1]]
    made = model.products(points[..., :n], points[..., n:]) @ model.weights[model.n_past :]
    values = np.stack([scale * plant.power_law.at(points), -made @ prices[:n]])
    return np.append(of_states, prices[n:]), np.diff(values, 2, axis=1)[:, 0]


def _cheapest_steady_state(
    plant: Plant, model: LiftedModel, steps: Experience, input_bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its states and drives under the last weeks' mean disturbances, and the multipliers.

    Those are of the states' balances and of the storage's. They are zero if there is no such state.
    """
    n, free = model.n_states, model.n_states + len(plant.inputs)
    # Where a state has no bound, the model is trusted as far as its range or the data reach.
    seen = np.column_stack([steps.states.min(0, initial=-1), steps.states.max(0, initial=1)])
    bounds = np.where(np.isinf(plant.state_scaling.bounds), seen, plant.state_scaling.bounds)
    lower, upper = np.vstack([bounds, input_bounds]).T
    point, prices = steps.points[-plant.steps_in(336) :].mean(axis=0), np.zeros(len(plant.levels))
    kinds = np.repeat([_SOFT, 0, _EQUAL], [n, free - n, len(prices)]).astype(np.int32)
    held = model.past.at_rest(np.eye(len(point)))
    for damping in _DAMPING:
        A, B, _ = model.linearised(point[:n], point[n:])
        balance = (np.hstack([A[:n, :n] - np.eye(n), B[:n]]) + A[:n, n:] @ held.T)[:, :free]
        missing = point[:n] - model.step(point[:n], point @ held, point[n:])
        if plant.stores:
            balance = np.vstack([balance, np.pad(plant.storage_law[0], (n, 0))])
            missing = np.append(missing, -plant.storage_change(point[n:free]))
        move, _, flag, info = daqp.solve(
            damping * np.eye(free),
            plant.power_law.slopes(point)[:free] * (2 / plant.power_span),
            np.vstack([np.eye(free), balance]),
            np.append(upper - point[:free], missing),
            np.append(lower - point[:free], missing),
            kinds.copy(),
            rho_soft=_COMPLIANCE,
        )
        if flag <= 0:
            break
        point[:free], prices = point[:free] + move, -info["lam"][free:]
    return point, prices
