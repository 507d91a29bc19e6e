"""From what the runs of a replay saved to what the plant will save, with a range."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Doubts:
    """How far the ends of the range lie from the estimate."""

    least: float
    """As a share of the bill, at either end: the weather, the stores' value and the meter's law."""
    of_spread: float
    """And in standard deviations of the runs, at either end."""
    of_energy: float
    """The share of the saved energy that the dear end gives up. Moving load is surer than that."""


DOUBTS = Doubts(least=0.02, of_spread=1.0, of_energy=0.5)
"""As benchmarks/verdicts.py sets them on the test bed's training period."""


def shares_saved(
    likely: float, spread: float, energy: float, doubts: Doubts = DOUBTS
) -> np.ndarray:
    """The least, the likely and the greatest share of the bill.

    `likely` and `spread` are of the runs' shares, and `energy` is the share of the energy saved.
    """
    doubt = doubts.least + doubts.of_spread * spread
    return likely + np.array([-doubt - doubts.of_energy * max(energy, 0), 0, doubt])
