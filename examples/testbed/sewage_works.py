"""The aeration of the sewage benchmark BSM1 in dry weather, through the package `bsm2-python`.

The plant's own rule, which is this project's, gives more air as the ammonium rises.
"""

from itertools import product
from pathlib import Path

import bsm2_python
import numpy as np
import pandas as pd
from bsm2_python.bsm1_ol import BSM1OL

from koopman_enmpc import Plant, Variable

OXYGEN, AMMONIUM, FLOW = 7, 9, 14  # Places in a stream of the benchmark.
KW_PER_KLA = 8 * 1333 / 1800 / 24  # For one aerated tank, by the benchmark's formula.
MINUTES, ROWS_AN_HOUR = 60, 4


def power(states, inputs, xp):
    return KW_PER_KLA * (2 * inputs[0] + inputs[1])


plant = Plant(
    name="Sewage works BSM1",
    states=[
        Variable("ammonium", 0.0, 4.0, 2.0, "g/m³", enforce="upper"),
        Variable("oxygen", 0.0, 6.0, 1.0, "g/m³", enforce="none"),
    ],
    inputs=[
        Variable("air_34", 60.0, 360.0, 240.0, "1/d"),
        Variable("air_5", 20.0, 360.0, 84.0, "1/d"),
    ],
    disturbances=[Variable("load", 0.0, 60.0, 24.0, "kg/h")],
    power=power,
)


class Works:
    # The shares of the own rule's air in the cheaper half of the day, and in the dearer one.
    rules = tuple(product((0.9, 1.0, 1.1), (0.9, 1.0)))
    rule = (0.9, 0.9)

    def __init__(self, times, seed):
        fortnight = np.loadtxt(
            Path(bsm2_python.__file__).parent / "data" / "dryinfluent.csv", delimiter=","
        )[: 14 * 24 * ROWS_AN_HOUR]
        # The influent's file starts on a Monday at midnight.
        rows = np.arange((len(times) + 1) * ROWS_AN_HOUR)
        first = (24 * times[0].weekday() + times[0].hour) * ROWS_AN_HOUR
        influent = fortnight[(first + rows) % len(fortnight)]
        influent[:, 0] = rows / ROWS_AN_HOUR / 24
        load = influent[:, 1 + AMMONIUM] * influent[:, 1 + FLOW] / 24_000
        self.known = pd.DataFrame({"load": load.reshape(-1, ROWS_AN_HOUR).mean(1)[:-1]}, times)
        self.plant, self.works = plant, BSM1OL(influent, timestep=1 / 24 / MINUTES)
        self.minute = 0
        self.grow_sludge()
        self.rng, self.offsets, self.hours_held = np.random.default_rng(seed), np.zeros(2), 0

    def grow_sludge(self):
        """The tanks start nearly sterile, so the first week is run six times in coarse steps."""
        fine, self.works.timesteps = self.works.timesteps, 15 * self.works.timesteps
        for minute in np.tile(np.arange(0, 168 * MINUTES, 15), 6):
            self.works.step(minute, np.array([0.0, 0.0, 240.0, 240.0, 84.0]))
        self.works.timesteps = fine

    def measure(self):
        last_tank = self.works.y_out5
        return {"ammonium": last_tank[AMMONIUM], "oxygen": last_tank[OXYGEN]}

    def advance(self, inputs, stepped=False):
        air = [inputs["air_34"], inputs["air_5"]] if inputs else self.own_air(stepped)
        for _ in range(MINUTES):
            self.works.step(self.minute, np.array([0.0, 0.0, air[0], air[0], air[1]]))
            self.minute += 1
        return {"air_34": air[0], "air_5": air[1], "power": power(None, air, np)}

    def rule_by_price(self, rank):
        air = self.rule[rank >= 12] * self.own_air(stepped=False)
        return dict(zip(plant.input_names, air.clip(max=360.0), strict=True))

    def own_air(self, stepped):
        if not self.hours_held:
            self.offsets, self.hours_held = self.rng.uniform(-70, 70, 2), self.rng.integers(1, 5)
        self.hours_held -= 1
        air = [130, 40] + np.array([40, 30]) * self.measure()["ammonium"] + stepped * self.offsets
        return air.clip(plant.input_scaling.lower, plant.input_scaling.upper)

    def stored(self):
        return 0.0


bsm1 = Works
