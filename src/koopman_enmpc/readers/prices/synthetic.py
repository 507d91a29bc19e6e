"""A built-in price series with the statistics of the Austrian day-ahead market, 2015 to 2018."""

import numpy as np
import pandas as pd

_SEED = 2015
_ZONE = "Europe/Vienna"
_HOUR_MEANS = np.array([
    26, 24, 23, 22, 22, 24, 30, 37, 39, 38, 36, 35,
    33, 31, 30, 31, 33, 38, 41, 42, 38, 35, 33, 28,
])  # fmt: skip
_WEEKDAY_MEANS = np.array([34, 36, 35, 35, 35, 28, 22])
# First day, mean and standard deviation of the paper's training and test periods.
_REGIMES = [("2015-03-29", 32.1, 14.0), ("2018-03-26", 44.6, 15.8)]
# Memory in hours and standard deviation of the swings of weather and of single hours.
_SWINGS = [(30.0, 8.3), (3.0, 2.2)]
_TREND_MEMORY = 600.0


def synthetic_prices() -> pd.Series:
    """Return hourly UTC prices per MWh that cover the paper's dates. Every call gives the same."""
    local = pd.date_range(_REGIMES[0][0], "2018-10-02", freq="h", tz=_ZONE, inclusive="left")
    rng = np.random.default_rng(_SEED)
    daily = (_HOUR_MEANS - _HOUR_MEANS.mean())[local.hour]
    # Smoothed, since real prices don't jump at midnight on Friday.
    weekly = pd.Series(_WEEKDAY_MEANS[local.day_of_week]).rolling(5, center=True, min_periods=1)
    prices = weekly.mean().to_numpy() + daily * (1 + 0.3 * _swing(len(local), 48.0, rng))
    trend = _swing(len(local), _TREND_MEMORY, rng)
    for memory, size in _SWINGS:
        prices += size * _swing(len(local), memory, rng)

    regime = sum(local >= pd.Timestamp(day, tz=_ZONE) for day, _, _ in _REGIMES) - 1
    for number, (_, mean, deviation) in enumerate(_REGIMES):
        fast, slow = prices[regime == number], trend[regime == number]
        # The slow trend makes up each period's variance, which leaves the daily range alone.
        (fast_variance, covariance), (_, slow_variance) = np.cov(fast, slow)
        root = np.sqrt(covariance**2 + slow_variance * (deviation**2 - fast_variance))
        part = fast + slow * (root - covariance) / slow_variance
        prices[regime == number] = mean + part - part.mean()
    index = local.tz_convert("UTC").rename("utc_timestamp")
    return pd.Series(prices.round(2), index=index, name="price")


def _swing(hours: int, memory: float, rng: np.random.Generator) -> np.ndarray:
    """A first-order autoregression with mean 0 and standard deviation 1."""
    noise = rng.standard_normal(hours)
    noise[0] = 0.0
    swing = pd.Series(noise).ewm(alpha=1 / memory, adjust=False).mean().to_numpy()
    return (swing - swing.mean()) / swing.std()
