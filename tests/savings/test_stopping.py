import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tank_logs import CONTROLLER, DAY, START, alone, compared, controller_of, weather

from koopman_enmpc import Tariff, Variable
from koopman_enmpc.operation.savings.draw import is_own_day
from koopman_enmpc.operation.savings.stopping import reason_to_stop
from koopman_enmpc.operation.savings.student import half_range, is_surely_positive

DEAR = 0.2


@pytest.mark.parametrize("share", [0.05, 0.15, 0.25, 0.5])
def test_the_draw_takes_its_share_of_every_weekday_and_every_season(share):
    drawn = np.array([is_own_day(CONTROLLER, START + day * DAY, share) for day in range(7000)])
    assert drawn.reshape(-1, 7).mean(axis=0) == pytest.approx(share, abs=0.06)
    assert drawn.mean() == pytest.approx(share, rel=0.02)
    gaps = np.diff(np.flatnonzero(drawn))
    assert gaps.max() <= 2 / share + 1 and len(set(gaps)) > 2


def test_the_draw_goes_by_the_local_date_alone():
    controller = controller_of(tariff=Tariff(timezone="America/New_York"))
    times = pd.date_range("2024-03-01", periods=24 * 28, freq="h", tz="America/New_York")
    drawn = pd.Series([is_own_day(controller, t.tz_convert("UTC"), 0.25) for t in times], times)
    by_day = drawn.resample("D").mean()
    assert set(by_day) == {0, 1}
    # A restart, and a later release, must go on with the same days.
    assert by_day.index.day[by_day == 1].tolist() == [1, 6, 9, 13, 18, 20, 23, 28]
    assert not is_own_day(controller, times[0], 0)


@pytest.mark.parametrize("freedom", [3, 5, 20, 400])
def test_the_range_is_that_of_students_t(freedom):
    assert half_range(freedom) == pytest.approx(stats.t.ppf(0.95, freedom), rel=1e-3)


def test_a_look_on_every_day_of_a_year_keeps_the_risk():
    days = np.random.default_rng(0).normal(size=(400, 365))
    counts = np.arange(1, 366)
    means = days.cumsum(axis=1) / counts
    errors = np.sqrt(((days**2).cumsum(axis=1) / counts - means**2)[:, 1:] / counts[:-1])

    def share_found(effect):
        years = zip((means[:, 1:] + effect).tolist(), errors.tolist(), strict=True)
        looks = (map(is_surely_positive, *year, range(2, 366), [0.05] * 364) for year in years)
        return np.mean([any(year) for year in looks])

    assert (means[:, 1:] > stats.t.ppf(0.95, counts[:-1]) * errors).any(axis=1).mean() > 0.25
    assert share_found(0) < 0.08
    assert share_found(0.3) > 0.9


@pytest.mark.parametrize("make", [alone, compared])
def test_a_dear_controller_is_stopped_within_four_weeks_and_a_sound_one_is_not(make):
    how = {"demand": weather(49), "noise": 0.02}
    assert "measurably dearer" in reason_to_stop(CONTROLLER, make(21, 28, night=DEAR, **how))
    assert reason_to_stop(CONTROLLER, make(21, 28, night=0.5, **how)) is None
    assert reason_to_stop(CONTROLLER, make(21, 28, **how)) is None


def test_a_few_dear_days_at_the_start_stop_nothing():
    night = np.array([1.0] * 21 + [0.0, 0.1, 0.4, 0.6, 0.7])
    assert reason_to_stop(CONTROLLER, alone(21, 5, night=night)) is None


def test_a_plant_that_has_changed_stops_no_sound_controller_on_random_days():
    log = compared(21, 28, night=0.5, noise=0.02)
    log.loc[START + 21 * DAY :, "pump"] *= 1.4
    for day in range(24, 50, 3):
        assert reason_to_stop(CONTROLLER, log[: START + day * DAY]) is None


def test_a_controller_that_is_put_back_starts_afresh():
    back = START + 49 * DAY
    mended = compared(21, 56, night=np.where(np.arange(77) < 49, DEAR, 0.6))
    assert reason_to_stop(CONTROLLER, mended[: back + DAY]) is not None
    assert reason_to_stop(CONTROLLER, mended[: back + DAY], since=back) is None
    assert reason_to_stop(CONTROLLER, mended, since=back) is None
    assert reason_to_stop(CONTROLLER, compared(21, 56, night=DEAR), since=back) is not None


def test_good_months_do_not_hide_a_controller_that_has_turned_dear():
    log = compared(21, 200, night=np.where(np.arange(221) < 175, 1.0, DEAR), noise=0.01)
    assert "measurably dearer" in reason_to_stop(CONTROLLER, log)


@pytest.mark.parametrize("make", [alone, compared])
def test_a_cheap_controller_that_breaks_its_bounds_is_stopped(make):
    # The level is above 57 for nine hours a day, and above 61.9 for one.
    log = make(21, 28, noise=0.01)
    reason = reason_to_stop(CONTROLLER, log.assign(level_upper=57.5))
    assert "clearly worse in its bounds" in reason and "63 hours a week against 0" in reason
    assert reason_to_stop(CONTROLLER, log.assign(level_upper=61.9)) is None


def test_a_declared_risk_is_no_reason_to_stop():
    log = alone(21, 28).assign(level_upper=60.5)
    assert reason_to_stop(CONTROLLER, log) is not None
    allowed = controller_of(states=[Variable("level", 0.0, 100.0, 50.0, "m", risk=0.15)])
    assert reason_to_stop(allowed, log) is None


def test_bounds_that_the_own_control_breaks_as_well_are_no_reason_to_stop():
    assert reason_to_stop(CONTROLLER, alone(21, 28).assign(level_upper=10.0)) is None
