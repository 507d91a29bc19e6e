"""Logs in the layouts of historians, with lost samples, flags and units."""

import json

import numpy as np
import pytest
from bare_readers import read_log

from koopman_enmpc.errors import InputError

NAN = np.nan


def at(minutes):
    return f"2024-01-15 {minutes // 60:02}:{minutes % 60:02}"


def hourly(*cells):
    return [f"{at(60 * hour)},{cell}" for hour, cell in enumerate(cells)]


@pytest.fixture
def read(write):
    def write_and_read(*lines, **options):
        return read_log(write(*lines), ["T", "F"], ["storage"], ["F"], **options)

    return write_and_read


def columns(log, name):
    return [list(episode[name]) for episode in log.episodes]


def each(template):
    """A row for each of three hours, with T = 1, 2, 3 and F = 5, 6, 7."""
    times = ({"t": at(60 * n), "late": at(60 * n + 60), "n": n} for n in range(3))
    return [template.format(T=1 + t["n"], F=5 + t["n"], **t) for t in times]


def reversed_f(header, template):
    """F's rows run backwards, so it is wrong unless it is read with its own times."""
    rows = ({"tT": at(60 * n), "tF": at(120 - 60 * n), "T": 1 + n, "F": 7 - n} for n in range(3))
    return [header, *(template.format(**row) for row in rows)]


