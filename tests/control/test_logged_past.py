"""What a log shows of the last switches and of the month's peak, and what it cannot show."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from exact_controllers import exact

from koopman_enmpc import Plant, Tariff, Variable

NOW = pd.Timestamp("2024-03-12T09:00Z")
BASIN = Plant(
    "Basin",
    [Variable("level", 0, 100, 50)],
    [Variable("pump", 0, 2, 0, "kW", levels=(0, 2))],
    disturbances=[Variable("load", 0, 4, 1, "kW")],
    power=lambda states, inputs, xp: inputs[0] + inputs[1],
)


def pumping(runs, every, price, **rules):
    """When the plan pumps, after these `runs` from and to so many minutes ago."""
    ago = np.arange(30 * 60, -1, -every)
    on = np.any([(ago <= first) & (ago > last) for first, last in runs], axis=0)
    times = NOW - pd.to_timedelta(ago, unit="min")
    log = pd.DataFrame({"level": 50.0, "pump": 2.0 * on, "load": 1.0}, times)
    plant = replace(BASIN, inputs=[replace(BASIN.inputs[0], **rules)])
    operation = exact(plant, np.array([1.0, -1.0])).start(log)
    plan = operation.step([50], [price] * 6, forecast={"load": 1}, time=NOW)
    return (plan.inputs[:, 0] > 0).astype(int).tolist()


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize(
    ("runs", "hours", "steps"),
    [
        ([(0, -1)], 3, 3),
        ([(5, -1)], 3, 3),
        ([(60, -1)], 3, 2),
        ([(140, -1)], 3, 1),
        ([(175, -1)], 3, 1),
        ([(180, -1)], 3, 0),
        ([(140, -1)], 2.25, 0),
        ([(400, 30), (25, -1)], 2, 2),
    ],
)
def test_a_run_lasts_from_the_logged_switch(runs, hours, steps, every):
    assert pumping(runs, every, 90, min_on_hours=hours) == [1] * steps + [0] * (6 - steps)


@pytest.mark.parametrize(
    ("runs", "steps"), [([(40, 20)], 3), ([(300, 5)], 3), ([(100, 95)], 2), ([(400, 180)], 0)]
)
def test_so_does_a_rest(runs, steps):
    assert pumping(runs, 5, -90, min_off_hours=3) == [0] * steps + [1] * (6 - steps)


def test_every_start_counts_for_a_whole_day():
    runs = [(22 * 60 + 30, 22 * 60 + 25), (50, 45), (30, 25)]
    assert pumping(runs, 5, -90, max_starts_per_day=3) == [0, 0, 1, 1, 1, 1]
    assert pumping(runs, 5, -90, max_starts_per_day=4) == [1] * 6


def test_a_mean_tells_how_much_of_the_step_is_served():
    plant = replace(BASIN, inputs=[replace(BASIN.inputs[0], min_on_hours=3)])
    log = {"level": [50] * 4, "pump": [0, 0, 0.5, 2], "load": [1] * 4}
    plan = exact(plant, np.array([1.0, -1.0])).start(log).step([51], [90] * 4, forecast={"load": 1})
    assert plan.inputs[:, 0].tolist() == [2, 2, 0, 0]


@pytest.mark.parametrize(
    ("first", "every", "load", "is_doubted"),
    [
        ("2024-03-01", "h", 3.9, False),
        ("2024-02-20", "10min", 3.9, False),
        ("2024-03-01T01:00", "h", 3.9, False),
        ("2024-03-01T03:00", "h", 3.9, True),
        ("2024-03-11", "10min", 3.9, True),
        ("2024-03-01", "h", np.nan, True),
        ("2024-03-01", "h", 15, True),
        ("2024-03-01", "10min", 15, True),
    ],
)
def test_a_peak_that_the_log_cannot_show_draws_a_warning(first, every, load, is_doubted):
    times = pd.date_range(pd.Timestamp(first, tz="Europe/Oslo").tz_convert("UTC"), NOW, freq=every)
    loads = np.where(times == pd.Timestamp("2024-03-03T17:00Z"), load, 1.0)
    log = pd.DataFrame({"level": 50.0, "pump": 0.0, "load": loads}, times)
    controller = exact(BASIN, np.array([1.0, -1.0]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        operation = controller.start(log, Tariff(peak=4, timezone="Europe/Oslo"))
        operation.step([50], [40, 50], forecast={"load": 1}, time=NOW)
    assert any("month's peak may be higher" in str(each.message) for each in caught) == is_doubted
