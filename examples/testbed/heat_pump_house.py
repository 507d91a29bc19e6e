"""Made-up houses with an air-to-water heat pump, each under a PI thermostat.

Only the room has a sensor. The heat pump gets less efficient as its water gets hotter, so bursts
of power are dear. People and appliances add heat by day, which no log holds.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import casadi
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from koopman_enmpc import Plant, Variable

TICKS, SUBSTEPS = 12, 2  # The thermostat acts every five minutes.
GAIN, INTEGRAL_HOURS = 0.6, 8000 / 3600  # The gain is the share of full power per K.
HOME = 21.2  # °C


@dataclass(frozen=True)
class Build:
    room: float = 2.78  # kWh/K
    water: float = 0.24  # kWh/K
    loss: float = 0.5  # kW/K
    radiator: float = 0.265  # kW/K^1.24
    windows: float = 0.0031  # kW per W/m²
    most: float = 5.0  # kW of electricity
    nominal: float = 1.8  # kW
    sensor_step: float = 0.0  # K, to which the logged temperature is rounded
    away: float = 20.5  # °C, the set-point on working days
    restless: float = 0.0  # kW, the spread of further heat that changes by the hour
    hysteresis: float = 0.0  # K; with one, the thermostat only switches on and off
    rule: tuple = (21.2, 15.5, 3, 0.0)  # The best of `House.rules`


class House:
    copyable = True
    # The set-points at home and away, the hours of warming up, and the rise in cheap hours.
    rules = tuple(product((21.1, 21.2), (15.5, 18.0, 20.5), (1, 3, 5), (0.0, 0.5)))

    def __init__(self, build, times, seed):
        self.plant = Plant(
            name="Heat-pump house",
            states=[Variable("room", 21.0, 24.0, 21.5, "°C")],
            inputs=[Variable("heat_pump", 0.0, build.most, build.nominal, "kW")],
            disturbances=[
                Variable("outdoor", -10.0, 20.0, 6.0, "°C"),
                Variable("sun", 0.0, 600.0, 80.0, "W/m²"),
            ],
            power_input="heat_pump",
        )
        self.build, self.times, self.step = build, times, 0
        ends = times + pd.Timedelta(hours=1)
        away = (ends.day_of_week < 5) & (ends.hour >= 8) & (ends.hour < 20)
        self.known = weather(times, seed).assign(room_lower=np.where(away, 15.0, 21.0))
        self.room, self.water, self.integral = HOME, 35.0, build.nominal / build.most
        self.is_on, self.rule, self.ruled = False, build.rule, None
        self.upsets = np.random.default_rng([seed, 2]).normal(0, build.restless, len(times))
        self.rng, self.draw, self.hours_held = np.random.default_rng([seed, 1]), 0.0, 0

    def measure(self):
        digit = self.build.sensor_step
        return {"room": round(self.room / digit) * digit if digit else self.room}

    def advance(self, inputs, stepped=False):
        set_point, powers = self.set_point(self.times[self.step], stepped), []
        outdoor, free_heat = self.surroundings(self.step)
        for _ in range(TICKS):
            powers.append(inputs["heat_pump"] if inputs else self.thermostat(set_point))
            for _ in range(SUBSTEPS):
                self.move(powers[-1], outdoor, free_heat, 1 / TICKS / SUBSTEPS)
        self.step += 1
        return dict.fromkeys(["heat_pump", "power"], sum(powers) / TICKS)

    def stored(self):
        return (self.build.room * self.room + self.build.water * self.water) / cop(35.0, 6.0)

    def surroundings(self, step):
        """The outdoor temperature, and the kW of heat that come for free."""
        (outdoor, sun, _), hour = self.known.iloc[step], self.times[step].hour
        return outdoor, self.build.windows * sun + people(hour) + self.upsets[step]

    def best_inputs(self, prices):
        """IPOPT finds them on the house's own equations, which a copy runs on symbols."""
        twin, given = copy(self), casadi.SX.sym("given", 5)
        twin.room, twin.water, *drives = casadi.vertsplit(given)
        for _ in range(TICKS * SUBSTEPS):
            twin.move(*drives, 1 / TICKS / SUBSTEPS)
        hour = casadi.Function("hour", [given], [casadi.vertcat(twin.room, twin.water)])

        steps, problem = range(self.step, self.step + len(prices)), casadi.Opti()
        states, power = problem.variable(2, len(steps)), problem.variable(1, len(steps))
        before = casadi.horzcat([self.room, self.water], states[:, :-1])
        around = np.transpose([self.surroundings(step) for step in steps])
        lowest = self.known["room_lower"].to_numpy()[None, steps]
        problem.subject_to(states == hour.map(len(steps))(casadi.vertcat(before, power, around)))
        problem.subject_to(problem.bounded(lowest, states[0, :], self.plant.states[0].upper))
        problem.subject_to(problem.bounded(0, power, self.build.most))
        twin.room, twin.water = states[0, -1], states[1, -1]
        problem.minimize(power @ prices - prices.mean() * twin.stored())
        problem.set_initial(states, np.tile([[HOME], [35.0]], len(steps)))
        problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
        return {"heat_pump": problem.solve().value(power).clip(0, self.build.most)}

    def rule_by_price(self, rank):
        """The thermostat stays in charge, with another schedule."""
        (home, away, lead, rise), time = self.rule, self.times[self.step]
        is_away = time.day_of_week < 5 and 7 <= time.hour < 21 - lead
        self.ruled = away if is_away else home + rise * (rank < 6)

    def set_point(self, time, stepped):
        if self.ruled:
            return self.ruled
        away = time.day_of_week < 5 and 7 <= time.hour < 20
        if not stepped:
            return self.build.away if away else HOME
        if not self.hours_held:
            self.draw, self.hours_held = self.rng.random(), self.rng.integers(2, 6)
        self.hours_held -= 1
        return 18.5 + 3.5 * self.draw if away else 21.1 + 1.5 * self.draw

    def thermostat(self, set_point):
        if band := self.build.hysteresis:
            self.is_on = self.room < set_point + band * self.is_on
            return self.build.most * self.is_on
        proportional = GAIN * (set_point - self.room)
        if 0 < (share := proportional + self.integral) < 1:
            self.integral += proportional / TICKS / INTEGRAL_HOURS
        return self.build.most * min(max(share, 0.0), 1.0)

    def move(self, power, outdoor, free_heat, hours):
        """By the midpoint rule."""
        build = self.build

        def rates(room, water):
            heat = build.radiator * casadi.fmax(water - room, 1e-9) ** 1.24
            return (
                (heat + free_heat - build.loss * (room - outdoor)) / build.room,
                (cop(water, outdoor) * power - heat) / build.water,
            )

        room, water = rates(self.room, self.water)
        room, water = rates(self.room + room * hours / 2, self.water + water * hours / 2)
        self.room, self.water = self.room + room * hours, self.water + water * hours


