"""Write log.csv, prices.csv and forecast.csv, which stand in for a historian and a market.

    python examples/write_log.py [PLANT_FILE] [--hours 200]

The log holds a step test on the plant's simulator, from 2018-03-05 on. The prices are the built-in
synthetic series. Only a plant with disturbances gets a forecast, which covers all the prices.
"""

import argparse
import sys
from pathlib import Path

from koopman_enmpc.files import escaped
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("plant", nargs="?", default=str(Path(__file__).with_name("two_reactors.py")))
parser.add_argument("--hours", type=int, default=200)
arguments = parser.parse_args()

plant, prices = load_plant(arguments.plant), synthetic_prices().loc["2018-01-01":"2018-03-31"]
known = scenario_over(plant, prices.index[0], len(prices))
log = step_test(plant, known.loc["2018-03-05":].iloc[: plant.steps_in(arguments.hours)])
log, known = (table.rename(columns=escaped) for table in (log, known))
files = {"log.csv": log.to_csv(float_format="%.6g"), "prices.csv": to_csv(prices)}
if len(known.columns):
    files["forecast.csv"] = known.to_csv(float_format="%.6g")

if taken := [name for name in files if Path(name).exists()]:
    sys.exit(f"{taken[0]} exists already. Move it away, or run this in another folder.")
for name, text in files.items():
    Path(name).write_text(text, encoding="utf-8")
print(f"Wrote {', '.join(files)}.")
