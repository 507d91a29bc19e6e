"""Learning the adaptive controller: its model, its terminal value, and its caution."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import AdaptiveSettings, LearningSettings
from koopman_enmpc.config.limits import longest_horizon
from koopman_enmpc.control.adaptive.controller import AdaptiveController, Corrections
from koopman_enmpc.control.adaptive.estimator import Estimator
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learned, Learner, Method
from koopman_enmpc.learning.terminal_value import terminal_value
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.members import calmed
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.structure import Identified, identify
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import LONGEST_PLAN_HOURS
from koopman_enmpc.simulation.surrogate import MemberEpisodes
from koopman_enmpc.simulation.task import Task

# The estimator's beliefs fade within these steps, so older data would not change them.
_BELIEF_STEPS = 100
# In scaled units: values that differ only by a log's last digit, and a tenth of an input's range.
# An input that was only ever on or off need not be unable to run for a part of a step.
_SAME_VALUE, _LARGEST_TICK = 1e-6, 0.2
# Only the next few steps decide a violation, so tuning plans no further than this.
_TUNING_HORIZON, _TUNING_STEPS = 12, 168
# A member may grow by this much more in an hour than a tank or the model. What is harmless over a
# plan's day adds up over the weeks of a replay.
_CREEP = 1e-3
# Members err on the power and on the states independently. In a plant, more power also fills the
# stores, so most of those errors cancel. In full, they kept the test bed's house from its setback.
_UNCANCELLED = 0.3


class AdaptiveLearner(Learner):
    """Unless it `tunes`, the controller keeps the first of the settings' cautions."""

    def __init__(
        self,
        task: Task,
        period: Forecast,
        seed: int,
        settings: LearningSettings | None = None,
        tunes: bool = True,
    ) -> None:
        super().__init__(task, period, seed)
        self._settings, self._tunes = settings or LearningSettings(), tunes

    def identify(
        self,
        learned: Learned,
        data: Transitions,
        iteration: int = 0,
        hours: np.ndarray | None = None,
    ) -> Learned:
        seen, rng = self.task.plant, self.rng(iteration, "ensemble")
        region = Region.of(seen, self.period.bounds(seen), data)
        with self.ledger.phase("ensemble"):
            found = identify(seen, data, hours, region, self._settings, rng)
        with self.ledger.phase("koopman"):
            controller = adaptive_controller(self.plant, found, data, self._settings.adaptive)
        controller = replace(
            controller, price_scale=float(np.nanmean(np.abs(self.period.rates(seen)[0])))
        )
        ensemble = LiftedEnsemble.of(seen, found.model, found.members)
        return Learned(controller, ensemble, uses_physics=found.uses_physics, identified=found)

    def tune(self, learned: Learned, data: Transitions, iteration: int = 0) -> Learned:
        """Take the least caution beyond which the reward on the members no longer rises."""
        if not self._tunes:
            return learned
        start: Any = learned.controller
        best, highest, task = start, -np.inf, self.task
        # The caution is against the model's errors, which a search for levels would not change.
        inputs = [replace(each, levels=None) for each in start.plant.inputs]
        relaxed = replace(start.plant, inputs=inputs)
        with self.ledger.phase("tune"):
            steps = min(task.test_steps, _TUNING_STEPS)
            rng = self.rng(iteration, "tune")
            episodes = MemberEpisodes(self.surrogate(learned), 1, steps, rng)
            for caution in self._settings.adaptive.cautions:
                candidate = replace(start, corrections=replace(start.corrections, caution=caution))
                horizon = min(task.horizon, _TUNING_HORIZON)
                runs = episodes.run(replace(candidate, plant=relaxed, horizon=horizon))
                self.ledger.count("failed_solves", runs.failed_solves)
                if runs.rewards.sum() <= highest:
                    break
                best, highest = candidate, runs.rewards.sum()
                if not runs.violations.any():
                    break
        return replace(learned, controller=best)

    def held_out(self, learned: Learned, data: Transitions) -> HeldOut:
        assert learned.identified is not None
        return learned.identified.trial.held_out

    def for_weeks(self, learned: Learned, data: Transitions, bounds: np.ndarray) -> Learned:
        assert learned.identified is not None
        seen, model = self.task.plant, learned.identified.model
        region = Region.of(seen, bounds, data)
        region = replace(region, most_growth=max(region.growth(model).max(), 1) + _CREEP)
        members = calmed(model, learned.identified.members, region)
        return replace(learned, ensemble=LiftedEnsemble.of(seen, model, members))


ADAPTIVE = Method("koopman_adaptive", AdaptiveLearner)


def adaptive_controller(
    plant: Plant, found: Identified, data: Transitions, settings: AdaptiveSettings
) -> AdaptiveController:
    model, seen, m = found.model, plant.observable, len(plant.inputs)
    # Nothing says what an input does that never moved, unless the physics does.
    is_free = data.moving()[:m] | found.uses_physics
    usual = np.median(data.inputs[:, :m], axis=0).clip(-1, 1)
    input_bounds = np.where(is_free[:, None], [-1.0, 1.0], usual[:, None])
    values, curvature = terminal_value(seen, model, data, input_bounds)
    errors = np.sqrt((found.trial.held_out.residuals**2).mean(axis=0))
    estimator = Estimator(model, m, settings.filter, settings.bias)
    end = data[np.arange(len(data))[-_BELIEF_STEPS:]]
    *_, last_estimate = estimator.along(end, np.zeros(estimator.count), errors)
    wanted_steps = plant.steps_in(LONGEST_PLAN_HOURS)
    return AdaptiveController(
        plant=plant,
        horizon=longest_horizon(seen, wanted_steps, model.n_states + model.n_past),
        data_range=data.state_range(),
        model=model,
        members=found.members,
        cost_errors=_cost_errors(seen, found, values[: model.n_states]),
        input_bounds=input_bounds,
        rounding=_rounding(plant, model, data),
        terminal_value=values * settings.final_worth,
        curvature=curvature,
        usual_errors=errors,
        log_beliefs=last_estimate.log_beliefs[0],
        corrections=Corrections(
            settings.filter, settings.bias, settings.back_off, settings.cautions[0]
        ),
        terminal_storage=settings.terminal_storage or 0.0,
    )


def _cost_errors(plant: Plant, found: Identified, values: np.ndarray) -> np.ndarray:
    """(members, features): by how much each member's cost of a step is off, in scaled power."""
    deviations = found.members - found.model.weights
    if plant.has_meter_state:
        return _UNCANCELLED * (deviations[..., -1] - deviations @ values)
    return found.meter_errors - deviations @ values


def _rounding(plant: Plant, model: LiftedModel, data: Transitions) -> np.ndarray:
    """(n,): the effect of half a tick of each input, which is its smallest change in the data."""
    m = len(plant.inputs)
    gaps = np.diff(np.sort(data.inputs[:, :m], axis=0), axis=0)
    ticks = np.where(gaps > _SAME_VALUE, gaps, np.inf).min(axis=0).clip(max=_LARGEST_TICK)
    # Where most values differ, the gaps only show how few they are.
    ticks *= ((gaps > _SAME_VALUE).mean(axis=0) < 0.1) & data.moving()[:m]
    ticks[plant.switched_index] = 0  # Their plans hold nothing to round.
    effects = model.linearised(data.states[-_BELIEF_STEPS:], data.inputs[-_BELIEF_STEPS:])[1]
    return np.abs(effects[:, : model.n_states, :m]).max(axis=0) @ ticks / 2
