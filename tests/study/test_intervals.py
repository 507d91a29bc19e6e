"""The intervals hold the truth as often as they state.

The simulations allow five standard errors, which a sound interval exceeds under about one seed in a
million. The percentile bootstrap misses that by a wide margin at each of these sizes.
"""

from itertools import product

import numpy as np
import pytest

from koopman_enmpc.study.intervals import draw_allowance, mean_interval, median_interval

TRIALS = 2000


def assert_coverage(held, level):
    assert np.mean(held) == pytest.approx(level, abs=5 * (level * (1 - level) / TRIALS) ** 0.5)


@pytest.mark.parametrize("seeds", [3, 5])
def test_the_means_interval_has_its_level_for_normal_seeds(seeds):
    studies = np.random.default_rng(0).normal(7, 2, (TRIALS, seeds))
    assert_coverage([low < 7 < high for low, high, _ in map(mean_interval, studies)], 0.95)


@pytest.mark.parametrize(
    ("seeds", "level"), [(2, 1 / 2), (3, 3 / 4), (5, 15 / 16), (6, 31 / 32), (10, 501 / 512)]
)
def test_the_medians_interval_has_its_level_whatever_the_distribution(seeds, level):
    # Each seed is as likely below the median, 0, as above it. So this counts all cases exactly.
    sizes = np.geomspace(0.01, 1000, seeds)
    intervals = [median_interval(sizes * signs) for signs in product([-1, 1], repeat=seeds)]
    assert np.mean([low < 0 < high for low, high, _ in intervals]) == level
    assert intervals[0].level == pytest.approx(level)


def test_the_allowance_holds_the_mean_of_another_draw():
    weeks = np.random.default_rng(0).normal(0.9, 0.03, (TRIALS, 14))
    held = [abs(w[:4].mean() - w[4:].mean()) < draw_allowance(w[:4], 10) for w in weeks]
    assert_coverage(held, 0.95)
    # The tabulated t of 4.303 times a deviation of 1, and the root of 1/3 + 1/6.
    assert draw_allowance(np.array([1.0, 2, 3]), 6) == pytest.approx(4.303 * 0.5**0.5, abs=1e-3)


@pytest.mark.parametrize("interval", [mean_interval, median_interval])
@pytest.mark.parametrize("values", [[1.0], [1.0, np.nan, 2, 3, 4, 5, 6, 7, 8, 9]])
def test_one_seed_or_a_missing_one_gives_no_interval(interval, values):
    assert np.isnan(interval(np.array(values))[:2]).all()
