"""Learning in operation: collect the steps, and refit the model now and then."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol, Self

import numpy as np

from koopman_enmpc.control.adaptive.change import CHANGE_HOURS, changed
from koopman_enmpc.control.adaptive.memory import Memory
from koopman_enmpc.control.history import History
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.noise import FLOOR
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import Posterior, Prior, fit_posterior
from koopman_enmpc.models.routine import zone_name
from koopman_enmpc.plants.base import Plant

# A refit comes after this share of the time so far, and within these hours.
_SHARE_OF_TIME, _SOONEST_HOURS, _LATEST_HOURS = 0.1, 3, 24
# What a step still counts if it is from before a change, or if a loop has held the states still.
# Such steps mislead, but know what the new ones have not shown yet.
_OLD_TRUST = 0.02
# The most hours on which a refit is judged, and from which its noise model starts.
_RECENT_HOURS = 72


class Refittable(Protocol):
    @property
    def posterior(self) -> Posterior: ...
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
        limits = controller.input_limits.probing(self._plant, self._steps)
        is_same = limits is controller.input_limits
        return controller if is_same else replace(controller, input_limits=limits)

    def note_log(
        self, controller: Refittable, history: History, rows: np.ndarray, seconds: np.ndarray
    ) -> None:
        """Keep those of the logged `rows` that the controller has not learned from yet."""
        posterior = controller.posterior
        logged = history.steps(rows, seconds, self._plant, posterior.model.past)
        logged = replace(logged, trust=self._trust(posterior, logged.ages))
        self._new.append(self._unless_looped(posterior.experience.news_in(logged)))

    def note_step(
        self,
        controller: Refittable,
        before: Memory | None,
        inputs: np.ndarray,
        after: Memory,
        is_logged: bool = False,
    ) -> None:
        """Keep the step between two memories, at `inputs` (1, m), if its states were measured."""
        self._steps += 1
        if not before or before.estimate.steps_blind.any() or after.estimate.steps_blind.any():
            return
        n = len(self._plant.states)
        states, past = np.split(before.estimate.state, [n], axis=1)
        drives, reached = np.hstack([inputs, before.disturbances]), after.estimate.state[:, :n]
        trust = self._trust(controller.posterior, np.array([before.age]))
        step = Experience(states, past, drives, reached, before.seconds, trust)
        self._new.append(controller.posterior.experience.news_in(step) if is_logged else step)

    def due(self, controller: Refittable, memory: Memory | None) -> Callable[[], Any] | None:
        """The refit with the steps that have been kept, if there are enough.

        It returns the controller, and shares nothing that changes, so any thread may run it.
        """
        plant, posterior = self._plant, controller.posterior
        hours = _SHARE_OF_TIME * self._steps * plant.step_hours
        kept = sum(map(len, self._new)) * plant.step_hours
        if kept < np.clip(hours, _SOONEST_HOURS, _LATEST_HOURS):
            return None
        had_changed = self._has_changed
        self._has_changed = bool(memory and changed(memory.change_sums[0]).any())
        if self._has_changed and not had_changed:
            older = posterior.experience.outdated(plant.steps_in(CHANGE_HOURS), _OLD_TRUST)
            posterior = replace(posterior, experience=older)
        prior = replace(posterior.prior, timezone=self._timezone or posterior.prior.timezone)
        new, self._new = Experience.join(self._new), []
        return lambda: controller.with_posterior(self._refitted(posterior, prior, new))

    def handed_on(self, old: Refittable, new: Refittable, memory: Memory | None) -> Memory | None:
        """The memory for the `new` controller. Its noise was what the `old` model left."""
        found = new.posterior
        if memory is None or found.model is old.posterior.model:
            return memory
        recent = self._plant.steps_in(_RECENT_HOURS)
        steps = Experience.join([found.experience[-recent:], *self._new])
        noise = memory.estimate.noise.restarted(found.residuals(steps))
        return replace(memory, estimate=replace(memory.estimate, noise=noise))

    def _trust(self, posterior: Posterior, ages: np.ndarray) -> np.ndarray:
        """Of steps whose past was guessed `ages` steps before. A loop's model cannot judge that."""
        trust = posterior.trust_by_age.take(ages, mode="clip")
        if (trust < 1).any() and self._is_looped(posterior.experience):
            return np.ones(len(ages))
        return trust

    def _is_looped(self, steps: Experience) -> bool:
        return len(steps) > 0 and bool(self._region.hidden_effects(steps).any())

    def _unless_looped(self, steps: Experience) -> Experience:
        """A loop that acts within the steps leaves its own law in them, in place of the plant's."""
        return steps.outdated(0, _OLD_TRUST) if self._is_looped(steps) else steps

    def _refitted(self, posterior: Posterior, prior: Prior, new: Experience) -> Posterior:
        """A new fit, if it can be a plant and predicts the last new steps, left out, as well."""
        known = posterior.experience
        if (known.trust == 1).all():
            known = self._unless_looped(known)
        steps = Experience.join([known, new]).thinned(self._plant.steps_in(1))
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
