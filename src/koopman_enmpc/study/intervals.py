"""Intervals over seeds and weeks. `benchmarks/interval_coverage.py` measures their coverage."""

from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.95


class Interval(NamedTuple):
    low: float
    high: float
    level: float
    """The chance that an interval made in this way holds the true value."""


_NONE = Interval(np.nan, np.nan, np.nan)


def mean_interval(values: np.ndarray) -> Interval:
    """Student's interval for the mean. It has its level only if the values scatter normally."""
    if len(values) < 2:
        return _NONE
    margin = _student(len(values)) * values.std(ddof=1) / len(values) ** 0.5
    return Interval(values.mean() - margin, values.mean() + margin, LEVEL)


def median_interval(values: np.ndarray, level: float = LEVEL) -> Interval:
    """The sign test's interval for the median, which has at least its level for any distribution.

    It runs from the k-th least value to the k-th greatest, with the largest k that keeps `level`.
    Too few values to reach that, as five are for 95%, give their whole range with its lower level.
    """
    if len(values) < 2 or np.isnan(values).any():
        return _NONE
    # Each value is below the median as often as a coin shows heads.
    levels = 1 - 2 * stats.binom.cdf(np.arange(len(values) // 2), len(values), 0.5)
    k = max(1, int((levels >= level).sum()))
    ranked = np.sort(values)
    return Interval(ranked[k - 1], ranked[-k], levels[k - 1])


def draw_allowance(values: np.ndarray, drawn: int) -> float:
    """How far the mean of `drawn` new values may lie from the mean of these, at `LEVEL`.

    This is half of Student's prediction interval, so the error of both means counts.
    """
    return _student(len(values)) * values.std(ddof=1) * (1 / len(values) + 1 / drawn) ** 0.5


def far_from_normal(values: np.ndarray) -> bool:
    """Whether Shapiro and Wilk's test rejects a normal distribution at 1%."""
    return bool(len(values) > 2 and np.ptp(values) > 0 and stats.shapiro(values).pvalue < 0.01)


def _student(count: int) -> float:
    return stats.t.ppf((1 + LEVEL) / 2, count - 1)
