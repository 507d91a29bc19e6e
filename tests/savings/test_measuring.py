import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from tank_logs import CONTROLLER, DAY, START, TANK, alone, compared, controller_of, log_of, weather

from koopman_enmpc import Tariff, Variable
from koopman_enmpc.operation.savings.measuring import measure


def said(log, controller=CONTROLLER):
    return json.loads(json.dumps(measure(controller, log).as_dict(), allow_nan=False))


def holds(result, ratio):
    low, high = result["relative_to_own_control_range"]
    return low <= ratio <= high


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_baseline_gives_the_saving_that_is_known_by_hand(minutes):
    result = said(alone(14, 10, minutes=minutes), controller_of(step_minutes=minutes))
    # A day's 24 kWh cost 2.40 before noon, and 4.80 if they are spread evenly.
    assert (result["method"], result["reason"], result["hours"]) == ("baseline", None, 240)
    assert result["bill"] == approx(24)
    assert result["own_control_bill"] == approx(48, rel=1e-3)
    assert result["saving"] == approx(24, rel=2e-3)
    assert result["saving_range"][0] < result["saving"] < result["saving_range"][1]
    assert result["relative_to_own_control"] == approx(0.5, rel=1e-3)


def test_the_own_control_meets_the_disturbances_of_the_controllers_days():
    demand = np.append(weather(21), np.full(10, 1.25))
    result = said(alone(21, 10, demand=demand))
    assert result["own_control_bill"] == approx(1.25 * 48, rel=0.01)
    assert result["warnings"] == []


def test_the_own_control_keeps_its_weekends():
    is_weekend = np.arange(26) % 7 >= 5
    log = alone(21, 5, demand=np.where(is_weekend, 0.3, 1.0)).assign(demand=1.0)
    assert said(log)["own_control_bill"] == approx(5 * 4.8, rel=0.01)


def test_emptying_the_tank_is_no_saving():
    log = alone(14, 4, night=0.5)
    own = log.index < START + 14 * DAY
    # The own control's level swings, which shows what a metre takes. The controller only drains it.
    log["pump"] = np.where(own, 1 + 0.5 * np.sin(np.arange(len(log)) * np.pi / 24), 0.5)
    log["level"] = 50 + (log["pump"] - 1).cumsum().shift(fill_value=0)
    result = said(log.assign(price=200.0))
    assert result["bill"] == approx(9.6)
    assert result["stock_used"] == approx(9.6, rel=0.02)
    assert result["relative_to_own_control"] == approx(1, abs=0.02)


WEEKDAY_NIGHTS = [50.0 * (hour < 120 and hour % 24 < 12) for hour in range(168)]
SWITCHED = Variable("pump", 0.0, 5.0, 1.0, "kW", levels=(0, 1, 2, 5), start_cost=0.7)


@pytest.mark.parametrize(
    ("changes", "ours", "theirs"),
    [
        ({"tariff": Tariff(fee=100, vat=0.2)}, 7 * 4.8 * 1.2, 7 * 7.2 * 1.2),
        ({"tariff": Tariff(fee=WEEKDAY_NIGHTS)}, 16.8 + 5 * 1.2, 33.6 + 5 * 0.6),
        ({"tariff": Tariff(peak=730.5 / 168)}, 16.8 + 2, 33.6 + 1),
        ({"inputs": [replace(TANK.inputs[0], wear=0.01)]}, 16.8 + 1.68, 33.6 + 1.68),
        # The first day goes on from the own control, which never stops.
        ({"inputs": [SWITCHED]}, 16.8 + 6 * 0.7, 33.6),
    ],
)
def test_both_controls_pay_the_whole_tariff(changes, ours, theirs):
    result = said(alone(14, 7), controller_of(**changes))
    assert result["bill"] == approx(ours)
    assert result["own_control_bill"] == approx(theirs, rel=2e-3)


