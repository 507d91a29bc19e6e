"""The house of heat_pump_house.py, with events that could mislead a controller which learns.

All but the weaker heat pump pass, and should leave no mark on the week after. The thermostat meets
the same event. Of each, a controller is told only what its sensors, forecast and bounds would show.
"""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

HOUSES = runpy.run_path(str(Path(__file__).with_name("heat_pump_house.py")))
FROST_GUARD = 10.0  # °C


def none(house, during):
    """The yardstick for the others."""


def stove(house, during):
    """It gives 3 kW in the evenings."""
    hour = house.times.hour
    house.unseen.loc[during & (hour >= 17) & (hour < 23), "heat"] = 3.0


def open_window(house, during):
    """For four hours a day, at no set time. It adds half to the house's losses."""
    opened = np.random.default_rng([house.seed, 3]).integers(6, 20, 367)[house.times.day_of_year]
    hour = house.times.hour
    is_open = during & (hour >= opened) & (hour < opened + 4)
    house.unseen.loc[is_open, "draught"] = house.build.loss / 2


def holiday(house, during):
    """The house must be warm as the holiday ends. The thermostat starts on that a day before."""
    house.unseen.loc[during, "heat"] = -HOUSES["people"](house.times.hour[during])
    house.unseen.loc[during & ~_last(during, 24), "set_point"] = FROST_GUARD + 1
    for table in (house.known, house.forecast):
        table.loc[during & ~_last(during, 1), "room_lower"] = FROST_GUARD


def stuck_sensor(house, during):
    """The outdoor sensor reads 20 °C for the last five days. The forecast stays right."""
    house.known.loc[_last(during, 5 * 24), "outdoor"] = 20.0


def defrosting(house, during):
    """The heat pump loses 30% of its heat below 5 °C."""
    house.unseen.loc[during & (house.forecast["outdoor"] < 5), "output"] = 0.7


def mild_spell(house, during):
    """So warm that the heat pump is nearly at rest."""
    mild = (17 + 0.25 * house.forecast["outdoor"][during]).clip(upper=20.0)
    for table in (house.known, house.forecast):
        table.loc[during, "outdoor"] = mild


def weaker_pump(house, during):
    """It stays so, and is the one event that should be learned."""
    house.unseen.loc[during.cumsum() > 0, "output"] = 0.7


def _last(during, hours):
    return during & (during.cumsum() > during.sum() - hours)


EVENTS = [none, stove, open_window, holiday, stuck_sensor, defrosting, mild_spell, weaker_pump]


class EventfulHouse(HOUSES["House"]):
    def __init__(self, build, times, seed):
        super().__init__(build, times, seed)
        self.events = {event.__name__: event for event in EVENTS}
        self.seed, self.forecast = seed, self.known.copy()
        # Further heat in kW, further loss in kW/K, and the share of its heat that the pump gives.
        usual = {"heat": 0.0, "draught": 0.0, "output": 1.0, "set_point": np.nan}
        self.unseen = pd.DataFrame(usual, times)

    def schedule(self, event, steps):
        during = np.zeros(len(self.times), bool)
        during[steps] = True
        self.events[event](self, during)

    def advance(self, inputs, stepped=False):
        self.heat, self.draught, self.output, self.held_at = self.unseen.iloc[self.step]
        self.outdoor = self.forecast["outdoor"].iloc[self.step]
        return super().advance(inputs, stepped)

    def set_point(self, time, stepped):
        return super().set_point(time, stepped) if np.isnan(self.held_at) else self.held_at

    def move(self, power, outdoor, free_heat, hours):
        """The true weather acts, and not `outdoor`, which is the sensor's reading."""
        gained = free_heat + self.heat - self.draught * (self.room - self.outdoor)
        super().move(self.output * power, self.outdoor, gained, hours)


radiators = partial(EventfulHouse, HOUSES["Build"]())
