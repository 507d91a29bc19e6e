"""A water heater and an air conditioner under their thermostats, through the package `ochre-nrel`.

OCHRE is by the National Renewable Energy Laboratory (NREL), under the BSD 3-Clause licence. The
house and its household are the ResStock sample in that package, with its TMY3 weather of Denver.
The tank has the sizes of its BEopt example. The bounds, the steps and the rules are this project's.

OCHRE's schedules are fixed, so the seed picks the weeks of its year. They keep the weekdays and
the local hours of `times`, and for the air conditioner they lie in summer.
"""

import contextlib
import io
import sys
from dataclasses import replace
from datetime import timedelta
from functools import cache
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Variable

if not find_spec("ochre"):
    raise ModuleNotFoundError("OCHRE is missing. `make install` installs it.", name="ochre-nrel")
# Its windows, downloads and solar panels are not used, and need packages that are not installed.
for unused in ("ochre.gui", "ochre.Analysis", "PySAM", "PySAM.Pvwattsv8"):
    sys.modules.setdefault(unused, MagicMock())
import ochre  # noqa: E402

FILES = Path(ochre.__file__).parent / "defaults"
HOUR, QUARTER, TICK = timedelta(hours=1), timedelta(minutes=15), timedelta(minutes=3)
QUIET = {"verbosity": 0, "save_results": False}
JOULES_A_KWH = 3.6e6


def dwelling(start, hours):
    with contextlib.redirect_stdout(io.StringIO()):
        return ochre.Dwelling(
            hpxml_file=str(FILES / "Input Files" / "bldg0112631-up00.xml"),
            hpxml_schedule_file=str(FILES / "Input Files" / "bldg0112631_schedule.csv"),
            weather_file=str(FILES / "Weather" / "USA_CO_Denver.Intl.AP.725650_TMY3.epw"),
            start_time=start,
            time_res=QUARTER,
            duration=hours * HOUR,
            seed=1,  # Of the first temperature, which twins must share.
            **QUIET,
        )


@cache
def hot_water_use(start, hours):
    """The draws and the temperature of the mains, by quarter-hour."""
    return dwelling(start, hours).get_equipment_by_end_use("Water Heating").model.schedule


