"""The adaptive controller of an iteration: its model, the worth of its states, and its caution."""

from collections.abc import Iterator, Sequence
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
from koopman_enmpc.training.worth import steady_worth

LONGEST_PLAN_HOURS = 36
_BELIEF_STEPS = 100
# In scaled units: values that differ only by a log's last digit, and a tenth of an input's range.
# An input that was only ever on or off need not be unable to run for a part of a step.
_SAME_VALUE, _LARGEST_TICK = 1e-6, 0.2
# Only the next few steps decide a violation, so tuning plans no further than this.
_TUNING_HORIZON, _TUNING_STEPS = 12, 168


def adaptive_controller(
    plant: Plant, found: Identified, data: Transitions, settings: RunSettings
) -> AdaptiveController:
    model, seen, adaptive = found.model, plant.observable, settings.adaptive
    m = len(plant.inputs)
    # Nothing says what an input does that never moved, unless the physics does.
    free, usual = data.moving()[:m] | found.uses_physics, np.median(data.inputs[:, :m], axis=0)
    input_bounds = np.where(free[:, None], [-1.0, 1.0], usual.clip(-1, 1)[:, None])
    worth, curvature = steady_worth(seen, model, data, input_bounds)
    errors = np.sqrt((found.trial.residuals**2).mean(axis=0))
    estimator = Estimator(model, len(plant.inputs), adaptive.filter, adaptive.bias)
    return AdaptiveController(
        plant,
        longest_horizon(seen, plant.steps_in(LONGEST_PLAN_HOURS), model.n_states + model.n_past),
        data.state_range(),
        model,
        found.members,
        found.meter_errors - (found.members - model.weights) @ worth[: model.n_states],
        input_bounds,
        _rounding(model, data, m),
        worth * adaptive.final_worth,
        curvature,
        errors,
        replayed(estimator, data, errors).log_beliefs[0],
        Corrections(adaptive.filter, adaptive.bias, adaptive.back_off, adaptive.cautions[0]),
    )


def _rounding(model: LiftedModel, data: Transitions, m: int) -> np.ndarray:
    """(n,): the effect of half a tick of each input, which is its smallest change in the data."""
    gaps = np.diff(np.sort(data.inputs[:, :m], axis=0), axis=0)
    ticks = np.where(gaps > _SAME_VALUE, gaps, np.inf).min(axis=0).clip(max=_LARGEST_TICK)
    # Where most values differ, the gaps only show how few they are.
    ticks *= ((gaps > _SAME_VALUE).mean(axis=0) < 0.1) & data.moving()[:m]
    effects = model.linearised(data.states[-_BELIEF_STEPS:], data.inputs[-_BELIEF_STEPS:])[1]
    return np.abs(effects[:, : model.n_states, :m]).max(axis=0) @ ticks / 2


def replayed(estimator: Estimator, data: Transitions, errors: np.ndarray) -> Estimate:
    """What the estimator comes to believe on the end of the data."""
    end = data[np.arange(len(data))[-_BELIEF_STEPS:]]
    return list(filtered(estimator, end, np.zeros(estimator.count), errors))[-1]


def filtered(
    estimator: Estimator, data: Transitions, log_beliefs: np.ndarray, errors: np.ndarray
) -> Iterator[Estimate]:
    """The estimate at the end of each step. Only the beliefs carry over to another episode."""
    for episode in np.split(
        np.arange(len(data)), np.flatnonzero(np.diff(episode_numbers(data))) + 1
    ):
        first = episode[:1]
        estimate = estimator.first(data.states[first], data.inputs[first], log_beliefs, errors)
        for row in episode[:, None]:
            inputs, disturbances = np.split(data.inputs[row], [estimator.n_inputs], axis=1)
            estimate = replace(estimate, disturbances=disturbances)
            estimate = estimator.next(estimate, inputs, data.next_states[row], disturbances)
            yield estimate
        log_beliefs = estimate.log_beliefs[0]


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
