"""The rules of inputs that have levels: least times on and off, and a limit on starts."""

from typing import TYPE_CHECKING

import numpy as np

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling

if TYPE_CHECKING:
    from koopman_enmpc.control.record import Record


class Switching:
    """For the k inputs with levels."""

    def __init__(self, plant: Plant) -> None:
        self.index, self.day = plant.switched_index, plant.steps_in(24)
        inputs = [plant.inputs[i] for i in self.index]
        self._moves = plant.max_moves[self.index]
        self.levels = [Scaling([each]).scale(np.array(each.levels)) for each in inputs]
        """Each input's own, scaled."""
        most = max(map(len, self.levels), default=2)
        padded = [np.pad(own, (0, most - len(own)), "edge") for own in self.levels]
        self._table = np.reshape(padded, (-1, most))
        self.off, self.lowest_on, self.highest = self._table[:, [0, 1, -1]].T

        hours = np.reshape([(each.min_on_hours, each.min_off_hours) for each in inputs], (-1, 2))
        self.step_hours, self._least = plant.step_hours, hours.T / plant.step_hours - 1e-9
        self.min_on, self.min_off = np.ceil(self._least).astype(int)
        """(k,), in steps."""
        self.max_starts = np.array([each.max_starts_per_day or np.inf for each in inputs])
        self.length = 1 + max([self.day, *self.min_on, *self.min_off])
        """Steps further back than this bear on no rule."""

    def shares(self, inputs: np.ndarray) -> np.ndarray:
        """(batch, k): how far the `inputs` (batch, m) are on the way up to their first level."""
        return (inputs[:, self.index] - self.off) / (self.lowest_on - self.off)

    def obeyed(
        self, inputs: np.ndarray, record: "Record", last: np.ndarray, bounds: np.ndarray | None
    ) -> np.ndarray:
        """The plan `inputs` (batch, steps, m), rounded to one that obeys the rules.

        What rounding takes from one step is made up in the next, so the totals stay close. A plan
        that obeys the rules stays as it is. `last` (batch, m) are the inputs before it. Any
        `bounds` (batch, steps or more, m, 2) outrank the rules.
        """
        result, before, owed = inputs.copy(), last[:, self.index], 0.0
        on, held, today = record.on, record.held, record.starts.sum(axis=1)
        starts, (least_on, least_off) = list(record.starts.swapaxes(0, 1)), self._least
        for step in range(inputs.shape[1]):
            may_switch = np.where(
                on, held >= least_on, (held >= least_off) & (today < self.max_starts)
            )
            switches = (self._table > self.off[:, None]) != on[..., None]
            too_far = np.abs(self._table - before[..., None]) > self._moves[:, None] + 1e-9
            wanted = inputs[:, step, self.index] + owed
            distance = np.where(too_far, 1e6, 0) + np.abs(self._table - wanted[..., None])
            distance += np.where(switches & ~may_switch[..., None], 1e8, 0)
            if bounds is not None:
                distance += self._against(bounds[:, step:, self.index], on, switches)
            chosen = distance.argmin(axis=-1)
            result[:, step, self.index] = before = self._table[range(len(self.index)), chosen]
            owed, now_on = wanted - before, chosen > 0
            begun = now_on & ~on
            starts[-1:] = starts[-1] + begun, 0
            today = today + begun - starts[step]
            held, on = np.where(now_on == on, held + 1, 1), now_on
        return result

    def _against(self, bounds: np.ndarray, on: np.ndarray, switches: np.ndarray) -> np.ndarray:
        """(batch, k, levels): a penalty on each level, from the `bounds` of this step and later."""
        lower, upper = bounds[..., 0] - 1e-9, bounds[..., 1] + 1e-9
        outside = (self._table < lower[:, 0, :, None]) | (self._table > upper[:, 0, :, None])
        # A switch should not be made if a bound will undo it within the least time.
        undoes = np.where(on[:, None], lower > self.off, upper < self.lowest_on)
        within = (
            np.arange(bounds.shape[1])[:, None] < np.where(on, self.min_off, self.min_on)[:, None]
        )
        is_cut_short = switches & (undoes & within).any(axis=1)[..., None]
        return np.where(outside, np.inf, 1e7 * is_cut_short)


def at_declared_levels(plant: Plant, inputs: np.ndarray) -> np.ndarray:
    """`inputs` (steps, m) in their units, without what scaling has done to their last digits."""
    for i in plant.switched_index:
        levels = np.array(plant.inputs[i].levels)
        inputs[:, i] = levels[np.abs(inputs[:, i, None] - levels).argmin(axis=1)]
    return inputs
