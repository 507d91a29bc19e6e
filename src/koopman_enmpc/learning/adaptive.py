"""Learning the adaptive controller: its model, its terminal value, and its caution."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import AdaptiveSettings, LearningSettings
from koopman_enmpc.config.limits import longest_horizon
from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.control.adaptive.uncertainty import Corrections
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learned, Learner, Method
from koopman_enmpc.models.ensembles import LiftedEnsemble
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.identification import Identification, identify
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.routine import NO_CLOCK, Clock
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.option_checks import LONGEST_PLAN_HOURS
from koopman_enmpc.simulation.surrogate import MemberEpisodes
from koopman_enmpc.simulation.task import Task

# Only the next few steps decide a violation, so tuning plans no further than this.
_TUNING_HORIZON, _TUNING_STEPS = 12, 168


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
        clock: Clock = NO_CLOCK,
    ) -> Learned:
        seen, rng = self.task.plant, self.rng(iteration, "ensemble")
        region = Region.of(seen, self.period.bounds(seen))
        with self.ledger.phase("ensemble"):
            found = identify(seen, data, clock, region, self._settings, rng)
            model, deviations = found.posterior.model, found.posterior.deviations
            drawn = deviations[np.arange(self._settings.ensemble.members) % len(deviations)]
            ensemble = LiftedEnsemble.of(seen, model, region.stable_members(model, drawn))
        with self.ledger.phase("koopman"):
            controller = adaptive_controller(self.plant, found, data, self._settings.adaptive)
        controller = replace(
            controller,
            input_limits=controller.input_limits.beside(seen, self.period),
            price_scale=float(np.nanmean(np.abs(self.period.rates(seen)[0]))),
        )
        return Learned(controller, ensemble, uses_physics=found.uses_physics, identification=found)

    def tune(self, learned: Learned, data: Transitions, iteration: int = 0) -> Learned:
        """Take the least caution beyond which the reward on the members no longer rises."""
        if not self._tunes:
            return learned
        start: Any = learned.controller
        best, highest, task = start, -np.inf, self.task
        # The caution is against the model's errors, which a search for levels would not change.
        relaxed = start.plant.relaxed()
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
        assert learned.identification is not None
        return learned.identification.validation.held_out


ADAPTIVE = Method("koopman_adaptive", AdaptiveLearner)


def adaptive_controller(
    plant: Plant, found: Identification, data: Transitions, settings: AdaptiveSettings
) -> AdaptiveController:
    posterior, seen = found.posterior, plant.observable
    size = posterior.model.n_states + posterior.model.n_past
    return AdaptiveController(
        plant=plant,
        horizon=longest_horizon(seen, plant.steps_in(LONGEST_PLAN_HOURS), size),
        data_range=data.state_range(),
        posterior=posterior,
        input_limits=InputLimits.of(seen, posterior, found.uses_physics),
        terminal_value=np.empty(0),
        curvature=np.empty(0),
        corrections=Corrections(
            settings.filter, settings.bias, settings.back_off, settings.cautions[0]
        ),
        terminal_storage=settings.terminal_storage or 0.0,
        final_worth=settings.final_worth,
    ).with_posterior(posterior)
