"""The bill against values worked out by hand, and bad declarations of tariffs and levels."""

import copy
import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import InputError, Plant, Tariff, Variable
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.plants.series import input_bounds


def test_a_bill_over_the_turn_of_a_month_and_a_local_night():
    tariff = Tariff(fee=[10] * 6 + [30] * 18, export=20, peak=8, timezone="Europe/Vienna")
    # From 23:00 on the last of June, by Vienna's summer time.
    seconds = pd.Timestamp("2018-06-30 21:00Z").timestamp() + 3600 * np.arange(4)
    power, prices = np.array([300.0, 100, -50, 250]), np.array([40.0, 50, 60, -5])
    bill = tariff.bill(power, prices, tariff.calendar(seconds), 1.0, peak_so_far=280)
    assert bill.energy / 1000 == pytest.approx([12, 5, 0, -1.25])
    assert bill.fees / 1000 == pytest.approx([9, 1, 0, 2.5])
    assert bill.export / 1000 == pytest.approx([0, 0, -1, 0])
    assert bill.peak / 1000 == pytest.approx([160, 800, 0, 1200])


def declared(tariff=None, unit="kW", **options):
    inputs = [Variable("pump", 0, 2, 0, unit, **options)]
    return checked_declaration(
        Plant("P", [Variable("x", 0, 1, 0.5)], inputs, "pump", tariff=tariff)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"levels": (0, 3)}, "levels of 'pump'.*within its bounds"),
        ({"levels": (1, 1)}, "levels of 'pump' must be 2 to"),
        ({"levels": 2}, "levels of 'pump' must be a list"),
        ({"levels": (0, np.nan)}, "levels of 'pump' must be a finite"),
        ({"levels": (0, 2), "max_change": 1}, "max_change of 'pump'"),
        ({"levels": (0, 1), "min_on_hours": 48}, "min_on_hours of 'pump' is 48, beyond"),
        ({"levels": (0, 1), "min_off_hours": -1}, "min_off_hours of 'pump' must be 0 or more"),
        ({"levels": (0, 1), "max_starts_per_day": 0}, "max_starts_per_day of 'pump'"),
        ({"min_on_hours": 2}, "`min_on_hours`, which needs `levels`"),
        ({"tariff": Tariff(peak=8), "unit": ""}, "peak is a charge per kW"),
        ({"tariff": Tariff(peak=-1)}, "peak must be 0 or more"),
        ({"tariff": Tariff(fee=[1, 2])}, "fee must be one number, or 24"),
        ({"tariff": Tariff(fee="30")}, "fee must be"),
        ({"tariff": Tariff(export=np.inf)}, "export must be a finite"),
        ({"tariff": Tariff(timezone="../Vienna")}, "timezone"),
        ({"tariff": Tariff(export=[1] * 48)}, "export must be one number.*`tariff_export`"),
        ({"tariff": Tariff(vat=20)}, "Write 20% as 0.2"),
        ({"tariff": Tariff(vat=None)}, "vat must be a finite"),
        ({"tariff": Tariff(max_export=-5)}, "max_export must be 0 or more"),
        ({"tariff": Tariff(max_import=0), "unit": ""}, "max_import is in kW"),
        ({"wear": -1}, "wear of 'pump' must be 0 or more"),
        ({"wear": "low"}, "wear of 'pump' must be a finite"),
        ({"start_cost": 2}, "`start_cost`, which needs `levels`"),
        ({"tariff": {"fee": 3}}, "`tariff` must be a Tariff"),
    ],
)
def test_a_bad_declaration_names_its_field(given, message):
    with pytest.raises(InputError, match=message):
        declared(**given)


def test_arrays_become_plain_numbers_that_a_file_can_hold():
    tariff = Tariff(np.arange(24), np.arange(672), vat=np.float32(0.25), max_export=np.int64(0))
    costs = {"wear": np.float32(2), "start_cost": np.int64(3)}
    plant = declared(tariff, levels=np.array([2, 0]), max_starts_per_day=3.0, **costs)
    again = checked_declaration(Plant.from_description(json.loads(json.dumps(plant.description()))))
    assert (again.tariff, again.inputs) == (plant.tariff, plant.inputs)
    assert again.inputs[0].levels == (0, 2)


def test_a_tariff_of_the_last_release_is_described_as_it_was():
    described = declared(Tariff(30, 20, 8, "UTC")).description()["tariff"]
    assert described == {"fee": 30, "export": 20, "peak": 8, "timezone": "UTC"}