def test_what_a_meter_feeds_in_earns_the_export_price():
    law = replace(TANK.power_law, meter=("grid", -5.0, 5.0, 0.0))
    controller = controller_of(power_input=None, power=law, tariff=Tariff(export=20))
    log = alone(14, 7)
    result = said(log.assign(grid=log["pump"] - 3.0 * (log.index.hour >= 12)), controller)
    assert result["bill"] == approx(7 * 12 * (2 * 0.1 - 3 * 0.02))
    assert result["own_control_bill"] == approx(7 * 12 * (0.1 - 2 * 0.02), rel=2e-3)
    assert result["warnings"] == []
    assert "'grid' has no reading" in said(log, controller)["warnings"][0]


@pytest.mark.parametrize(("reading", "hours"), [(3.7, 0), (np.float32(3.7), 0), (3.71, 168)])
def test_a_reading_at_its_bound_is_within_it(reading, hours):
    controller = controller_of(states=[Variable("level", 0.1, 3.7, 2.0, "m")])
    result = said(alone(14, 7).assign(level=float(reading)), controller)
    assert result["violations_per_week"] == approx(hours)


def test_violations_are_those_of_each_controls_own_hours():
    # The controller's level rises to 62 at noon, so it is above 60 for three hours, by 4 m·h.
    result = said(alone(14, 7).assign(level_upper=60.0))
    assert result["violations_per_week"] == approx(21)
    assert result["excess_per_week"] == {"level": approx(28)}
    assert result["own_control_violations_per_week"] == 0
    limited = controller_of(tariff=Tariff(max_import=1.5))
    assert said(alone(14, 7), limited)["violations_per_week"] == approx(84)


def test_step_tests_and_steps_held_in_part_are_neither_controls():
    log = alone(21, 8).assign(test=0.0)
    log.loc[: START + 5 * DAY, ["pump", "test"]] = 4.0, 1.0
    log.loc[START + 28 * DAY :, "in_control"] = 0.5
    result = said(log)
    assert result["hours"] == 168
    assert result["own_control_bill"] == approx(33.6, rel=2e-3)


def test_fault_codes_and_an_outage_change_only_the_hours_that_count():
    log = alone(14, 8)
    log.loc[START + 3 * DAY, "level"], log.loc[START + 16 * DAY, "demand"] = -9999, 32767
    log.loc[START + 17 * DAY, "level"] = np.nan
    result = said(log[(log.index < START + 19 * DAY) | (log.index >= START + 20 * DAY)])
    assert (result["hours"], result["violations_per_week"]) == (168, 0)
    assert result["relative_to_own_control"] == approx(0.5, abs=0.01)


@pytest.mark.parametrize("first", ["2024-03-10", "2024-10-06"])
def test_a_change_of_the_clock_loses_no_hour(first):
    log = alone(14, 14)
    log.index += pd.Timestamp(first, tz="UTC") - START
    tariff = Tariff(timezone="Europe/Vienna")
    controller = replace(CONTROLLER, plant=replace(TANK, tariff=tariff))
    result = said(log, controller)
    assert result["hours"] == 336
    assert result["own_control_bill"] == approx(14 * 4.8, rel=0.01)


@pytest.mark.parametrize("make", [alone, compared])
def test_the_range_holds_about_nine_times_in_ten_and_is_narrow(make):
    results = [
        said(make(21, 28, demand=weather(49, seed), noise=0.03, seed=seed)) for seed in range(30)
    ]
    assert sum(holds(result, 0.5) for result in results) >= 22
    widths = [np.ptp(result["relative_to_own_control_range"]) for result in results]
    assert 0.01 < np.median(widths) < 0.07


def test_random_days_see_through_a_plant_that_has_changed():
    def weaker(log):
        return log.assign(pump=log["pump"].where(log.index < START + 21 * DAY, 1.5 * log["pump"]))

    assert said(weaker(alone(21, 28)))["relative_to_own_control"] == approx(0.75, abs=0.01)
    result = said(weaker(compared(21, 28)))
    assert result["method"] == "random days"
    assert result["relative_to_own_control"] == approx(0.5, abs=0.03)


