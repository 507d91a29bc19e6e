"""From what the runs of a replay saved to what the plant will save, with a range."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Doubts:
    """How far the ends of the range lie from the estimate."""

    least: float
    """A share of the bill. The weather and prices of a fortnight move any plant's by about this."""
    of_spread: float
    """The factor on what the runs' standard deviation has beyond that, as a vague model's has."""


DOUBTS = Doubts(least=0.07, of_spread=1.5)
"""As benchmarks/verdicts.py sets them on the test bed's training period."""


def shares_saved(
    likely: float, spread: float, only_draws: bool, doubts: Doubts = DOUBTS
) -> np.ndarray:
    """The least, the `likely` and the greatest share of the bill, given the runs' `spread`.

    A plant that `only_draws` power has a bill to pay, which is at least half of the likely one.
    """
    doubt = doubts.least + doubts.of_spread * max(spread - doubts.least, 0)
    return likely + np.array([-doubt, 0, min(doubt, abs(1 - likely) / 2 if only_draws else doubt)])
