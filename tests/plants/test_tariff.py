"""The bill against values worked out by hand, and bad declarations of tariffs and levels."""

import json

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import InputError, Plant, Tariff, Variable
from koopman_enmpc.plants.checks import checked_declaration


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
        ({"tariff": {"fee": 3}}, "`tariff` must be a Tariff"),
    ],
)
def test_a_bad_declaration_names_its_field(given, message):
    with pytest.raises(InputError, match=message):
        declared(**given)


def test_arrays_become_plain_numbers_that_a_file_can_hold():
    plant = declared(Tariff(fee=np.arange(24)), levels=np.array([2, 0]), max_starts_per_day=3.0)
    again = checked_declaration(Plant.from_description(json.loads(json.dumps(plant.description()))))
    assert (again.tariff, again.inputs) == (plant.tariff, plant.inputs)
    assert again.inputs[0].levels == (0, 2)