def on_ochres_clock(times, monday, weeks):
    """The start in the week `weeks` after `monday`, and the local clock's hours since then."""
    clock = times.tz_localize(None)
    start = pd.Timestamp(monday) + timedelta(weeks=weeks, days=clock[0].weekday())
    return (start + clock[0].hour * HOUR).to_pydatetime(), ((clock - clock[0]) // HOUR).to_numpy()


def random_steps(low, high, count, seed):
    """For each of `count` hours, a move of the set-point that is held for two to five hours."""
    rng = np.random.default_rng([seed, 1])
    return rng.uniform(low, high, count).repeat(rng.integers(2, 6, count))[:count]


class WaterHeater:
    """A relay runs the elements for a share of each hour, and a cut-out stops them at 60 °C.

    Few homes meter their hot water, so the draws are not declared. They follow a loose routine.
    """

    copyable = True
    USUAL, HOTTEST, KW = 51.67, 60.0, 5.5
    # The temperatures in the day's three cheapest hours, and in its dearer half.
    rules = tuple(product((USUAL, 56.0, HOTTEST), (45.0, 48.0)))
    rule = (HOTTEST, 45.0)
    plant = Plant(
        name="OCHRE water heater",
        states=[
            Variable("top", 43.0, 65.0, 51.0, "°C"),
            Variable("bottom", 10.0, 65.0, 48.0, "°C", enforce="none"),
        ],
        inputs=[Variable("heater", 0.0, KW, 0.4, "kW")],
        power_input="heater",
    )

    def __init__(self, times, seed):
        start, hours = on_ochres_clock(times, "2018-01-08", 2 * (seed % 20))
        ticks = (hours[:, None] * (HOUR // TICK) + np.arange(HOUR // TICK)).ravel()
        use = hot_water_use(start, int(hours[-1]) + 1).iloc[ticks // (QUARTER // TICK)]
        use = use.set_axis(pd.date_range(start, periods=len(use), freq=TICK))
        sizes = {"Tank Volume (L)": 170.3, "Tank Height (m)": 1.22, "UA (W/K)": 2.17}
        self.tank = ochre.ElectricResistanceWaterHeater(
            schedule=use.assign(**{"Zone Temperature (C)": 20.0}),
            start_time=start,
            time_res=TICK,
            ext_time_res=TICK,
            duration=len(times) * HOUR,
            **{"Setpoint Temperature (C)": self.USUAL, "Capacity (W)": 1000 * self.KW},
            **{"Max Tank Temperature (C)": self.HOTTEST} | sizes | QUIET,
        )
        # It would print a warning at each tick that ends beyond the cut-out.
        self.tank.warn = self.tank.model.warn = lambda *_: None
        self.known, self.step = pd.DataFrame(index=times), 0
        self.moves = random_steps(-4.0, 8.0, len(times), seed)

    def measure(self):
        top, bottom = self.tank.model.states.tolist()
        return {"top": top, "bottom": bottom}

    def advance(self, inputs, stepped=False):
        orders = [{"Setpoint": self.own_set_point(stepped)}] * (HOUR // TICK)
        if inputs:
            on = round(len(orders) * inputs["heater"] / self.KW)
            orders = [{"Duty Cycle": 1}] * on + [{"Load Fraction": 0}] * (len(orders) - on)
        return dict.fromkeys(["heater", "power"], self.hour(orders))

    def own_set_point(self, stepped):
        return self.USUAL + stepped * self.moves[self.step]

    def hour(self, orders):
        """Give an order at each tick, and return the mean power."""
        power = 0.0
        for order in orders:
            self.tank.update(dict(order))
            power += self.tank.electric_kw / len(orders)
        self.step += 1
        return power

    def stored(self):
        return float(self.tank.model.capacitances @ self.tank.model.states) / JOULES_A_KWH

    def target(self, rank):
        hot, cool = self.rule
        return hot if rank < 3 else (hot + cool) / 2 if rank < 12 else cool

    def rule_by_price(self, rank):
        """The heat that the tank lacks for its target, within the hour."""
        full = self.target(rank) * self.tank.model.capacitances.sum() / JOULES_A_KWH
        return {"heater": min(max(full - self.stored(), 0.0), self.KW)}


class WaterHeaterBySetPoint(WaterHeater):
    """The thermostat stays in charge, with its dead band of 5.6 K, and the power is metered."""

    plant = replace(
        WaterHeater.plant,
        inputs=[Variable("set_point", 45.0, WaterHeater.HOTTEST, WaterHeater.USUAL, "°C")],
        power_input=None,
        power=Variable("power", 0.0, WaterHeater.KW, 0.4, "kW"),
    )

    def advance(self, inputs, stepped=False):
        chosen = inputs["set_point"] if inputs else self.own_set_point(stepped)
        return {"set_point": chosen, "power": self.hour([{"Setpoint": chosen}] * (HOUR // TICK))}

    def rule_by_price(self, rank):
        return {"set_point": self.target(rank)}


class AirConditioner:
    """Only the set-point can be moved. The thermostat holds the room 0.2 K above it."""

    copyable = True
    USUAL, COP = 21.6, 4.0
    # The set-point, and how much lower it is in the cheaper half of the day.
    rules = tuple(product((USUAL, 21.85), (0.0, 0.7)))
    rule = (21.85, 0.0)
    INDOORS = ("T_LIV", "T_IW1", "T_IW2", "T_IM1")  # The air, the inner walls and the furniture.
    plant = Plant(
        name="OCHRE air conditioner",
        states=[Variable("room", 18.0, USUAL + 0.5, USUAL, "°C", enforce="upper")],
        inputs=[Variable("set_point", 18.5, 23.0, USUAL, "°C")],
        disturbances=[
            Variable("outdoor", 0.0, 42.0, 22.0, "°C"),
            Variable("sun", 0.0, 8.0, 1.5, "kW"),  # On the windows.
        ],
        power=Variable("power", 0.0, 4.0, 0.7, "kW"),
    )

    def __init__(self, times, seed):
        start, hours = on_ochres_clock(times, "2018-06-04", 2 * (seed % 4))
        # OCHRE can pass over the hour that the clock skips in spring, but cannot repeat one.
        self.lengths = np.diff(hours, append=hours[-1] + 1).clip(min=1)
        # Under pandas 3 it fails after an appliance's last use, so its schedule runs on.
        self.house = dwelling(start, int(self.lengths.sum()) + 14 * 24)
        self.unit = self.house.get_equipment_by_end_use("HVAC Cooling")
        weather = self.house.envelope.schedule.resample("h").mean()
        weather = weather.iloc[self.lengths.cumsum() - self.lengths].set_axis(times)
        outdoor, sun = weather["Ambient Dry Bulb (C)"], weather["Window Irradiance (W)"] / 1000
        self.known, self.step = pd.DataFrame({"outdoor": outdoor, "sun": sun}), 0
        self.moves = random_steps(-2.0, 0.25, len(times), seed)

    def measure(self):
        return {"room": float(self.unit.zone.temperature)}

    def advance(self, inputs, stepped=False):
        chosen = inputs["set_point"] if inputs else self.USUAL + stepped * self.moves[self.step]
        powers = []
        for _ in range(self.lengths[self.step] * (HOUR // QUARTER)):
            # The furnace is kept off, or it would fight a low set-point.
            self.house.update(
                {"HVAC Cooling": {"Setpoint": chosen}, "HVAC Heating": {"Setpoint": 10.0}}
            )
            powers.append(self.unit.electric_kw)
        self.step += 1
        return {"set_point": chosen, "power": float(np.mean(powers[: HOUR // QUARTER]))}

    def rule_by_price(self, rank):
        return {"set_point": self.rule[0] - self.rule[1] * (rank < 12)}

    def stored(self):
        """The cold indoors, from an arbitrary zero. The outer walls follow the weather."""
        envelope = self.house.envelope
        heat = pd.Series(envelope.capacitances * envelope.states, envelope.state_names)
        return -heat[list(self.INDOORS)].sum() / JOULES_A_KWH / self.COP


water_heater, water_heater_by_set_point = WaterHeater, WaterHeaterBySetPoint
air_conditioner = AirConditioner
