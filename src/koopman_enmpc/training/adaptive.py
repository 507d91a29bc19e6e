"""The adaptive controller of an iteration: its model, the worth of its states, and its caution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from koopman_enmpc.config.limits import longest_horizon
from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.adaptive import AdaptiveController, Corrections
from koopman_enmpc.control.estimator import Estimate, Estimator
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.stretches import episode_numbers
from koopman_enmpc.models.structure import Identified
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.training.ledger import Ledger

LONGEST_PLAN_HOURS = 36
_STEADY_ROUNDS, _BELIEF_STEPS = 3, 100
# Only the next few steps decide a violation, so tuning plans no further than this.
_TUNING_HORIZON, _TUNING_STEPS = 12, 168


def adaptive_controller(
    plant: Plant, found: Identified, data: Transitions, settings: RunSettings
) -> AdaptiveController:
    model, seen, adaptive = found.model, plant.observable, settings.adaptive
    worth, curvature = steady_worth(seen, model)
    errors = np.sqrt((found.trial.residuals**2).mean(axis=0))
    estimator = Estimator(model, len(plant.inputs), adaptive.filter, adaptive.bias)
    return AdaptiveController(
        plant,
        longest_horizon(seen, plant.steps_in(LONGEST_PLAN_HOURS), model.n_states + model.n_past),
        data.state_range(),
        model,
        found.members,
        worth * adaptive.final_worth,
        curvature,
        errors,
        replayed(estimator, data, errors).log_beliefs[0],
        Corrections(adaptive.filter, adaptive.bias, adaptive.back_off, adaptive.cautions[0]),
    )


def steady_worth(plant: Plant, model: LiftedModel) -> tuple[np.ndarray, np.ndarray]:
    """What each state is worth at the cheapest steady state, and how the cost bends there.

    The worth is the multiplier of that state's balance. With it at the end of a plan, a flat price
    gives no reason to fill or to empty any store: a tank, the heat in a wall, or a cold reactor.
    """
    n, m, size = model.n_states, len(plant.inputs), model.n_states + model.n_past
    states, drives, scale = (
        plant.state_scaling.nominal,
        plant.drive_scaling.nominal,
        2 / plant.power_span,
    )
    worth, prices = np.zeros(size + len(plant.stores)), np.zeros(size + len(plant.stores))
    limits = [
        *plant.state_scaling.bounds.clip(-3, 3),
        *[(None, None)] * model.n_past,
        *[(-1, 1)] * m,
    ]
    from scipy.optimize import linprog  # Here, since it would slow the start of every variant.

    for _ in range(_STEADY_ROUNDS):
        A, B, c = model.linearised(states, drives)
        slopes = scale * plant.power_law.slopes(np.concatenate([states, drives]))
        cost = np.concatenate([slopes[:n], np.zeros(model.n_past), slopes[n : n + m]])
        balance, rest = np.hstack([A - np.eye(size), B[:, :m]]), -c - B[:, m:] @ drives[m:]
        if plant.stores:
            gain, drift = plant.storage_law
            balance, rest = np.vstack([balance, [*np.zeros(size), *gain]]), np.append(rest, -drift)
        best = linprog(cost, A_eq=balance, b_eq=rest, bounds=limits)
        if not best.success:
            break
        prices = best.eqlin.marginals
        # The last state's own bounds are in the plan already, so their share is left out.
        worth = np.concatenate([prices[:size] @ A - cost[:size], prices[size:]])
        states, drives = best.x[:n], np.concatenate([best.x[size:], drives[m:]])

    # Second differences across each input's range.
    points = np.tile(np.concatenate([states, drives]), (3, m, 1))
    points[:, range(m), range(n, n + m)] = [[-1], [0], [1]]
    made = model.products(points[..., :n], points[..., n:]) @ model.weights[model.n_past :]
    values = np.stack([scale * plant.power_law.at(points), -made @ prices[:n]])
    return worth, np.diff(values, 2, axis=1)[:, 0]


def replayed(estimator: Estimator, data: Transitions, errors: np.ndarray) -> Estimate:
    """What the estimator comes to believe on the end of the data."""
    rows, log_beliefs = np.arange(len(data))[-_BELIEF_STEPS:], np.zeros(estimator.count)
    for episode in np.split(rows, np.flatnonzero(np.diff(episode_numbers(data)[rows])) + 1):
        first = episode[:1]
        estimate = estimator.first(data.states[first], data.inputs[first], log_beliefs, errors)
        for row in episode[:, None]:
            inputs, disturbances = np.split(data.inputs[row], [estimator.n_inputs], axis=1)
            estimate = replace(estimate, disturbances=disturbances)
            estimate = estimator.next(estimate, inputs, data.next_states[row], disturbances)
        log_beliefs = estimate.log_beliefs[0]
    return estimate


def tune_caution(
    controller: AdaptiveController,
    surrogate: Surrogate,
    cautions: Sequence[float],
    ledger: Ledger,
    rng: np.random.Generator,
) -> AdaptiveController:
    """The least caution beyond which the reward on the ensemble's members no longer rises."""
    task, best, highest = surrogate.task, controller, -np.inf
    episodes = MemberEpisodes(surrogate, 1, min(task.test_steps, _TUNING_STEPS), rng)
    for caution in cautions:
        candidate = replace(
            controller, corrections=replace(controller.corrections, caution=caution)
        )
        runs = episodes.run(replace(candidate, horizon=min(task.horizon, _TUNING_HORIZON)))
        ledger.count("failed_solves", runs.failed_solves)
        if runs.rewards.sum() <= highest:
            break
        best, highest = candidate, runs.rewards.sum()
        if not runs.violations.any():
            break
    return best
