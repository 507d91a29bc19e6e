"""The parts of a bill: those of the tariff, and what using the inputs costs."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from koopman_enmpc.plants.base import Plant

HOURS_A_MONTH = 365.25 * 24 / 12
# A logged value counts as "off" or as the first level within this share of the way between them.
_WHOLE = 0.1


class _Electricity(NamedTuple):
    energy: np.ndarray
    """What was drawn, at the market's price."""
    fees: np.ndarray
    """With the VAT."""
    export: np.ndarray
    """What was fed in. It is negative where that earns money."""
    peak: np.ndarray
    """The charge for raising the month's peak."""


class Bill(_Electricity):
    """What each step (..., steps) costs, in a price per MWh times the power's unit times hours.

    As a tuple it has only the four parts of the electricity, since programs unpack it so.
    """

    wear: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, **parts: np.ndarray) -> "Bill":
        bill = cls(*(parts[name] for name in cls._fields))
        bill.wear, bill.starts = parts["wear"], parts["starts"]
        return bill

    @property
    def parts(self) -> dict[str, np.ndarray]:
        return self._asdict() | {"wear": self.wear, "starts": self.starts}

    @property
    def total(self) -> np.ndarray:
        return self.energy + self.fees + self.export + self.peak + self.wear + self.starts

    def pro_rata(self, step_hours: float) -> "Bill":
        """With one peak charge spread evenly, as if the month went on like these steps."""
        each_step = self.peak.sum(axis=-1, keepdims=True) * step_hours / HOURS_A_MONTH
        return Bill.of(**self.parts | {"peak": np.broadcast_to(each_step, self.peak.shape)})

    def with_wear(
        self, plant: "Plant", inputs: np.ndarray, last: np.ndarray | None = None
    ) -> "Bill":
        """With the `wear` and the `start_cost` of the scaled `inputs` (..., steps, m).

        NaN costs nothing. Without the `last` inputs (..., m), the first step is no start.
        """
        scaling, none = plant.input_scaling, np.zeros(self.energy.shape)
        used = np.abs(np.nan_to_num(scaling.unscale(inputs))) * plant.step_hours
        wear, starts = used @ [each.wear for each in plant.inputs], none
        for i, each in enumerate(plant.inputs):
            if each.start_cost and each.levels:
                before = inputs[..., :1, i] if last is None else last[..., None, i]
                values = np.concatenate([before, inputs[..., i]], axis=-1)
                values = scaling.centre[i] + scaling.radius[i] * values
                off, lowest_on = each.levels[:2]
                begun = _starts((values - off) / (lowest_on - off), knows_first=last is not None)
                starts = starts + each.start_cost * begun
        factor = plant.money_factor
        return Bill.of(**self._asdict(), wear=none + wear / factor, starts=starts / factor)


def is_on(share: np.ndarray, was_on: np.ndarray | None) -> np.ndarray:
    """At the end of a step in which an input was this `share` of the way up to its first level.

    An input that ran for only a part of the step was switched in it.
    """
    if was_on is None:
        return share > 0.5
    is_partial = (share > _WHOLE) & (share < 1 - _WHOLE)
    return np.where(np.isnan(share), was_on, np.where(is_partial, ~was_on, share > 0.5))


def _starts(shares: np.ndarray, knows_first: bool) -> np.ndarray:
    """(..., steps), from the `shares` (..., 1 + steps) of the step before and of each."""
    on = [is_on(shares[..., 0], None)]
    for step, share in enumerate(np.moveaxis(shares[..., 1:], -1, 0)):
        on.append(is_on(share, on[-1]) if step or knows_first else on[0])
    return np.diff(np.stack(on, axis=-1).astype(int)) > 0
