"""How often the study's intervals hold the true value, on made-up seeds whose truth is known.

python benchmarks/interval_coverage.py
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from koopman_enmpc.study.intervals import draw_allowance, mean_interval, median_interval

TRIALS = 4000
FAILED, LOSS = 0.1, 100.0
rng = np.random.default_rng(0)


def with_failures(shape: tuple[int, ...]) -> np.ndarray:
    return rng.normal(size=shape) - LOSS * (rng.random(shape) < FAILED)


# How to draw seeds, with the true mean and the true median.
WORLDS: dict[str, tuple[Callable[[tuple[int, ...]], np.ndarray], float, float]] = {
    "normal": (lambda shape: rng.normal(size=shape), 0.0, 0.0),
    "skewed": (lambda shape: rng.lognormal(size=shape), np.exp(0.5), 1.0),
    "one in ten fails": (
        with_failures,
        -FAILED * LOSS,
        stats.norm.ppf((0.5 - FAILED) / (1 - FAILED)),
    ),
}


def held(intervals: list, truth: float | np.ndarray) -> float:
    low, high = np.array(intervals)[:, :2].T
    return ((low <= truth) & (truth <= high)).mean()


def bootstrap(values: np.ndarray) -> np.ndarray:
    """The percentile bootstrap of the mean, which the study does not use, for comparison."""
    return np.quantile(rng.choice(values, (1000, len(values))).mean(axis=1), [0.025, 0.975])


def over_seeds() -> pd.DataFrame:
    rows = {}
    for name, (draw, mean, median) in WORLDS.items():
        for seeds in (3, 5, 10):
            studies = draw((TRIALS, seeds))
            rows[name, seeds] = {
                "median, stated": median_interval(studies[0]).level,
                "median": held([median_interval(values) for values in studies], median),
                "mean": held([mean_interval(values) for values in studies], mean),
                "bootstrap": held([bootstrap(values) for values in studies], mean),
            }
    return pd.DataFrame(rows).T


def over_weeks() -> pd.DataFrame:
    """How often ten seeds on ten weeks foresee the median seed's cost on ten other weeks."""
    rows = {}
    for name in ("normal", "skewed"):
        # As for the record's Koopman controllers, weeks differ several times as much as seeds.
        ours, theirs = 5 * WORLDS[name][0]((2, TRIALS, 10))
        seeds = ours.mean(axis=1, keepdims=True) + rng.normal(size=(TRIALS, 10))
        plain = np.array([median_interval(values)[:2] for values in seeds])
        widened = plain + np.outer([draw_allowance(weeks, 10) for weeks in ours], [-1, 1])
        truth = theirs.mean(axis=1)
        rows[f"{name} weeks"] = {"seeds alone": held(plain, truth), "widened": held(widened, truth)}
    return pd.DataFrame(rows).T


def false_spreads() -> float:
    """How often the second rule takes one failed seed in ten for a wider scatter of all seeds."""
    steady, failing = rng.normal(size=(2, TRIALS, 10))
    failing[:, 0] -= LOSS
    wide, narrow = (abs(x - np.median(x, axis=1, keepdims=True)) for x in (failing, steady))
    return np.mean([median_interval(values).low > 0 for values in wide - narrow])


if __name__ == "__main__":
    for table in (over_seeds(), over_weeks()):
        print(table.to_string(float_format="{:.1%}".format), end="\n\n")
    print(f"One failed seed passes for a larger spread in {false_spreads():.1%} of studies.")
