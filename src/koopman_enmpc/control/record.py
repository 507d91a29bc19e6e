"""What a tariff and the rules of on/off inputs need to know of the past. A log can rebuild it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_enmpc.control.switching import Switching


@dataclass(frozen=True)
class Record:
    on: np.ndarray
    """(batch, steps, k): whether each input with levels was on, with the last step last."""
    peak: np.ndarray
    """(batch,): the highest power so far in the `month` (batch,) of the last step."""
    month: np.ndarray
    metered: np.ndarray
    """(batch,): the last step's power as a meter showed it, or NaN."""

    @classmethod
    def first(cls, rules: Switching, inputs: np.ndarray) -> "Record":
        """Of a plant that has long been at `inputs` (batch, m)."""
        none = np.zeros(len(inputs))
        on = rules.is_on(inputs, None)[:, None].repeat(rules.length, axis=1)
        return cls(on, none, none, none + np.nan)

    def __getitem__(self, rows: Any) -> "Record":
        return Record(*(part[rows] for part in vars(self).values()))

    def peak_in(self, month: np.ndarray) -> np.ndarray:
        return np.where(month == self.month, self.peak, 0.0)

    def after(
        self, rules: Switching, inputs: np.ndarray, power: np.ndarray, month: np.ndarray
    ) -> "Record":
        """A step at `inputs` (batch, m) and `power` (batch,) later."""
        on = self.on
        if rules.index:
            on = np.concatenate([on[:, 1:], rules.is_on(inputs, on[:, -1])[:, None]], axis=1)
        return Record(on, np.fmax(self.peak_in(month), power), month, self.metered)
