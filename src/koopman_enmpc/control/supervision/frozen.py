"""Notice a reading that stands still while the plant should have moved."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.control.decider import Decider
from koopman_enmpc.control.observation import Observation

# In scaled units. The model must move by more than the sensor's last digit, its own errors and
# this. Until a reading has changed, that digit may be as large as the second.
_LEAST_MOVE, _COARSEST_DIGIT = 0.05, 0.5
DEVIATIONS = 4.0
"""The model's errors are allowed for up to this many standard deviations."""


def without(observation: Observation, which: np.ndarray) -> Observation:
    """With NaN for `which` (n,) of the readings."""
    if not which.any():
        return observation
    return replace(observation, states=np.where(which, np.nan, observation.states))


class FrozenSensors:
    """While a reading repeats, a second memory ignores it, and shows where the plant should go."""

    def __init__(self, n: int) -> None:
        self.frozen = np.zeros(n, bool)
        self._digits, self._repeats = np.full(n, _COARSEST_DIGIT), np.zeros(n, int)
        self._last_step: tuple[Observation, Any] | None = None
        self._blind_memory: Any = None
        self._lowest, self._highest, self._step_errors = np.zeros((3, n))
        """Since each reading last changed: the range of that memory's states, and its error."""

    def screen(
        self, controller: Decider, observation: Observation, memory: Any, changes: np.ndarray
    ) -> tuple[Observation, Any]:
        """Without the frozen readings, and with a memory that never believed them.

        `changes` (n,) say how far each reading has moved, and are NaN for one that does not count.
        """
        repeats = changes == 0
        self._digits = np.fmin(self._digits, np.where(repeats, np.inf, changes))
        self._repeats = (self._repeats + 1) * repeats
        self.frozen = was_frozen = self.frozen & repeats
        if repeats.any() and self._last_step:
            before = self._blind_memory or self._go_blind(controller, *self._last_step, repeats)
            self._blind_memory = controller.remember(without(observation, repeats), before)
            self.frozen = was_frozen | self._should_have_moved(controller, observation, repeats)
            memory = before if (self.frozen & ~was_frozen).any() else memory
        else:
            self._blind_memory = None
        self._last_step = without(observation, self.frozen), memory
        return self._last_step

    def _go_blind(
        self, controller: Decider, last: Observation, earlier: Any, repeats: np.ndarray
    ) -> Any:
        """From the last step on, since the first of the equal readings may have been false."""
        memory = controller.remember(without(last, repeats) if earlier else last, earlier)
        self._lowest = self._highest = controller.estimated(memory)[0]
        self._step_errors = controller.estimated(earlier or memory)[1]
        return memory

    def _should_have_moved(
        self, controller: Decider, observation: Observation, repeats: np.ndarray
    ) -> np.ndarray:
        (states, errors), readings = controller.estimated(self._blind_memory), observation.states[0]
        # A state may really stand still at the end of its range, as a full tank does.
        at_an_end = np.abs(np.abs(readings) - 1) < _LEAST_MOVE / 10
        states = np.where(at_an_end & (states * readings > 1), readings, states)
        self._step_errors = np.where(repeats, self._step_errors, errors)
        self._lowest = np.where(repeats, np.minimum(self._lowest, states), states)
        self._highest = np.where(repeats, np.maximum(self._highest, states), states)
        unseen = self._digits + DEVIATIONS * self._step_errors * self._repeats**0.5 + _LEAST_MOVE
        return self._highest - self._lowest > unseen
