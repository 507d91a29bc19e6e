"""The site of examples/battery_site.py. Its own control stores spare solar power for later."""

import runpy
from itertools import product
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.plants.bill import HOURS_A_MONTH

SITE = runpy.run_path(str(Path(__file__).parents[1] / "battery_site.py"))
EFFICIENCY, CAPACITY, RATING = SITE["EFFICIENCY"], 400.0, 200.0


class Site:
    plant = SITE["plant"].without_simulator()
    # The kW from the grid up to which it charges in the cheap hours, their number, and the kW down
    # to which it discharges in the others.
    rules = tuple(product((150, 200, 250), (6, 12), (0, 150, 200, 250)))
    rule = (200, 6, 200)

    def __init__(self, times, seed):
        self.known = pd.DataFrame(SITE["load_and_sun"](times, seed), times)
        self.energy, self.step, self.rng = CAPACITY / 2, 0, np.random.default_rng([seed, 1])

    def measure(self):
        return {"stored": self.energy}

    def advance(self, inputs, stepped=False):
        load, solar = self.known.iloc[self.step]
        wanted = solar - load + stepped * self.rng.uniform(0, 150)
        charge, discharge = (inputs["charge"], inputs["discharge"]) if inputs else (wanted, -wanted)
        # The battery's own management keeps it within its capacity.
        charge = np.clip(charge, 0, min(RATING, (CAPACITY - self.energy) / EFFICIENCY))
        discharge = np.clip(discharge, 0, min(RATING, self.energy * EFFICIENCY))
        self.energy = np.clip(
            self.energy + EFFICIENCY * charge - discharge / EFFICIENCY, 0, CAPACITY
        )
        self.step += 1
        return {
            "charge": charge,
            "discharge": discharge,
            "power": load - solar + charge - discharge,
        }

    def rule_by_price(self, rank):
        (most, cheap, least), (load, solar) = self.rule, self.known.iloc[self.step]
        net = load - solar
        return {"charge": most * (rank < cheap) - net, "discharge": (net - least) * (rank >= cheap)}

    def best_inputs(self, prices):
        """By a linear programme. The steps pay their share of a month's peak charge."""
        known = self.known.iloc[self.step :][: len(prices)]
        buying, selling = Forecast.of(self.plant, known.assign(price=prices)).rates(self.plant)
        charge, discharge = (cp.Variable(len(prices), bounds=[0, RATING]) for _ in range(2))
        stored = self.energy + cp.cumsum(EFFICIENCY * charge - discharge / EFFICIENCY)
        power = (known["load"] - known["solar"]).to_numpy() + charge - discharge
        paid = cp.maximum(cp.multiply(buying, power), cp.multiply(selling, power))
        credit = buying.mean() * stored[-1] / EFFICIENCY
        peak = self.plant.tariff.peak * cp.max(power) * min(len(prices) / HOURS_A_MONTH, 1)
        bill = (cp.sum(paid) - credit) / 1000 + peak
        cp.Problem(cp.Minimize(bill), [stored >= 0, stored <= CAPACITY]).solve("HIGHS")
        return {"charge": charge.value, "discharge": discharge.value}

    def stored(self):
        return self.energy / EFFICIENCY


site = Site
