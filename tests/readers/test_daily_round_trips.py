"""A known house is written in random forms, parts and layouts, and reads back the same."""

import json

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.tables.options import ReadOptions

pytestmark = pytest.mark.usefixtures("no_warnings")
HOURS = 30
# The clocks go back in Europe on the second day.
START = pd.Timestamp("2024-10-26 08:00", tz="UTC")
TEMPERATURES = {"°C": lambda c: c, "°F": lambda c: 1.8 * c + 32, "K": lambda c: c + 273.15}


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def as_meter(rng, power, hours):
    """A unit, and the cells that give this power in rows of so many hours."""
    count = np.append(0, np.cumsum(power * hours))[:-1]
    reset = rng.integers(len(power) // 2, len(power))
    forms = [
        ("kW", power),
        ("W", 1000 * power),
        ("kWh", power * hours),
        ("Wh", 1000 * (4711 + count)),
        ("kWh", np.append(4711 + count[:reset], count[reset:] - count[reset - 1])),
    ]
    return pick(rng, forms)


def as_text(rng, frame):
    """`frame` has the times as its index, and headers such as `room [K]`."""
    frame, form = frame.round(7).rename_axis("time"), rng.integers(4)
    if form == 0:
        return frame.to_csv()
    if form == 1:
        return frame[::-1].to_csv(sep=";", decimal=",", float_format="%.7f")
    names, units = zip(*(header[:-1].split(" [") for header in frame), strict=True)
    frame, units = frame.set_axis(names, axis=1), dict(zip(names, units, strict=True))
    if form == 2:
        long = frame.reset_index().melt("time", var_name="tag")
        return long.assign(unit=long.tag.map(units)).to_csv(index=False)
    return json.dumps({"units": units, "series": frame.reset_index().to_dict("list")})


@pytest.mark.parametrize("seed", range(25))
def test_a_log_in_parts(write, episodes, seed):
    rng = np.random.default_rng(seed)
    per_hour = pick(rng, [1, 2, 4, 12])
    times = pd.date_range(START, periods=HOURS * per_hour + 1, freq=f"{60 // per_hour}min")
    room = rng.uniform(19, 24, len(times))
    # The heat holds for an hour, so that the rate around a counter's reset is known.
    heat = rng.uniform(0.5, 6, HOURS + 1).repeat(per_hour)[: len(times)]
    outdoor = rng.uniform(-5, 20, len(times))
    inside, outside = pick(rng, TEMPERATURES), pick(rng, TEMPERATURES)
    unit, cells = as_meter(rng, heat, 1 / per_hour)
    columns = {
        f"room [{inside}]": TEMPERATURES[inside](room),
        f"heat [{unit}]": cells,
        f"outdoor [{outside}]": TEMPERATURES[outside](outdoor),
    }
    frame = pd.DataFrame(columns, [t.isoformat() for t in times.tz_convert("Europe/Vienna")])
    cut, overlap = rng.integers(5, len(times) - 10), rng.integers(3)
    days = pick(rng, [[frame], [frame[: cut + overlap], frame[cut:]]])
    groups = pick(rng, [[[0, 1, 2]], [[0], [1], [2]], [[1, 0], [2]]])
    texts = [as_text(rng, day.iloc[:, group]) for day in days for group in groups]

    (episode,) = episodes(*(write(texts[n], name=f"{n}.txt") for n in rng.permutation(len(texts))))

    assert list(episode.index) == list(times[::per_hour])
    np.testing.assert_allclose(episode.room, room[::per_hour], atol=1e-5)
    for name, values in (("heat", heat), ("outdoor", outdoor)):
        means = values[:-1].reshape(HOURS, per_hour).mean(axis=1)
        np.testing.assert_allclose(episode[name][:-1], means, atol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_history_of_changes(write, episodes, seed):
    rng, minutes = np.random.default_rng(seed), np.arange(60 * HOURS + 1)
    # The room rests for three hours at a time, and then moves by up to two degrees in two hours.
    levels = rng.uniform(20, 22, HOURS // 5 + 1).repeat(2)
    corners = np.cumsum(np.resize([120, 180], len(levels))) - 120
    truth = {
        "room": np.interp(minutes, corners, levels).round(1),
        "heat": rng.choice([0, 2, 6], HOURS + 1).repeat(60)[: len(minutes)],
        "outdoor": (minutes // 120 / 2),
    }
    rows = [
        f"{name},{values[m]},{(START + pd.Timedelta(minutes=m)).isoformat()}"
        for name, values in truth.items()
        for m in np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ]

    (episode,) = episodes(write(f"entity_id,state,{pick(rng, ['last_changed', 'time'])}", *rows))

    assert len(episode) == HOURS + 1
    np.testing.assert_allclose(episode.room, truth["room"][::60], atol=0.1001)
    for name in ("heat", "outdoor"):
        np.testing.assert_allclose(episode[name][:-1], truth[name][:-1:60])


@pytest.mark.parametrize("seed", range(20))
def test_a_forecast(write, house, seed):
    rng = np.random.default_rng(seed)
    per_hour, at_ends = pick(rng, [1, 2, 4]), pick(rng, [0, 1])
    step, outdoor = pd.Timedelta(hours=1) / per_hour, rng.uniform(-5, 20, HOURS * per_hour)
    times = pd.date_range(START + at_ends * step, periods=len(outdoor), freq=step)
    facts, zone = pick(
        rng,
        [
            ({"timezone": "Europe/Vienna"}, "Europe/Vienna"),
            ({"utc_offset_seconds": 7200, "timezone": "Europe/Vienna"}, "Etc/GMT-2"),
            ({"utc_offset": "-05:00", "station": "Erie"}, "Etc/GMT+5"),
        ],
    )
    unit = pick(rng, TEMPERATURES)
    columns = {
        "period_end" if at_ends else "time": list(
            times.tz_convert(zone).strftime("%Y-%m-%d %H:%M")
        ),
        "air": TEMPERATURES[unit](outdoor).round(7).tolist(),
    }
    frame, stated = pd.DataFrame(columns), {**facts, "unit": unit}
    text = pick(
        rng,
        [
            json.dumps({**facts, "hourly_units": {"air": unit}, "hourly": columns}),
            json.dumps({"meta": stated, "data": frame.to_dict("records")}),
            pd.DataFrame([stated]).to_csv(index=False) + "\n" + frame.to_csv(index=False),
            "".join(f"# {key}: {stated[key]}\n" for key in stated) + frame.to_csv(index=False),
        ],
    )

    found = read_forecast(write(text), house, ReadOptions("UTC", tags={"outdoor": "air"}))

    assert found.index[0] == START
    np.testing.assert_allclose(found.outdoor, outdoor.reshape(HOURS, -1).mean(axis=1), atol=1e-5)
