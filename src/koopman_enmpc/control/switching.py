"""The rules of inputs that have levels: least times on and off, and a limit on starts."""

import numpy as np

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling

# A logged value counts as "off" or as the first level within this share of the way between them.
_WHOLE = 0.1


class Switching:
    """For the k inputs with levels. A *history* (batch, length, k) says when each was on."""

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
        self.min_on, self.min_off = np.ceil(hours.T / plant.step_hours - 1e-9).astype(int)
        """(k,), in steps."""
        self.max_starts = np.array([each.max_starts_per_day or np.inf for each in inputs])
        self.length = 1 + max([self.day, *self.min_on, *self.min_off])

    def is_on(self, inputs: np.ndarray, was_on: np.ndarray | None) -> np.ndarray:
        """(batch, k), at the end of a step at `inputs` (batch, m).

        An input that ran for only a part of the step was switched in it.
        """
        share = (inputs[:, self.index] - self.off) / (self.lowest_on - self.off)
        if was_on is None:
            return share > 0.5
        return np.where((share > _WHOLE) & (share < 1 - _WHOLE), ~was_on, share > 0.5)

    def obeyed(self, inputs: np.ndarray, history: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The plan `inputs` (batch, steps, m), rounded to one that obeys the rules.

        What rounding takes from one step is made up in the next, so the totals stay close. A plan
        that obeys the rules stays as it is. `last` (batch, m) are the inputs before it.
        """
        result, before, owed = inputs.copy(), last[:, self.index], 0.0
        on = history[:, -1]
        held = (history == on[:, None])[:, ::-1].cumprod(axis=1).sum(axis=1)
        starts = list((history[:, 1:] & ~history[:, :-1]).swapaxes(0, 1))
        today = np.sum(starts[1 - self.day :], axis=0)
        for step in range(inputs.shape[1]):
            may_switch = np.where(
                on, held >= self.min_on, (held >= self.min_off) & (today < self.max_starts)
            )
            switches = (self._table > self.off[:, None]) != on[..., None]
            too_far = np.abs(self._table - before[..., None]) > self._moves[:, None] + 1e-9
            wanted = inputs[:, step, self.index] + owed
            distance = np.where(too_far, 1e6, 0) + np.abs(self._table - wanted[..., None])
            chosen = np.where(switches & ~may_switch[..., None], np.inf, distance).argmin(axis=-1)
            result[:, step, self.index] = before = self._table[range(len(self.index)), chosen]
            owed, now_on = wanted - before, chosen > 0
            starts.append(now_on & ~on)
            today = today + starts[-1] - starts[-self.day]
            held, on = np.where(now_on == on, held + 1, 1), now_on
        return result


def at_declared_levels(plant: Plant, inputs: np.ndarray) -> np.ndarray:
    """`inputs` (steps, m) in their units, without what scaling has done to their last digits."""
    for i in plant.switched_index:
        levels = np.array(plant.inputs[i].levels)
        inputs[:, i] = levels[np.abs(inputs[:, i, None] - levels).argmin(axis=1)]
    return inputs
