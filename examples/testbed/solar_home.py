"""The home of examples/solar_home.py, with the control that such homes come with.

The battery stores spare solar power and covers the load. The car charges to 80% as soon as it is
back, as fast as the connection allows. Nothing keeps the export within its limit.
"""

import runpy
from copy import copy
from dataclasses import replace
from itertools import product
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import Forecast

HOME = runpy.run_path(str(Path(__file__).parents[1] / "solar_home.py"))
EFFICIENCY, CAR_EFFICIENCY = HOME["EFFICIENCY"], HOME["CAR_EFFICIENCY"]
CAPACITY, RATING, KWH_A_PERCENT = 10.0, 5.0, HOME["CAR_KWH"] / 100


class Home:
    plant = HOME["plant"].without_simulator()
    copyable = True
    # The cheap hours in which the car charges from the grid, and the hours before it is due in
    # which it does so in any case.
    rules = tuple(product((0, 3, 6), (2, 3, 5)))
    rule = (0, 5)

    def __init__(self, times, seed):
        self.known = pd.DataFrame(HOME["days"](times, seed, self.plant.step_minutes), times)
        self.battery, self.car, self.step = CAPACITY / 2, 80.0, 0
        self.rng = np.random.default_rng([seed, 1])

    def measure(self):
        return {"battery": self.battery, "car": self.car}

    def advance(self, inputs, stepped=False):
        now, hours = self.known.iloc[self.step], self.plant.step_hours
        inputs = inputs or self._own_inputs(now, stepped)
        # The batteries' own management keeps them within their capacities.
        most = {
            "charge": min(RATING, (CAPACITY - self.battery) / EFFICIENCY / hours),
            "discharge": min(RATING, self.battery * EFFICIENCY / hours),
            "wallbox": min(now["wallbox_upper"], self._to_reach(100)),
        }
        done = {name: float(np.clip(inputs[name], 0, most[name])) for name in most}
        drives = [*done.values(), now["load"], now["solar"], now["driving"]]
        battery, car = HOME["balances"]([], drives, [], np)
        self.battery = float(np.clip(self.battery + battery * hours, 0, CAPACITY))
        self.car, self.step = self.car + car * hours, self.step + 1
        return done | {"power": HOME["power"]([], drives, np)}

    def rule_by_price(self, rank):
        """The car takes spare solar power, and waits for cheap hours or until it is nearly due."""
        (cheap, lead), now = self.rule, self.known.iloc[self.step]
        due = self.known["car_lower"].iloc[self.step :][: self.plant.steps_in(lead)].max()
        if rank < cheap or self.car < due:
            return None
        spare = now["solar"] - now["load"]
        wallbox = np.clip(spare, 0, min(now["wallbox_upper"], self._to_reach(100)))
        return {"charge": spare - wallbox, "discharge": -spare, "wallbox": wallbox}

    def best_inputs(self, prices, end=None):
        """By a linear programme. `end` may name the states that it must leave.

        With a free end it fills the stores in the last cheap hours, for their credit at the mean.
        """
        tariff, hours = self.plant.tariff, self.plant.step_hours
        known = self.known.iloc[self.step :][: len(prices)]
        given = {name: column.to_numpy() for name, column in known.items()}
        most = {"charge": RATING, "discharge": RATING, "wallbox": given["wallbox_upper"]}
        inputs = {name: cp.Variable(len(prices), bounds=[0, most[name]]) for name in most}
        drives = [*inputs.values(), given["load"], given["solar"], given["driving"]]
        rates, power = HOME["balances"]([], drives, [], cp), HOME["power"]([], drives, cp)
        twin = copy(self)
        battery = self.battery + hours * cp.cumsum(rates[0])
        car = self.car + hours * cp.cumsum(rates[1])
        twin.battery, twin.car = battery[-1], car[-1]
        rules = [battery >= 0, battery <= CAPACITY, car >= given["car_lower"], car <= 100]
        rules += [power <= tariff.max_import, power >= -tariff.max_export]
        rules += [twin.measure()[name] == value for name, value in (end or {}).items()]

        buying, selling = Forecast.of(self.plant, known.assign(price=prices)).rates(self.plant)
        paid = cp.maximum(cp.multiply(buying, power), cp.multiply(selling, power))
        wear = self.plant.inputs[1].wear * inputs["discharge"]
        bill = hours * cp.sum(paid / 1000 + wear) - buying.mean() / 1000 * twin.stored()
        cp.Problem(cp.Minimize(bill), rules).solve("HIGHS")
        return {name: variable.value for name, variable in inputs.items()}

    def _own_inputs(self, now, stepped):
        spare = now["solar"] - now["load"]
        room = self.plant.tariff.max_import + min(spare, 0)
        wallbox = np.clip(self._to_reach(80), 0, min(room, now["wallbox_upper"]))
        wanted = min(spare + stepped * self.rng.uniform(-2, 2), room - wallbox)
        return {"charge": wanted, "discharge": -wanted, "wallbox": wallbox}

    def _to_reach(self, percent):
        """The wallbox's power that gets the car there in one step."""
        return (percent - self.car) * KWH_A_PERCENT / CAR_EFFICIENCY / self.plant.step_hours

    def stored(self):
        return self.battery / EFFICIENCY + self.car * KWH_A_PERCENT / CAR_EFFICIENCY


class HourlyHome(Home):
    plant = replace(Home.plant, step_minutes=60)


home, hourly = Home, HourlyHome