LAYOUTS = {
    "long": ["time,tag,value", *each("{t},T,{T}"), *each("{t},P,x"), *each("{t},F,{F}")],
    "long, any headers": ["a,b,c", *each("T,{t},{T}"), *each("F,{t},{F}")],
    "long, no header": [*each("T,{t},{T}"), *each("F,{t},{F}")],
    "long, wanted tags last": [
        "entity_id,state,last_changed", *(f"door,on,{at(n)}" for n in range(300)),
        *each("T,{T},{t}"), *each("F,{F},{t}"),
    ],
    "long, more columns": [
        "id,DateTime,TagName,Value,Quality,Unit", *each("{n},{t},T,{T},192,"),
        *each("{n},{t},F,{F},192,"),
    ],
    "long JSON": [json.dumps([
        [{"entity_id": tag, "state": str(first + n), "last_changed": at(60 * n)} for n in range(3)]
        for tag, first in (("T", 1), ("F", 5))
    ])],
    "time per tag": reversed_f("Time,T,Time,F", "{tT},{T},{tF},{F}"),
    "time after each tag": reversed_f("T,Time,F,Time", "{T},{tT},{F},{tF}"),
    "times first": reversed_f("F_time,T_time,T,F", "{tF},{tT},{T},{F}"),
    "WinCC": reversed_f("T Time;T ValueY;F Time;F ValueY", "{tT};{T};{tF};{F}"),
    "tag above its time": reversed_f("T,,F,\nTimestamp,Value,Timestamp,Value", "{tT},{T},{tF},{F}"),
    "counts per tag": ["time (h),T,time (min),F", "0,1,120,7", "1,2,60,6", "2,3,0,5"],
    "a unit as the time's name": ["Minutes,T,F", "0,1,5", "60,2,6", "120,3,7"],
    "running hours": ["time (h),T,Hours,F", *each("{n},{T},10{n},{F}")],
    "a second time": ["time,T,F,exported", *each("{t},{T},{F},{late}")],
    "a batch's start": ["time,T,batch start,F", *each("{t},{T},2024-01-14 09:00,{F}")],
    "a meter": ["meter,residence time,time (h),T,F", *each("170000000{n},3,{n},{T},{F}")],
    "LabVIEW": [
        "LabVIEW Measurement\t", "Date\t2024/01/15", "***End_of_Header***\t", "Samples\t3\t3",
        "Delta_X\t3600\t3600", "***End_of_Header***\t\t", "X_Value\tT\tF",
        *(f"{3600 * n}.000000\t{1 + n}\t{5 + n}" for n in range(3)),
    ],
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_log(read, layout):
    log = read(*LAYOUTS[layout])
    assert (columns(log, "T"), columns(log, "F"), log.warnings) == ([[1, 2, 3]], [[5, 6, 7]], [])
    assert str(log.episodes[0].index[0]) in ("2024-01-15 00:00:00", "0.0")


def test_tags_map_columns_and_rows_to_variables(read):
    wide = ["time,F,T,TI1.PV [K]", *each("{t},0,{F},{T}")]
    long = ["time,tag,value", *each("{t},TI1.PV,{T}"), *each("{t},T,{F}")]
    for lines in (wide, long):
        log = read(*lines, tags={"T": "TI1.PV", "F": "T"})
        assert (columns(log, "T"), columns(log, "F")) == ([[1, 2, 3]], [[5, 6, 7]])


def test_uneven_rows_are_interpolated_and_held(read):
    rows = {0: 10, 7: 10, 22: 10, 45: 30, 70: 30, 101: 30, 130: 30}
    log = read("time,T,F", *(f"{at(minute)},{minute},{f}" for minute, f in rows.items()))
    np.testing.assert_allclose(log.episodes[0], [[0, 15], [60, 30], [120, NAN]])


def test_a_lost_sample_is_bridged_and_an_outage_is_not(read):
    minutes = [*range(0, 30, 5), *range(35, 65, 5), *range(120, 140, 5)]
    log = read("time,T,F", *(f"{at(m)},{m},5" for m in minutes), step_minutes=15)
    assert columns(log, "T") == [[0, 15, 30, 45, 60], [120, 135]]


def test_an_input_that_is_written_on_change_holds(read):
    cells = [5, "", "", 6, "", 7, "", "", ""]
    wide = ["time,T,F", *hourly(*(f"1,{cell}" for cell in cells))]
    long = ["time,tag,value", *hourly(*["T,1"] * 9)]
    long += [f"{at(60 * hour)},F,{cell}" for hour, cell in enumerate(cells) if cell]
    for lines in (wide, long):
        log = read(*lines)
        assert columns(log, "F") == [[5, 5, 5, 6, 6, 7, 7, 7, 7]]
        assert "only on change" in " ".join(log.notes + log.warnings)


def test_an_input_that_changes_at_most_steps_is_known_by_never_repeating(read):
    cells = [5, 6] * 20 + [""] + [5, 6] * 2
    log = read("time (h),T,F", *(f"{hour},1,{cell}" for hour, cell in enumerate(cells)))
    assert columns(log, "F") == [[cell or 6 for cell in cells]]


def test_a_status_word_ends_an_input_that_is_written_on_change(read):
    changes = [f"{at(0)},F,5", f"{at(120)},F,Shutdown", f"{at(300)},F,6"]
    log = read("time,tag,value", *hourly(*(f"T,{n}" for n in range(8))), *changes)
    assert columns(log, "T") == [[0, 1, 2], [5, 6, 7]]


def test_a_sampled_input_is_not_held_over_its_gap(read):
    samples = [f"{at(60 * hour)},F,5" for hour in (0, 1, 5, 6, 7)]
    log = read("time,tag,value", *hourly(*(f"T,{n}" for n in range(8))), *samples)
    assert columns(log, "T") == [[0, 1, 2], [5, 6, 7]]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("T,T Quality,F", "{},Good,5", "9,Bad,5"),
        ("T,F,Quality_T", "{},5,Good", "9,5,Sensor Failure"),
        ("T,Status,F,Status", "{},OK,5,OK", "9,Uncertain,5,OK"),
        ("T [K],T (Quality),F", "{},Good,5", "9,Bad,5"),
        ("T,T,F\n,Value,Quality,Value", "{},Good,5", "9,Bad,5"),
        ("Quality,T,F", "Good,{},5", "Bad,9,5"),
        ("T,F,Quality", "{},5,192", "9,5,24"),
        ("T,F,StatusCode", "{},5,0", "9,5,2147483648"),
        ("T,T_valid,F", "{},True,5", "9,False,5"),
        ("T,F", "{},5", "9 Bad,5"),
        ("T,F", "{},5", "I/O Timeout,5"),
        ("T,F", "{},5", "[-11059] No Good Data,5"),
        ("T,F", "{},5", "#DIV/0!,5"),
    ],
)
def test_a_bad_value_is_missing_and_reported(read, header, good, bad):
    log = read(f"time,{header}", *hourly(*(bad if n == 2 else good.format(n) for n in range(5))))
    assert columns(log, "T") == [[0, 1], [3, 4]]
    line = 4 + header.count("\n")
    assert any("'T'" in note and f"line {line}" in note for note in log.notes)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("T,F,P,P Quality", "1,5,2,Bad"),
        ("T,Quality,F,Quality,P,Quality", "1,Good,5,Good,2,Bad"),
        ("T,F,Status", "1,5,Running"),
        ("T,F,Q", "1,5,2000000000"),
        ("T,F,quality", "1,5,0.93"),
    ],
)
def test_other_flags_leave_the_values_alone(read, header, row):
    assert columns(read(f"time,{header}", *hourly(row, row)), "T") == [[1, 1]]


def test_a_tag_that_is_never_good_is_known_by_the_others_codes(read):
    with pytest.raises(InputError, match=r"'F' has no usable number.*flagged as bad"):
        read("time,tag,value,quality", *hourly("T,1,192", "T,2,192"), *hourly("F,5,0", "F,5,0"))


