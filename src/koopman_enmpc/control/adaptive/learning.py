"""Learning in operation: collect the steps, and refit the model now and then."""

from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol, Self

import numpy as np

from koopman_enmpc.control.adaptive.change import CHANGE_HOURS, changed
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.control.adaptive.memory import Memory
from koopman_enmpc.control.history import History
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.noise import FLOOR
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import Posterior, fit_posterior
from koopman_enmpc.models.routine import zone_name
from koopman_enmpc.plants.base import Plant

# A refit comes after this share of the time so far, and within these hours.
_SHARE_OF_TIME, _SOONEST_HOURS, _LATEST_HOURS = 0.1, 3, 24
# What the steps from before a change still count. They know what the new ones have not shown yet.
_OLD_TRUST = 0.02
# The most hours on which a refit is judged, and from which its noise model starts.
_RECENT_HOURS = 72
# Where no input has ever moved, each is tried this far to either side: 5% of its range.
_PROBE = 0.1


class Refittable(Protocol):
    @property
    def posterior(self) -> Posterior: ...
    @property
    def input_limits(self) -> InputLimits: ...
    def with_posterior(self, posterior: Posterior) -> Self: ...


class Learning:
    """The steps of one operation that no fit has had yet. `plant` is as the model has it."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._region = plant, Region.of(plant, plant.state_scaling.bounds)
        self._new: list[Experience] = []
        self._steps, self._has_changed = 0, False
        self._timezone: str | None = None

    def follow_clock(self, time: datetime) -> None:
        """From the next refit on, the routine goes by this time's zone, if that has a name."""
        self._timezone = zone_name(time.tzinfo)

    def acting(self, controller: Any) -> Any:
        """The controller for this step. One that has seen no input move tries small steps."""
        limits = controller.input_limits
        if np.ptp(limits.bounds, axis=1).any() or self._plant.switched_index:
            return controller
        turns = self._steps // self._plant.steps_in(1) // np.arange(1, len(limits.bounds) + 1)
        tried = (limits.bounds + _PROBE * np.where(turns % 2, 1, -1)[:, None]).clip(-1, 1)
        return replace(controller, input_limits=replace(limits, bounds=tried))

    def from_log(
        self, controller: Refittable, history: History, rows: np.ndarray, seconds: np.ndarray
    ) -> Refittable:
        """With those of the logged `rows` that it has not learned from yet, in one refit."""
        logged = history.steps(rows, seconds, self._plant, controller.posterior.model.past)
        found = self._refitted(controller.posterior, logged)
        return controller if found is controller.posterior else controller.with_posterior(found)

    def from_step(
        self, controller: Refittable, before: Memory | None, inputs: np.ndarray, after: Memory
    ) -> tuple[Refittable, Memory]:
        """After the step between two memories, at `inputs` (1, m)."""
        plant, posterior, n = self._plant, controller.posterior, len(self._plant.states)
        self._steps += 1
        if before and not (before.estimate.steps_blind.any() or after.estimate.steps_blind.any()):
            states, past = np.split(before.estimate.state, [n], axis=1)
            drives, reached = np.hstack([inputs, before.disturbances]), after.estimate.state[:, :n]
            self._new.append(Experience(states, past, drives, reached, before.seconds, np.ones(1)))
        hours = _SHARE_OF_TIME * self._steps * plant.step_hours
        if len(self._new) * plant.step_hours < np.clip(hours, _SOONEST_HOURS, _LATEST_HOURS):
            return controller, after

        had_changed, self._has_changed = (
            self._has_changed,
            bool(changed(after.change_sums[0]).any()),
        )
        if self._has_changed and not had_changed:
            older = posterior.experience.outdated(plant.steps_in(CHANGE_HOURS), _OLD_TRUST)
            posterior = replace(posterior, experience=older)
        found, self._new = self._refitted(posterior, Experience.join(self._new)), []
        if found is controller.posterior:
            return controller, after
        if found.model is not posterior.model:  # The noise was what the old model left.
            recent = found.experience[-plant.steps_in(_RECENT_HOURS) :]
            noise = after.estimate.noise.restarted(found.residuals(recent))
            after = replace(after, estimate=replace(after.estimate, noise=noise))
        return controller.with_posterior(found), after

    def _refitted(self, posterior: Posterior, new: Experience) -> Posterior:
        """A new fit, if it can be a plant and predicts the last new steps, left out, as well."""
        if not len(new := posterior.experience.news_in(new)):
            return posterior
        steps = Experience.join([posterior.experience, new]).thinned(self._plant.steps_in(1))
        prior = replace(posterior.prior, timezone=self._timezone or posterior.prior.timezone)
        with np.errstate(all="ignore"):
            found = fit_posterior(prior, steps, self._region)
        recent = self._plant.steps_in(_RECENT_HOURS)
        ours, theirs = (
            np.log(np.abs(errors[-min(len(new), recent) :]).mean(axis=0) + FLOOR).sum()
            for errors in (found.unseen, posterior.innovations(steps[-2 * recent :]))
        )
        if found.is_plausible and ours <= theirs:
            return found.posterior
        return replace(posterior, experience=steps)