def test_a_baseline_allows_that_more_energy_for_the_same_levels_may_be_the_plants():
    log = alone(21, 28, night=0.5, noise=0.01)
    is_ours = log["in_control"] == 1
    log.loc[is_ours, "pump"] *= 1.4
    result = said(log)
    assert result["relative_to_own_control"] == approx(1.4, abs=0.03)
    assert result["relative_to_own_control_range"] == approx([1, 1.4], abs=0.04)
    assert "or the plant has changed" in result["warnings"][0]
    # A controller that only picks the wrong hours is dearer for sure.
    assert said(alone(21, 28, night=0.2))["relative_to_own_control_range"][0] > 1.28


def test_random_days_need_no_baseline():
    result = said(compared(0, 32))
    assert result["method"] == "random days"
    assert result["relative_to_own_control"] == approx(0.5, abs=0.01)


def test_a_drawn_day_counts_for_the_controller_though_it_handed_over():
    log = compared(14, 28)
    day = log.index[log["own_day"] == 0][0]
    lost = (log.index >= day) & (log.index < day + DAY)
    log.loc[lost, ["pump", "in_control", "level"]] = 1.0, 0.0, 50.0
    result, hours = said(log), (log["own_day"] == 0).sum()
    assert result["hours"] == hours
    assert result["bill"] == approx(2.4 * hours / 24 + 2.4)


def test_days_that_nobody_drew_make_no_comparison():
    assert said(compared(14, 28).drop(columns="own_day"))["method"] == "baseline"


def test_hours_before_the_draw_began_are_left_out_and_named():
    log = compared(14, 42)
    log.loc[: START + 21 * DAY, "own_day"] = np.nan
    result = said(log)
    assert result["method"] == "random days" and "days with no draw" in result["warnings"][0]


def test_new_conditions_widen_the_range_and_are_named():
    def width(demand):
        result = said(alone(21, 14, demand=np.append(weather(21) * 0.5, [demand] * 14), noise=0.01))
        return np.ptp(result["saving_range"]), result["warnings"]

    (inside, none), (outside, [text]) = width(0.5), width(0.9)
    assert outside > 1.2 * inside and none == []
    assert text.startswith("demand had daily means of") and "14 of the controller's 14" in text


def test_a_holiday_gets_no_figure_from_a_baseline():
    log = alone(21, 14)
    log["level_lower"] = np.where(log.index < START + 21 * DAY, 0.0, -300.0)
    result = said(log)
    assert result["saving"] is result["relative_to_own_control_range"] is result["method"] is None
    assert "The lower bound of level" in result["reason"] and "`compare`" in result["reason"]
    assert result["bill"] == approx(14 * 2.4)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (pd.DataFrame(), "no step of the controller"),
        (alone(14, 7).drop(columns="in_control"), "a column `in_control`"),
        (alone(14, 7) * np.nan, "no step of the controller"),
        (alone(14, 7).drop(columns="price"), "has a price"),
        (alone(3, 7), "3 whole day(s) of the plant's own control"),
        (log_of([True]).iloc[:1], "0 whole day(s)"),
    ],
)
def test_a_log_that_supports_no_figure_says_why(log, words):
    result = said(log)
    assert result["saving"] is result["saving_range"] is result["relative_to_own_control"] is None
    assert words in result["reason"] and words in str(measure(CONTROLLER, log))


@pytest.mark.parametrize("make", [alone, compared])
def test_a_bill_of_nothing_has_a_saving_but_no_ratio(make):
    log = make(14, 28)
    days = log["in_control"].sum() / 24
    result = said(log.assign(price=log["price"] - 200))
    assert result["saving"] == approx(2.4 * days, rel=0.01)
    assert result["relative_to_own_control"] is None and "money alone" in result["reason"]
    assert said(log.assign(price=0.0))["saving"] == said(log.assign(pump=0.0))["saving"] == 0
