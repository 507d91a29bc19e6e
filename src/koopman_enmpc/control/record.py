"""What a tariff and the rules of on/off inputs need to know of the past. A log can rebuild it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_enmpc.control.switching import Switching
from koopman_enmpc.plants.bill import is_on

# In hours: a switch that is logged this soon after the start of a step was made at it.
_LAG = 1 / 120


@dataclass(frozen=True)
class Record:
    on: np.ndarray
    """(batch, k): whether each input with levels is on now."""
    held: np.ndarray
    """(batch, k): for how many steps it has been so."""
    starts: np.ndarray
    """(batch, day, k): its starts, each at the first full step from then on. The last is now."""
    peak: np.ndarray
    """(batch,): the highest power so far in the `month` (batch,) of the last step."""
    month: np.ndarray
    metered: np.ndarray
    """(batch,): the last step's power as a meter showed it, or NaN."""

    @classmethod
    def first(cls, rules: Switching, inputs: np.ndarray) -> "Record":
        """Of a plant that has long been at `inputs` (batch, m)."""
        none = np.zeros(len(inputs))
        on = is_on(rules.shares(inputs), None)
        starts = np.zeros((len(on), rules.day, len(rules.index)))
        return cls(on, np.full(on.shape, np.inf), starts, none, none, none + np.nan)

    def __getitem__(self, rows: Any) -> "Record":
        return Record(*(part[rows] for part in vars(self).values()))

    def peak_in(self, month: np.ndarray) -> np.ndarray:
        return np.where(month == self.month, self.peak, 0.0)

    def after(
        self,
        rules: Switching,
        inputs: np.ndarray,
        power: np.ndarray,
        month: np.ndarray,
        seen: Any = np.nan,
    ) -> "Record":
        """A step at `inputs` (batch, m) and `power` (batch,) later.

        `seen` (3, batch, k) is what a finer log shows of the step, as `switches` gives it, or NaN.
        """
        switching = (
            self._switched(rules, inputs, seen)
            if rules.index
            else (self.on, self.held, self.starts)
        )
        return Record(*switching, np.fmax(self.peak_in(month), power), month, self.metered)

    def _switched(
        self, rules: Switching, inputs: np.ndarray, seen: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shares = rules.shares(inputs)
        on = is_on(shares, self.on)
        # A mean between the positions tells how long ago in the step the switch was.
        is_whole = is_on(shares, ~on) == is_on(shares, on)
        since = np.where(is_whole, 1, np.where(on, shares, 1 - shares))
        hours = np.where(on == self.on, self.held + 1, since) * rules.step_hours
        on, hours, begun = np.where(np.isnan(seen), [on, hours, on & ~self.on], seen)
        held = hours / rules.step_hours
        held = np.where(
            np.isclose(held, held.round(), 0, _LAG / rules.step_hours), held.round(), held
        )
        starts = np.concatenate([self.starts[:, 1:], (begun * (held < 1))[:, None]], axis=1)
        starts[:, -2] += begun * (held >= 1)
        return on > 0, held, starts