@pytest.mark.parametrize(
    ("values", "start", "minutes", "expected"),
    [
        (24, "2018-03-25 00:00Z", 60, [1, 3]),  # The clocks go forward at 02:00.
        (24, "2018-03-05 05:45Z", 15, [6, 7]),
        (96, "2018-03-05 05:45Z", 15, [27, 28]),
        (96, "2018-03-05 05:00Z", 60, [25.5, 29.5]),
        (96, "2018-03-05 05:00Z", 20, [24.25, 25.5]),
        (168, "2018-03-04 22:00Z", 60, [167, 0]),  # From Sunday to Monday.
        (672, "2018-03-05 23:00Z", 5, [96, 96]),
    ],
)
def test_a_step_pays_the_mean_of_a_local_schedule(values, start, minutes, expected):
    tariff = Tariff(np.arange(values), np.arange(values), timezone="Europe/Vienna")
    calendar = tariff.calendar(pd.Timestamp(start).timestamp() + 60 * minutes * np.arange(2))
    buying, selling = tariff.rates(np.zeros(2), calendar, minutes / 60)
    assert buying == pytest.approx(expected) and selling == pytest.approx(expected)


def test_vat_is_on_what_is_drawn_and_a_series_stands_in_where_it_has_a_value():
    series = np.array([[np.inf, np.inf], [100, np.inf], [np.inf, np.inf], [100, 7]])
    power, prices, calendar = np.array([2.0, 2, -2, -2]), np.full(4, 50.0), np.zeros((4, 2), int)
    bill = Tariff(fee=30, vat=0.2).bill(power, prices, calendar, 0.5, series=series)
    assert bill.total == pytest.approx([96, 180, -50, -7])
    assert bill.fees == pytest.approx([46, 130, 0, 0])


@pytest.mark.parametrize(
    ("values", "last", "starts"),
    [
        ([1, 2, 0, 2], None, [0, 0, 0, 1]),
        ([1, 2, 0, 2], 0, [1, 0, 0, 1]),
        ([0, 0.4, 0, 1, 0.4, 1], 0, [0, 1, 0, 1, 0, 1]),  # It ran for a part of two steps.
        ([1, np.nan, 1], 1, [0, 0, 0]),
    ],
)
def test_wear_and_starts_are_in_the_bill(values, last, starts):
    plant = replace(declared(levels=(0, 1, 2), wear=0.04, start_cost=3), step_minutes=15)
    none, scaled = np.zeros(len(values)), np.array(values)[:, None] - 1.0
    bill = Tariff().bill(none, none, np.zeros((len(none), 2), int), 0.25)
    bill = bill.with_wear(plant, scaled, None if last is None else np.array([last - 1.0]))
    assert bill.starts / 1000 == pytest.approx(3 * np.array(starts))
    assert bill.total / 1000 == pytest.approx(3 * np.array(starts) + 0.01 * np.nan_to_num(values))


@pytest.mark.parametrize("given", [{"fee": 0.12}, {"export": 0.08}, {"fee": [0, -0.3] * 12}])
def test_a_price_that_looks_like_one_per_kwh_is_warned_of(given):
    with pytest.warns(UserWarning, match="per kWh, but it is taken per MWh"):
        Tariff(**given)


def test_usual_prices_are_not_warned_of():
    with warnings.catch_warnings(action="error"):
        assert declared(Tariff(fee=[0.5, 40] * 12, export=0)).tariff.export == 0


def test_limits_are_in_the_unit_of_the_power():
    assert declared(Tariff(max_export=0), "W").power_limits.tolist() == [0, np.inf]
    assert declared(Tariff(max_import=500), "MW").power_limits == pytest.approx([-np.inf, 0.5])


def test_an_inputs_series_only_narrow_its_bounds_and_end_at_its_levels():
    series = {"pump_lower": [np.nan, -5, 0.3], "pump_upper": [0, 7, 1.7]}
    assert input_bounds(declared(), series)[:, 0].tolist() == [[0, 0], [0, 2], [0.3, 1.7]]
    stepped = declared(levels=(0, 1, 2))
    assert input_bounds(stepped, series)[:, 0].tolist() == [[0, 0], [0, 2], [1, 1]]
    for plant, lower, upper in [(declared(), 3, np.nan), (declared(), 1, 0), (stepped, 0.2, 0.8)]:
        with pytest.raises(InputError, match="pump leave it no value in step 2"):
            input_bounds(plant, {"pump_lower": [0, lower], "pump_upper": [2, upper]})


def test_a_variable_keeps_a_name_that_a_series_has_too():
    taken = [Variable(name, 0, 9, 1, "m") for name in ("pump_upper", "tariff_fee")]
    plant = checked_declaration(replace(declared(), disturbances=taken))
    assert plant.optional_series == ["x_lower", "x_upper", "pump_lower", "tariff_export"]
    assert input_bounds(plant, {"pump_upper": 1}).tolist() == [[0, 2]]


def test_a_bill_still_unpacks_into_the_four_parts_of_the_electricity():
    bill = Tariff(fee=10).bill(np.array([2.0]), np.array([40.0]), np.zeros((1, 2)), 1.0)
    energy, fees, export, peak = copy.deepcopy(bill)
    assert np.ravel([energy, fees, export, peak]).tolist() == [80, 20, 0, 0]
    assert copy.deepcopy(bill).total.tolist() == [100]