def test_unknown_quality_codes_are_a_warning(read):
    log = read("time,T,F,Quality", *hourly("1,5,0", "2,5,1"))
    assert "codes in 'Quality' (0, 1)" in log.warnings[0]


def test_gaps_in_an_optional_column_split_nothing(read):
    log = read("time,T,F,storage", *hourly("1,5,2", "2,5,", "3,5,Bad", "4,5,3"))
    np.testing.assert_array_equal(columns(log, "storage"), [[2, NAN, NAN, 3]])


@pytest.mark.parametrize(
    ("header", "cells", "unit", "expected"),
    [
        ("F", ("950 W", "1.20 kW"), "kW", [0.95, 1.2]),
        ("F [MW]", (1, 2), "kW", [1000, 2000]),
        ("F (kW)", (1, "500 W"), "", [1, 0.5]),
        ("F\n,,DEGF", (32, 212), "°C", [0, 100]),
        ("F in K", (273.15, 300), "degC", [0, 26.85]),
        ("F [l/min]", (100, 50), "m³/h", [6, 3]),
        ("F", ("1 1/min", "2 1/min"), "1/h", [60, 120]),
        ("F,F unit", ("2,bar", "300,kPa"), "bar", [2, 3]),
        ("F [Nm3/h]", (1, 2), "Nm3/h", [1, 2]),
    ],
)
def test_units_are_converted_to_the_plants(read, header, cells, unit, expected):
    log = read(f"time,T,{header}", *hourly(*(f"1,{cell}" for cell in cells)), units={"F": unit})
    assert (columns(log, "F"), log.warnings) == ([expected], [])


def test_a_unit_may_end_a_tags_name(read):
    log = read("time,T,heat_W", *hourly("1,500", "1,250"), tags={"F": "heat_W"}, units={"F": "kW"})
    assert columns(log, "F") == [[500, 250]] and "If 'W' is its unit" in log.warnings[0]
    log = read("time,T,heat_MW", *hourly("1,1", "1,2"), tags={"F": "heat_MW"}, units={"F": "kW"})
    assert columns(log, "F") == [[1000, 2000]]


@pytest.mark.parametrize(
    ("lines", "options", "doubt"),
    [
        (["time,T,F", "0,1,5", "1,2,5"], {}, "'time' names no unit.*'time (s)'"),
        (["time,T,F [barg]", *hourly("1,5", "2,5")], {"units": {"F": "bar"}}, "No conversion"),
        (["time,T,F", *hourly("1,5", "2,5")], {"step_minutes": 15}, "every 60 minutes"),
        (["time,tag,value", *hourly("T,1", "T,2", "f,6"), *hourly("F,5")], {}, "the tag 'f'"),
        (["interval end,T,F", *hourly("1,5", "2,5")], {}, "named as an end"),
    ],
)
def test_a_doubt_is_a_warning(read, lines, options, doubt):
    (warning,) = read(*lines, **options).warnings
    assert all(part in warning for part in doubt.split(".*"))


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (["time,T,F [kWh]", *hourly("1,5", "2,5")], {"units": {"F": "kW"}}, "in kWh, which cannot"),
        (["time,T,F", *hourly("1,9 W", "2,1 kW")], {}, "line 3: 'F' changes its unit from W to kW"),
        (["time,T,F", *hourly("1,on", "2,off")], {}, "'F' has no usable number.*'on'"),
        (["time,T,F", *hourly("1,5", "2,1.2.3")], {}, "line 3: '1.2.3' in 'F' is not a number"),
        (["time,Stelle,Wert", *hourly("A,1", "B,2")], {}, "no tag 'T', 'F'.*A, B.*--tag T=TAG"),
        (["time,T,F", *hourly("1,5", "2,5")], {"tags": {"G": "F"}}, "'G' is no variable"),
        (["time,T,F", *hourly("1,5", "2,5")], {"tags": {"storage": "L"}}, "no column 'L'"),
        (["time,T,F", "0,1,5", "3600,2,5"], {}, "names no unit"),
        (["time (UTC),T,time,F", *each("{t},{T},{t},{F}")], {}, "some tags have a zone"),
    ],
)
def test_an_unclear_log_is_refused_with_its_cause(read, lines, options, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines, **options)


def test_a_tag_with_one_unclear_date_follows_the_others(read):
    rows = [f"{1 + hour // 24:02}/02/2024 {hour % 24:02}:00,T,1" for hour in range(30)]
    log = read("time,tag,value", "01/02/2024 00:00,F,5", *rows)
    assert (log.episodes[0].index[0].month, columns(log, "F")) == (2, [[5] * 30])
