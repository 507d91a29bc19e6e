"""The split into training prices and test weeks, and the built-in series."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.study.params.prices import PriceSettings
from koopman_enmpc.study.prices.split import split_prices

ZONE = "Europe/Vienna"


def series(first, last):
    hours = pd.date_range(first, f"{last} 23:00", freq="h", tz=ZONE).tz_convert("UTC")
    return pd.Series(np.arange(len(hours), dtype=float), index=hours)


def split(prices, **keys):
    return split_prices(prices, "prices.csv", PriceSettings(**keys), episode_steps=168, horizon=9)


def test_the_papers_dates_are_used_where_they_are_covered():
    result = split(series("2015-01-01", "2018-10-02"))
    assert result.training.index[0] == pd.Timestamp("2015-03-28 23:00Z")
    assert result.training.index[-1] == pd.Timestamp("2018-03-25 21:00Z")
    assert list(result.weeks) == [0, 3, 6, 8, 11, 14, 17, 19, 22, 25]
    assert result.weeks[25].index[0] == pd.Timestamp("2018-09-17", tz=ZONE)
    assert {len(week) for week in result.weeks.values()} == {178}


def test_another_year_is_tested_on_its_last_weeks_without_gaps():
    prices = series("2023-01-01", "2023-12-31")
    prices["2023-11-15":"2023-11-16"] = np.nan
    result = split(prices)
    assert 8 <= len(result.weeks) <= 10
    assert 0.75 < len(result.training) / len(prices) < 0.85
    for week in result.weeks.values():
        assert week.notna().all() and week.index[0] > result.training.index[-1]
    assert "Not the paper's dates" in result.notes[0]


def test_a_test_period_before_training_does_not_look_into_it():
    result = split(series("2023-01-01", "2023-06-30"), test_period=["2023-01-02", "2023-01-22"])
    assert result.training.index[0] == pd.Timestamp("2023-01-23", tz=ZONE)
    assert list(result.weeks) == [0, 1]


@pytest.mark.parametrize(
    ("last", "keys", "cause"),
    [
        ("2023-01-10", {}, "leaves the training period no 178 hours"),
        ("2023-06-30", {"test_period": ["2024-01-01", "2024-02-01"]}, "test_period.*no prices"),
        ("2023-06-30", {"test_period": ["2023-06-01", "2023-06-03"]}, "test period no week"),
        ("2023-06-30", {"test_weeks": [0, 40]}, "week 40.*past the end.*0, 1, 2"),
    ],
)
def test_an_unusable_period_is_refused(last, keys, cause):
    with pytest.raises(InputError, match=cause):
        split(series("2023-01-01", last), **keys)


def test_overlapping_periods_are_refused():
    with pytest.raises(ValidationError, match="overlap"):
        PriceSettings(
            training_period=["2023-01-01", "2023-06-01"], test_period=["2023-06-01", "2023-09-01"]
        )


def test_the_built_in_series_is_fixed_and_behaves_like_a_market():
    prices = synthetic_prices()
    pd.testing.assert_series_equal(prices, synthetic_prices())
    training = split(prices).training.tz_convert(ZONE)
    days = training.groupby(training.index.date)
    assert training.mean() == pytest.approx(32.1, abs=0.1)
    assert training.std() == pytest.approx(14.0, abs=0.1)
    assert training.autocorr(1) == pytest.approx(0.96, abs=0.02)
    assert training.autocorr(24) == pytest.approx(0.66, abs=0.05)
    assert (days.max() - days.min()).mean() == pytest.approx(26, abs=2)
    assert 0.005 < (training < 0).mean() < 0.02