class HouseBySetPoint(House):
    """The thermostat stays in charge. Only its set-point can be moved, and the power is metered."""

    best_inputs = None

    def __init__(self, build, times, seed):
        super().__init__(build, times, seed)
        self.plant = replace(
            self.plant,
            inputs=[Variable("set_point", 18.0, 24.0, HOME, "°C")],
            power_input=None,
            power=Variable("power", 0.0, build.most, build.nominal, "kW"),
        )

    def advance(self, inputs, stepped=False):
        own = House.set_point(self, self.times[self.step], stepped)
        self.chosen = inputs["set_point"] if inputs else own
        return {"set_point": self.chosen, "power": super().advance(None)["power"]}

    def set_point(self, time, stepped):
        return self.chosen


def people(hour):
    """Their heat and that of their appliances, in kW."""
    return 0.7 * ((hour >= 8) & (hour < 18))


def cop(water, outdoor):
    return 0.69 * (water + 273) / casadi.fmax(water - outdoor + 8.6, 8.0)


def weather(times, seed):
    """Around 6 °C, with a drift over some days, and with clear days that swing more."""
    rng, hour = np.random.default_rng(seed), times.hour.to_numpy() + 0.5
    day = (times.normalize() - times[0].normalize()).round("D").days.to_numpy()
    clear = rng.random(400)[day]
    keep, lead = np.exp(-1 / 72), 500
    shocks = rng.normal(0, 2.5 * np.sqrt(1 - keep**2), lead + len(times))
    drift = lfilter([1], [1, -keep], shocks)[lead:]
    outdoor = 6 + drift + (1 + 2.5 * clear) * np.cos(2 * np.pi * (hour - 15) / 24)
    sun = 600 * (0.15 + 0.85 * clear) * np.cos(np.pi * np.clip((hour - 12.5) / 10, -0.5, 0.5))
    return pd.DataFrame({"outdoor": outdoor, "sun": sun.round(6)}, times)


radiators = partial(House, Build())
by_set_point = partial(HouseBySetPoint, Build())
# Twice the mass and less loss, so that a setback saves little.
heavy = partial(
    House,
    Build(room=6.0, loss=0.3, radiator=0.15, most=3.5, nominal=1.0, rule=(21.1, 20.5, 1, 0.0)),
)
# A slab that takes hours to warm up.
floor_heating = partial(
    House,
    Build(room=3.5, water=2.0, loss=0.35, radiator=0.45, nominal=1.0, rule=(21.1, 18.0, 5, 0.0)),
)
# It cools quickly, and its thermometer shows tenths of a degree.
light = partial(
    House,
    Build(room=1.5, water=0.15, loss=0.35, nominal=1.1, sensor_step=0.1, rule=(21.1, 15.5, 3, 0.0)),
)
# Its set-point never moves, so its log shows little but the thermostat.
no_setback = partial(House, Build(away=HOME, restless=0.3))
on_off = partial(House, Build(most=3.5, hysteresis=0.5, restless=0.3, rule=(21.1, 15.5, 3, 0.0)))
