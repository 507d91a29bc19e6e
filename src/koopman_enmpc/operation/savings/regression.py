"""The ordinary control's day as a function of its disturbances, its bounds and the calendar.

It is a Gaussian process on days. A prediction is then a weighted sum of logged days, so those can
be billed step by step at another day's rates, and a day is left out at no cost.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from koopman_enmpc.operation.savings.steps import Steps

# All sizes are shares of a mean day's cost, and all distances are in scaled units.
# These parts may always be large: the level, the weekend, the slopes, and the effect of the bounds.
_LEVEL, _WEEKEND, _SLOPE, _SLOPE_OF_LAG, _OF_BOUNDS = 2.0, 0.5, 1.5, 0.5, 0.8
_LAG_HOURS = (6, 24)
# The log says how large the others are. Each size is first taken as log-normal about this one.
_SIZES = {"curves": 0.05, "weekdays": 0.02, "drift": 0.015, "hidden stores": 0.01}
_FACTORS, _LOG_SPREAD, _NOISES = np.geomspace(1 / 9, 27, 6), 1.2, np.geomspace(0.002, 1.0, 28)
# Over these distances a curve and the effect of the bounds change, and over these days a drift.
_CURVE_LENGTH, _BOUND_LENGTH, _DRIFT_DAYS = 0.7, 2.0, 90.0
# The latest days are enough to tell the sizes, and the work grows with their cube.
_DAYS_FOR_SIZES = 70


@dataclass(frozen=True)
class Regression:
    known: np.ndarray
    """(known,): the days of the ordinary control that it was fitted to."""
    weights: np.ndarray
    """(days, known): of these in each day's prediction. Each known day is held out of its own."""
    covariance: np.ndarray
    """(days, days): of the errors of the other days' predictions."""
    held_out_spread: np.ndarray
    """(known,): the standard deviation that it expects of each known day's error."""
    carry_over: tuple[float, float]
    """What a known day costs more if it follows the controller, and the standard error of that."""

    @classmethod
    def of(
        cls, steps: Steps, known: np.ndarray, costs: np.ndarray, carried: np.ndarray
    ) -> "Regression":
        """`costs` (known,) are those of the `known` days at one set of rates, and about 1.

        `carried` (days,) is the likely size of the carry-over, for the known days that have one.
        """
        kernels, last = _kernels(steps, known), known[-_DAYS_FOR_SIZES:]
        kernels[0] += np.outer(carried, carried)
        variances, noise = _variances(kernels[:, last][..., last], costs[-_DAYS_FOR_SIZES:])
        prior = np.tensordot(variances, kernels, 1) + noise * np.eye(len(carried))
        inverse = np.linalg.inv(prior[np.ix_(known, known)])
        weights = prior[:, known] @ inverse
        covariance = prior - weights @ prior[known]
        weights[known] = np.eye(len(known)) - inverse / inverse.diagonal()[:, None]
        shown, size = carried[known] @ inverse, carried.max()
        carry_over = size * shown @ costs, size * np.sqrt(max(1 - shown @ carried[known], 0))
        return cls(known, weights, covariance, inverse.diagonal() ** -0.5, carry_over)


def daily_means(steps: Steps, values: np.ndarray) -> np.ndarray:
    """(days, k), of `values` (steps, k). Steps that a day lacks don't tilt its mean."""
    return steps.calendar.profiles(values, np.ones(len(values), bool)).mean(axis=1)


def _kernels(steps: Steps, known: np.ndarray) -> np.ndarray:
    """(parts, days, days): the covariance of all that has a fixed size, and then the `_SIZES`'."""
    dates, weekdays = steps.calendar.dates, steps.calendar.weekdays
    means, bounds = daily_means(steps, steps.disturbances), daily_means(steps, steps.bounds)
    means, lags = means - means[known].mean(axis=0), _lags(steps)
    slopes, same_kind = means @ means.T, np.equal.outer(weekdays < 5, weekdays < 5)
    fixed = (
        _LEVEL**2
        + _WEEKEND**2 * same_kind
        + _SLOPE**2 * slopes
        + _SLOPE_OF_LAG**2 * lags @ lags.T
        + _OF_BOUNDS**2 * _nearness(bounds / _BOUND_LENGTH / np.sqrt(len(steps.plant.states)))
    )
    apart = np.abs(np.subtract.outer(dates, dates))
    parts = {
        "curves": _nearness(means / _CURVE_LENGTH),
        "weekdays": np.equal.outer(weekdays, weekdays) + 9 * same_kind * slopes,
        "drift": np.exp(-apart / _DRIFT_DAYS),
        "hidden stores": 2 * (apart == 0) - (apart == 1),  # What one day fills, the next uses.
    }
    return np.array([fixed, *(parts[name] for name in _SIZES)])


def _lags(steps: Steps) -> np.ndarray:
    """(days, lags d): how far a slow follower of each disturbance lies from it, over each day."""
    calendar = steps.calendar
    profiles = calendar.profiles(steps.disturbances, np.ones(len(calendar.day), bool))
    series = pd.DataFrame(np.vstack(list(profiles)))
    followers = [series.ewm(span=2 * steps.plant.steps_in(hours)).mean() for hours in _LAG_HOURS]
    return np.hstack(
        [(each - series).to_numpy().reshape(profiles.shape).mean(1) for each in followers]
    )


def _nearness(points: np.ndarray) -> np.ndarray:
    squares = (points**2).sum(axis=1)
    return np.exp(points @ points.T - np.add.outer(squares, squares) / 2)


def _variances(kernels: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """The posterior means of the `kernels`' variances and of the noise's, each found in turn.

    A part that the days cannot rule out so stays in the range, as it would not with the best fit.
    """
    variances, noise = np.array([1, *_SIZES.values()]) ** 2, 0.0
    belief = -((np.log(_FACTORS) / _LOG_SPREAD) ** 2) / 2
    for part, size in 2 * list(enumerate(_SIZES.values(), start=1)):
        tried, evidence = (size * _FACTORS) ** 2, []
        for variances[part] in tried:
            spectrum, basis = np.linalg.eigh(np.tensordot(variances, kernels, 1))
            spreads = spectrum + _NOISES[:, None] ** 2
            evidence.append(-((costs @ basis) ** 2 / spreads + np.log(spreads)).sum(axis=1) / 2)
        chances = np.exp(evidence + belief[:, None] - np.max(evidence))
        chances /= chances.sum()
        variances[part], noise = chances.sum(axis=1) @ tried, chances.sum(axis=0) @ _NOISES**2
    return variances, noise
