"""EPANET's example networks Net1 and Net3 under their own rules, through the package `wntr`.

An input is the share of the hour that a pump runs, in ticks of five minutes. The tanks must stay
above a fifth of their range. All demands are scaled by a slow random factor of 0.85 to 1.
"""

from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import wntr
from scipy.signal import lfilter
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

from koopman_enmpc import Plant, Variable

TICKS, FOOT = 12, 0.3048


def net1_rules(levels, hour, on):
    return {"9": levels["2"] < (140 if on["9"] else 110) * FOOT}


def net3_rules(levels, hour, on):
    return {"10": 1 <= hour < 15, "335": levels["1"] < (19.1 if on["335"] else 17.1) * FOOT}


class Network:
    """`bypasses` names, by pump, a pipe that is open while it is off. Pumps get `switching`."""

    # The cheap hours in which the first pump runs, and the share of a tank's range at which all do.
    rules = tuple(product((8, 10, 12, 14, 18), (0.1, 0.2)))

    def __init__(self, name, own, bypasses, most_power, times, seed, rule, **switching):
        model = wntr.network.WaterNetworkModel(wntr.library.model_library.get_filepath(name))
        self.own, self.bypasses, self.times, self.step = own, bypasses, times, 0
        self.tanks, self.on = dict(model.tanks()), dict.fromkeys(model.pump_name_list, False)
        demand = _vary_demand(model, times, seed)
        self.known, self.solver = pd.DataFrame({"demand": demand}, times), _solver(model, times)
        self.pumped = {"kWh": 0.0, "m³": 0.0}
        self.rule, self.hours_held = rule, dict.fromkeys(self.on, 0)
        self.plant = Plant(
            name=f"EPANET {name}",
            states=[_level(name, tank) for name, tank in self.tanks.items()],
            inputs=[Variable(f"pump_{name}", 0.0, 1.0, 0.5, **switching) for name in self.on],
            disturbances=[Variable("demand", 0.0, 1.1 * demand.max(), demand.mean(), "m³/h")],
            power=Variable("power", 0.0, most_power, most_power / 2, "kW"),
        )

    def measure(self):
        return {f"tank_{name}": level for name, level in self.levels().items()}

    def levels(self):
        solver = self.solver
        return {
            name: solver.ENgetnodevalue(solver.ENgetnodeindex(name), EN.HEAD) - tank.elevation
            for name, tank in self.tanks.items()
        }

    def advance(self, inputs, stepped=False):
        ticks, energy = dict.fromkeys(self.on, 0), 0.0
        for tick in range(TICKS):
            if inputs:
                self.on = {name: tick < round(TICKS * inputs[f"pump_{name}"]) for name in self.on}
            else:
                self.on = self.own(self.levels(), self.times[self.step].hour, self.on)
            ticks = {name: ticks[name] + on for name, on in self.on.items()}
            energy += self.tick()
        self.step += 1
        return {f"pump_{name}": count / TICKS for name, count in ticks.items()} | {"power": energy}

    def rule_by_price(self, rank):
        """Pump in the cheap hours unless all tanks are full, and whenever one is low."""
        (cheap, low), tanks = self.rule, self.measure()
        emptiest = min((tanks[s.name] - s.lower) / (s.upper - s.lower) for s in self.plant.states)
        inputs = {}
        for (name, was_on), pump in zip(self.on.items(), self.plant.inputs, strict=True):
            on = emptiest < (0.85 if rank < cheap and pump is self.plant.inputs[0] else low)
            if self.hours_held[name] < (pump.min_on_hours or 0):
                on = was_on
            self.hours_held[name] = self.hours_held[name] * (on == was_on) + 1
            inputs[pump.name] = float(on)
        return inputs

    def tick(self):
        """Run for five minutes, and return the kWh."""
        solver, link = self.solver, self.solver.ENgetlinkindex
        closed_pumps = {self.bypasses[name]: not self.on[name] for name in self.bypasses}
        for name, is_open in (self.on | closed_pumps).items():
            solver.ENsetlinkvalue(link(name), EN.STATUS, float(is_open))
        seconds, energy = 0, 0.0
        while seconds < 3600 // TICKS:  # The solver stops early when a tank fills or empties.
            solver.ENrunH()
            power, flow = (
                sum(solver.ENgetlinkvalue(link(name), what) for name in self.on)
                for what in (EN.ENERGY, EN.FLOW)
            )
            length = solver.ENnextH()
            seconds, energy = seconds + length, energy + power * length / 3600
            self.pumped["m³"] += flow * length / 3600
        self.pumped["kWh"] += energy
        return energy

    def stored(self):
        """At the electricity that a cubic metre has taken so far."""
        areas = {name: np.pi * tank.diameter**2 / 4 for name, tank in self.tanks.items()}
        volume = sum(areas[name] * level for name, level in self.levels().items())
        return volume * self.pumped["kWh"] / self.pumped["m³"]


def _level(name, tank):
    lowest = tank.min_level + 0.2 * (tank.max_level - tank.min_level)
    return Variable(f"tank_{name}", lowest, tank.max_level, tank.init_level, "m")


def _vary_demand(model, times, seed):
    """Give each demand pattern a value for each of `times`. Returns the total in m³/h."""
    shocks = np.random.default_rng(seed).normal(0, 0.2, len(times))
    factor = 0.925 + 0.075 * np.tanh(lfilter([1], [1, -0.98], shocks))
    slots = times.hour.to_numpy() * 3600 // int(model.options.time.pattern_timestep)
    for _, pattern in model.patterns():
        pattern.multipliers = pattern.multipliers[slots % len(pattern.multipliers)] * factor
    model.options.time.pattern_timestep = 3600
    demands = [junction.demand_timeseries_list for _, junction in model.junctions()]
    return 3600 * sum(d.base_value * d.pattern.multipliers for each in demands for d in each)


def _solver(model, times):
    for name in list(model.control_name_list):
        model.remove_control(name)
    clock = model.options.time
    clock.duration = 3600 * len(times)
    clock.hydraulic_timestep = clock.report_timestep = 3600 // TICKS
    model.options.report.status = "NO"
    solver = ENepanet()
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        files = [str(Path(folder, f"network.{suffix}")) for suffix in ("inp", "rpt", "bin")]
        wntr.network.write_inpfile(model, files[0], units="CMH")
        solver.ENopen(*files)
    solver.ENopenH()
    solver.ENinitH(0)
    solver.ENrunH()
    return solver


net1 = partial(Network, "Net1", net1_rules, {}, 110.0, rule=(12, 0.1))
net3 = partial(Network, "Net3", net3_rules, {"335": "330"}, 400.0, rule=(10, 0.1))


# The controller runs a pump for whole hours, and for two or more at a time.
net1_on_off = partial(net1, rule=(10, 0.1), levels=(0, 1), min_on_hours=2, min_off_hours=2)
net3_on_off = partial(net3, rule=(12, 0.1), levels=(0, 1), min_on_hours=2, min_off_hours=2)
