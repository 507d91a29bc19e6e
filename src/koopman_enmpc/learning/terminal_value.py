"""The terminal value of a plan: what the state that it leaves behind will save later."""

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant


def terminal_value(
    plant: Plant, model: LiftedModel, data: Transitions, input_bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each state is worth at the cheapest steady state, and the cost's curvature there.

    The value is the multiplier of that state's balance. With it at the end of a plan, a flat price
    gives no reason to fill or to empty any store: a tank, the heat in a wall, or a cold reactor.
    """
    from scipy.optimize import linprog  # Here, since it would slow the start of every variant.

    n, m, size = model.n_states, len(plant.inputs), model.n_states + model.n_past
    # Where a state has no bound, the model is trusted as far as its range or the data reach.
    seen = np.column_stack([data.state_range()[0].clip(max=-1), data.state_range()[1].clip(min=1)])
    bounds = np.where(np.isinf(plant.state_scaling.bounds), seen, plant.state_scaling.bounds)
    states, drives = _cheapest_steady_state(plant, model, data, np.vstack([bounds, input_bounds]))

    A, B, c = model.linearised(states, drives)
    scale = 2 / plant.power_span
    slopes = scale * plant.power_law.slopes(np.concatenate([states, drives]))
    cost = np.concatenate([slopes[:n], np.zeros(model.n_past), slopes[n : n + m]])
    balance = np.hstack([A - np.eye(size), B[:, :m]])
    rest = -c - B[:, m:] @ drives[m:]
    if plant.stores:
        gain, drift = plant.storage_law
        balance, rest = np.vstack([balance, [*np.zeros(size), *gain]]), np.append(rest, -drift)
    limits = [*bounds, *[(None, None)] * model.n_past, *input_bounds]
    best = linprog(cost, A_eq=balance, b_eq=rest, bounds=limits)
    if not best.success:
        return np.zeros(len(rest)), np.zeros((2, m))
    prices = best.eqlin.marginals
    # The last state's own bounds are in the plan already, so their share is left out.
    # A meter's state holds the power of the step before, which the plan has paid for already.
    unpaid = 0 if plant.has_meter_state else cost[:size]
    of_states = np.concatenate([prices[:size] @ A - unpaid, prices[size:]])

    # Second differences across each input's range.
    points = np.tile(np.concatenate([states, drives]), (3, m, 1))
    points[:, range(m), range(n, n + m)] = [[-1], [0], [1]]
    made = model.products(points[..., :n], points[..., n:]) @ model.weights[model.n_past :]
    values = np.stack([scale * plant.power_law.at(points), -made @ prices[:n]])
    return of_states, np.diff(values, 2, axis=1)[:, 0]


def _cheapest_steady_state(
    plant: Plant, model: LiftedModel, data: Transitions, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its states and drives, for the data's mean disturbances. `bounds` are (n + m, 2).

    If none is found, the data's mean stands in.
    """
    from scipy.optimize import minimize

    n, mean = model.n_states, np.hstack([data.states, data.inputs]).mean(axis=0)

    def point(free: np.ndarray) -> np.ndarray:
        return np.concatenate([free, mean[len(free) :]])

    def drift(free: np.ndarray) -> np.ndarray:
        states, drives = np.split(point(free), [n])
        moved = model.step(states, model.at_rest(states, drives), drives) - states
        return np.append(moved, [plant.storage_change(free[n:]) for _ in plant.stores])

    best = minimize(
        lambda free: plant.power_law.at(point(free)) / plant.power_span,
        mean[: len(bounds)].clip(*bounds.T),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "eq", "fun": drift},
    )
    found = point(best.x) if best.success else mean
    return found[:n], found[n:]
