"""Split a series of prices into a training period and test weeks."""

from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import WEEK_HOURS
from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import parse_zone
from koopman_enmpc.study.params.prices import Period, PriceSettings

PAPER_TRAINING = (date(2015, 3, 29), date(2018, 3, 25))
PAPER_TEST = (date(2018, 3, 26), date(2018, 9, 30))
PAPER_WEEKS = (0, 3, 6, 8, 11, 14, 17, 19, 22, 25)

_DAY = timedelta(days=1)
_TEST_SHARE = 0.2
_MAX_TEST_WEEKS = 27


@dataclass(frozen=True)
class Split:
    training_period: Period
    test_period: Period
    training: pd.Series
    weeks: dict[int, pd.Series]
    notes: list[str]


def split_prices(
    series: pd.Series,
    name: str,
    settings: PriceSettings,
    episode_steps: int,
    horizon: int,
    per_hour: int = 1,
) -> Split:
    """Cut the periods and weeks of `settings` out of `series`, which messages call `name`.

    The series has `per_hour` steps an hour, and `horizon` counts steps too.
    """
    zone = parse_zone(settings.period_timezone)
    step = pd.Timedelta(hours=1) / per_hour
    length = episode_steps + horizon + 1
    span = (series.index[0].tz_convert(zone).date(), series.index[-1].tz_convert(zone).date())
    covers = f"{name} runs from {_text(span)}"
    training, test, notes = _periods(series, span, settings, zone, length // per_hour)
    for key, period in (
        ("training_period", settings.training_period),
        ("test_period", settings.test_period),
    ):
        if period and (period[1] < span[0] or period[0] > span[1]):
            raise InputError(
                f"prices.{key} ({_text(period)}) holds no prices: {covers}. Choose days in that "
                "span, or null for the default split."
            )
        if period and (period[0] < span[0] or period[1] > span[1]):
            notes.append(f"prices.{key} ({_text(period)}) is only partly covered: {covers}.")

    way_out = "Give a longer series, or change prices.training_period and prices.test_period."
    need = f"{length / per_hour:g} hours in a row without a gap, which an episode needs"
    prices = series[series.index.isin(_times(training, zone, step))]
    if not (prices.notna().rolling(length).sum() == length).any():
        raise InputError(f"{covers}, which leaves the training period no {need}. {way_out}")

    times = _times(test, zone, step)
    starts = times[: max(0, len(times) - episode_steps + 1) : WEEK_HOURS * per_hour]
    # The last week's forecast may reach past the test period, but not into training prices.
    unseen = series.drop(prices.index)
    weeks = [unseen.reindex(pd.date_range(start, periods=length, freq=step)) for start in starts]
    usable = [number for number, week in enumerate(weeks) if week.notna().all()]
    if not usable:
        raise InputError(f"{covers}, which leaves the test period no week with {need}. {way_out}")
    chosen = settings.test_weeks or _default_weeks(usable, test)
    for number in chosen:
        if number not in usable:
            cause = "lies past the end of the test period"
            if number < len(weeks):
                cause = f"has no price for {weeks[number].isna().idxmax():%Y-%m-%d %H:%M} UTC"
            raise InputError(
                f"prices.test_weeks: week {number} of {name} {cause}. The usable weeks of "
                f"{_text(test)} are {', '.join(map(str, usable))}."
            )
    return Split(training, test, prices, {n: weeks[n] for n in sorted(chosen)}, notes)


def _periods(
    series: pd.Series, span: Period, settings: PriceSettings, zone: tzinfo, length: int
) -> tuple[Period, Period, list[str]]:
    """Fill in the periods that the settings leave open."""
    training, test = settings.training_period, settings.test_period
    if training and test:
        return training, test, []

    def covered(period: Period) -> bool:
        return bool(
            series.reindex(_times(period, zone, pd.Timedelta(hours=1))).notna().mean() > 0.95
        )

    first, second = training or PAPER_TRAINING, test or PAPER_TEST
    apart = first[1] < second[0] or second[1] < first[0]
    if apart and (training or covered(first)) and (test or covered(second)):
        return first, second, []
    if training:
        test = _rest(span, training)
    elif test:
        training = _rest(span, test)
    else:
        test = _last_weeks(span, length)
        training = (span[0], test[0] - _DAY)
    note = f"Not the paper's dates: training on {_text(training)}, testing on {_text(test)}."
    return training, test, [note]


def _rest(span: Period, taken: Period) -> Period:
    """The longer of the stretches before and after `taken`."""
    before = (span[0], taken[0] - _DAY)
    after = (taken[1] + _DAY, span[1])
    return max(after, before, key=lambda period: period[1] - period[0])


def _last_weeks(span: Period, length: int) -> Period:
    """About the last fifth of the span, from a Monday where the span is long enough to choose."""
    days = (span[1] - span[0]).days + 1
    weeks = int(np.clip(round(_TEST_SHARE * days / 7), 1, _MAX_TEST_WEEKS))
    episode_days = length // 24 + 1
    # The span's last day may be incomplete, so it is not counted on.
    start = span[1] - (7 * (weeks - 1) + episode_days) * _DAY
    monday = start - start.weekday() * _DAY
    return (monday if (monday - span[0]).days > 2 * episode_days else start), span[1]


def _default_weeks(usable: list[int], test: Period) -> tuple[int, ...]:
    if test == PAPER_TEST and set(PAPER_WEEKS) <= set(usable):
        return PAPER_WEEKS
    places = np.linspace(0, len(usable) - 1, min(len(usable), len(PAPER_WEEKS)))
    return tuple(usable[round(place)] for place in places)


def _times(period: Period, zone: tzinfo, step: pd.Timedelta) -> pd.DatetimeIndex:
    start, end = (
        pd.Timestamp(day)
        .tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        .tz_convert("UTC")
        .floor("h")
        for day in (period[0], period[1] + _DAY)
    )
    return pd.date_range(start, end, freq=step)[:-1]


def _text(period: Period) -> str:
    return f"{period[0]} to {period[1]}"
