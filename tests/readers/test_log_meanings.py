"""Words, energy, counters, fault codes and quality codes are read for what they mean."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import Variable
from koopman_enmpc.errors import InputError

pytestmark = pytest.mark.usefixtures("no_warnings")
START = pd.Timestamp("2024-01-15", tz="UTC")
# By the quarter-hour, for three hours. The hourly means are 4, 2 and 3 kW.
POWER = np.array([4, 4, 4, 4, 2, 4, 2, 0, 0, 4, 4, 4.0])
COUNT = np.append(0, np.cumsum(POWER / 4))


def at(minutes):
    return f"{START + pd.Timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%SZ}"


@pytest.fixture
def heat(write, episodes):
    """The hourly heat in each episode of a log with these cells."""

    def read(cells, header="heat", every=15, time="time", **options):
        rows = (f"{at(every * n)},21,5,{cell}" for n, cell in enumerate(cells))
        path = write(f"{time},room,outdoor,{header}", *rows)
        found = episodes(path, tags={"heat": header}, **options)
        return [episode.heat.iloc[:-1].round(6).tolist() for episode in found]

    return read


@pytest.mark.parametrize(
    ("on", "off"), [("ON", "OFF"), ("true", "False"), ("Ein", "Aus"), ("RUN", "STOP")]
)
def test_a_switch_is_averaged_over_the_step(heat, house, on, off):
    cells = [on, on, on, off, off, off, off, on, off]
    relay = replace(house, inputs=[Variable("heat", 0, 1, 0.5)])
    stove = replace(house, inputs=[Variable("heat", 0, 6, 3, "kW", levels=(0, 6))])
    assert heat(cells, plant=relay) == [[0.75, 0.25]]
    assert heat(cells, plant=stove) == [[4.5, 1.5]]
    with pytest.warns(UserWarning, match=f"Took '{on}' in 'heat' as its upper bound, 6"):
        assert heat(cells) == [[4.5, 1.5]]


def test_among_numbers_off_is_zero_and_on_is_unknown(heat):
    assert heat([4000, "OFF", "OFF", "OFF", 0], "heat [W]") == [[1]]
    with pytest.warns(UserWarning, match="'ON' among other values"):
        assert heat([4, "ON", 2, 2], every=60) == [[4], [2]]


def test_a_thermometer_that_is_off_is_not_at_zero(write, episodes):
    rows = (f"{at(15 * n)},21,3,{cell}" for n, cell in enumerate([8, "off", 8, 8, 8]))
    assert episodes(write("time,room,heat,outdoor", *rows))[0].outdoor.iloc[0] == 8


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("heat [kWh]", 1), ("heat_kWh", 1), ("heatKWh", 1), ("Energy kWh (A)", 1),
        ("heat (Wh)", 1000), ("kwh_heat", 1), ("heat [MJ]", 3.6), ("heat (kW·h)", 1),
        ("heat [Wmin]", 60_000), ("heat [kBtu]", 3.412141633),
    ],
)  # fmt: skip
def test_energy_per_row_and_counters_give_the_power(heat, header, factor):
    assert heat([*POWER / 4 * factor, ""], header) == [[4, 2, 3]]
    assert heat((5120 + COUNT) * factor, header) == [[4, 2, 3]]


def test_a_row_that_is_off_has_no_energy(heat):
    assert heat([1, "OFF", 1, "OFF", 1], "heat [kWh]") == [[2]]


def test_energy_may_be_that_of_the_time_before_its_row(heat):
    cells = [0.5, *POWER / 4]
    assert heat(cells, "heat [kWh]", log_units={"heat": "before"}) == [[4, 2, 3]]
    assert heat(cells, log_units={"heat": "kWh,before"}) == [[4, 2, 3]]
    with pytest.warns(UserWarning, match="named as an end"):
        assert heat(cells, "heat [kWh]", time="interval end") == [[4, 2, 3]]


def test_an_absent_row_does_not_thin_out_the_energy_before_it(write, episodes):
    rows = (f"{at(15 * n)},21,5,1" for n in range(9) if n != 2)
    assert episodes(write("time,room,outdoor,heat [kWh]", *rows))[0].heat.tolist()[:2] == [4, 4]


@pytest.mark.parametrize(
    "cells",
    [
        [*900 + COUNT[:3], *COUNT[3:] - COUNT[3]],
        [*900 + COUNT[:6], *COUNT[6:] - COUNT[5]],
        (9997.5 + COUNT) % 10_000,
        np.where(np.isin(range(13), [1, 2]), 0, 900 + COUNT),
        np.where(np.arange(13) == 2, 999_999, 900 + COUNT),
    ],
    ids=["reset at a row", "reset after a row", "rollover", "zeros in between", "a fault code"],
)
def test_a_counter_runs_on_through_resets_and_dropouts(heat, cells):
    assert heat(cells, "heat [kWh]") == [[4, 2, 3]]


def test_a_counter_does_not_tell_when_a_gaps_energy_was_used(heat):
    assert heat([500, 504, "", 510, 512], "heat [kWh]", every=60) == [[4], [2]]


def test_a_counter_of_whole_ticks_has_no_fault_in_its_single_rows(heat):
    assert heat(700 + np.arange(121) // 20, "heat [kWh]", every=1) == [[3, 3]]


def test_amounts_that_may_be_a_counters_stop_until_the_option_settles_it(heat):
    cells = [0, 0.25, 0.5, 0.75, 1]
    with pytest.raises(InputError, match=r"--log-unit heat=counter.*heat=after"):
        heat(cells, "heat [kWh]")
    assert heat(cells, "heat [kWh]", log_units={"heat": "counter"}) == [[1]]
    assert heat(cells, "heat [kWh]", log_units={"heat": "after"}) == [[1.5]]


def test_a_name_that_says_energy_and_no_unit_is_doubted(heat):
    with pytest.warns(UserWarning, match="named as an energy.*--log-unit heat=kWh"):
        assert heat([1] * 5, "sensor.stove_energy") == [[1]]
    assert heat([1] * 5, "sensor.stove_energy", log_units={"heat": "kWh"}) == [[4]]


def test_a_letter_in_brackets_is_a_phase_if_the_name_has_the_unit(heat):
    assert heat([4150] * 5, "Power W (A)") == [[4.15]]
    with pytest.raises(InputError, match=r"is in A.*--log-unit heat=kW"):
        heat([4] * 5, "Load (A)")


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"heat": "horses"}, "no known unit"), ({"room": "counter"}, "moment"), ({"x": "K"}, "'x'")],
)
def test_a_faulty_unit_option_is_refused(heat, given, cause):
    with pytest.raises(InputError, match=f"--log-unit.*{cause}"):
        heat([1] * 5, log_units=given)


@pytest.mark.parametrize("code", [-1, -99, -127, 999, 65535])
def test_a_fault_code_is_left_out_before_the_mean(heat, code):
    with pytest.warns(
        UserWarning, match=f"left out 1 row.*'heat'.*{code:.4g}.*line 12".replace("+", ".")
    ):
        assert heat([code if n == 10 else 4 for n in range(61)], every=1) == [[4]]


def test_a_fault_code_near_a_wide_range_is_left_out_too(heat, house):
    boiler = replace(house, inputs=[Variable("heat", 0, 900, 300, "kW")])
    with pytest.warns(UserWarning, match="The first has -99"):
        assert heat([400, -99, 400, 400, 0], plant=boiler) == [[400]]


def test_a_frost_of_one_degree_is_no_fault_code(write, episodes, house):
    mild = replace(house, disturbances=[Variable("outdoor", 0, 12, 6, "°C")])
    rows = (f"{at(60 * n)},21,3,{cell}" for n, cell in enumerate([2, -1, 1, 1]))
    (episode,) = episodes(write("time,room,heat,outdoor", *rows), plant=mild)
    assert episode.outdoor.tolist() == [2, -1, 1, 1]


@pytest.mark.parametrize("header", ["temp_f", "air (℉)"])
def test_a_tag_may_name_its_unit(write, episodes, header):
    path = write(f"time,room,heat,{header}", *(f"{at(60 * n)},21,3,41" for n in range(3)))
    assert episodes(path, tags={"outdoor": header})[0].outdoor.tolist() == [5, 5, 5]


def test_cool_weather_in_fahrenheit_is_not_taken_for_a_hot_day(write, episodes):
    path = write("time,room,heat,outdoor", *(f"{at(60 * n)},21,3,41" for n in range(3)))
    with pytest.raises(InputError, match="--log-unit outdoor=degF"):
        episodes(path)
    assert episodes(path, log_units={"outdoor": "degF"})[0].outdoor.tolist() == [5, 5, 5]


@pytest.fixture
def rooms(write, episodes):
    def read(*codes):
        rows = (f"{at(60 * n)},{20 + n / 2},{code},3,5" for n, code in enumerate(codes))
        found = episodes(write("time,room,room quality,heat,outdoor", *rows))
        return [episode.room.tolist() for episode in found]

    return read


@pytest.mark.parametrize(
    ("good", "bad"),
    [(0, -2144272384), (0, "-2.14E+09"), (0, "(2 144 272 384)"), (0, 24), (216, 0), (-64, 8)],
)
def test_bad_opc_codes_in_any_notation(rooms, good, bad):
    assert rooms(good, good, bad, good, good) == [[20, 20.5], [21.5, 22]]


def test_a_quality_that_is_false_is_bad(rooms):
    assert rooms(True, True, False, True, True) == [[20, 20.5], [21.5, 22]]


def test_a_column_in_which_no_code_is_good_is_refused(rooms):
    with pytest.raises(InputError, match="flagged as bad in 'room quality'"):
        rooms(24, 24, 24)


@pytest.mark.parametrize("mark", [",", " "])
def test_row_names_have_no_header_cell(write, episodes, mark):
    lines = ['"time","room","heat","outdoor"']
    lines += [f'"{n + 1}","2024-01-15 0{n}:00:00",{20 + n},3,5' for n in range(3)]
    (episode,) = episodes(write("Report", *(line.replace(",", mark) for line in lines)))
    assert episode.to_numpy().tolist() == [[20, 3, 5], [21, 3, 5], [22, 3, 5]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({0: 17, 8: 20, 14: 18}, [17, 17, 20, 19, 18]),
        ({4: 22, 12: 22}, [np.nan, 22, np.nan, 22, np.nan]),
    ],
    ids=["written on change", "in force now and then"],
)
def test_a_bound_is_held_and_never_interpolated(write, episodes, cells, expected):
    rows = (f"{at(15 * n)},21,3,5,{cells.get(n, '')}" for n in range(17))
    (episode,) = episodes(write("time,room,heat,outdoor,room_lower", *rows))
    np.testing.assert_array_equal(episode.room_lower, expected)
