"""From an ordinary log to a saving, on a house of the test bed. Each line printed is JSON.

    python benchmarks/whole_path.py PRICES FIRST_DAY [HOUSE] [SEEDS...]

The thermostat writes three weeks of log before FIRST_DAY. The service then explores for a week, the
controller is fitted anew to both logs, and the service controls for two weeks. A twin of the house
runs under its thermostat. Both bills are charged for the heat in store.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import reactor  # isort: skip
import numpy as np
import pandas as pd
from rig_link import HOUSES, RigLink

import koopman_enmpc
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.study.rigs import under_own_control

LOGGED, WEEK = 504, 168


def measured(rig, prices, hours, advance):
    """The bill over the next `hours`, and the kelvin-hours a week beyond the bounds."""
    first, before, power, excess = rig.step, rig.stored(), [], 0.0
    for step in range(first, first + hours):
        power.append(advance()["power"])
        lower, upper = rig.known["room_lower"].iloc[step], rig.plant.states[0].upper
        excess += max(lower - rig.room, rig.room - upper, 0)
    prices = prices.to_numpy()[first : first + hours]
    return np.dot(power, prices) + (before - rig.stored()) * prices.mean(), excess * WEEK / hours


def one_path(market, first, house, seed, folder):
    times = pd.date_range(first - pd.Timedelta(hours=LOGGED), periods=LOGGED + 4 * WEEK, freq="h")
    rig, twin = (HOUSES[house](times, seed) for _ in range(2))
    prices = market.reindex(times)
    prices.to_csv(folder / "prices.csv", header=["price EUR/MWh"], index_label="time")
    rig.known.to_csv(folder / "forecast.csv", index_label="time")
    logs = [under_own_control(rig, slice(0, LOGGED))]
    under_own_control(twin, slice(0, LOGGED))

    result = {"house": house, "seed": seed}
    for mode, hours in (("explore", WEEK), ("control", 2 * WEEK)):
        fit = koopman_enmpc.fit(logs, rig.plant, market[: times[rig.step]].iloc[-26 * WEEK :])
        fit.save(folder / "house.npz")
        link, statuses = RigLink(rig, folder, mode), []

        def by_service(link=link, statuses=statuses):
            statuses.append(link.step()["status"])
            return link.applied

        bill, excess = measured(rig, prices, hours, by_service)
        own_bill, own_excess = measured(twin, prices, hours, lambda: twin.advance(None))
        link.stop()
        logs.append(folder / "operation.csv")
        result[mode] = {
            "verdict_before": fit.verdict.word,
            "promised_range": np.round(fit.promise["relative_to_log_range"] or [], 3).tolist(),
            "cost_to_thermostat": round(bill / own_bill, 3),
            "excess_kh_per_week": [round(excess, 2), round(own_excess, 2)],
            "handed_over": statuses.count("hand_over"),
        }
    return result


def main(path, day, house="on_off", *seeds):
    reactor.keep_freed_memory()
    warnings.simplefilter("ignore")
    market, first = read_prices(path).series, pd.Timestamp(day, tz="Europe/Vienna")
    for seed in map(int, seeds or range(5)):
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(one_path(market, first, house, seed, Path(folder))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
