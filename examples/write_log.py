"""Write log.csv and prices.csv, which stand in for a plant's historian and a market's export.

The log holds 100 hours of a step test on the simulator of two_reactors.py. The prices are the
built-in synthetic series.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from two_reactors import plant

from koopman_enmpc.plants.physics import simulate_hour
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices

LOG, PRICES = Path("log.csv"), Path("prices.csv")
if LOG.exists() or PRICES.exists():
    sys.exit(f"{LOG} or {PRICES} exists already. Move them away, or run this in another folder.")

rng, rows = np.random.default_rng(0), []
states, inputs = plant.state_scaling, plant.input_scaling
state = states.nominal
for _ in range(100):
    # Every input steps each hour, and an operator cools more when the first reactor runs hot.
    setting = inputs.nominal + rng.uniform(-0.7, 0.7, len(plant.inputs))
    setting[plant.power_index] += 0.5 * state[plant.state_names.index("T1")]
    setting = setting.clip(-1, 1)
    rows.append([*states.unscale(state), *inputs.unscale(setting)])
    state = simulate_hour(plant, state, setting)

times = pd.date_range("2018-03-05", periods=len(rows), freq="h", tz="UTC", name="time")
pd.DataFrame(rows, times, plant.state_names + plant.input_names).to_csv(LOG, float_format="%.5g")
PRICES.write_text(to_csv(synthetic_prices().loc["2018-01-01":"2018-03-31"]), encoding="utf-8")
print(f"Wrote {LOG} and {PRICES}.")
