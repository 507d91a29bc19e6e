"""Student's t, for a range and for a test that may be repeated. It needs no scipy."""

import math
from statistics import NormalDist

LEVEL = 0.9
# The repeated test is most keen for an effect of twice a day's spread. This is its square.
_EFFECT = 4.0


def half_range(freedom: float) -> float:
    """In standard errors, at the `LEVEL`. The series (Abramowitz and Stegun, 26.7.5) needs 2 up."""
    z = NormalDist().inv_cdf((1 + LEVEL) / 2)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))


def is_surely_positive(mean: float, error: float, days: int, risk: float) -> bool:
    """Whether a `mean` of some `days`, with its standard `error`, shows that the truth is above 0.

    However often it is asked as the days come in, a truth of 0 or less gets a yes with about the
    chance `risk` at most. It is the t-test's Bayes factor, held to a limit by Ville's inequality.
    """
    if mean <= 0 or days < 2:
        return False
    shrink, noise = 1 / (1 + _EFFECT * days), (days - 1) * error**2
    odds = math.log(shrink) + days * math.log((noise + mean**2) / (noise + shrink * mean**2))
    # The factor mixes effects of both signs, and half of its errors are below zero.
    return odds / 2 >= -math.log(2 * risk)
