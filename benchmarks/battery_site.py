"""A month of examples/battery_site.py under a fitted controller, beside the optimum.

    python benchmarks/battery_site.py PRICES [MONTH]

The log is the three weeks before, with the battery idle. The last line is JSON, in money.
"""

import json
import runpy
import sys
from copy import deepcopy
from pathlib import Path

import reactor  # isort: skip
import pandas as pd

import koopman_enmpc
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.study.rigs import optimum, under, under_controller

SITE = runpy.run_path(str(Path(__file__).parents[1] / "examples/testbed/solar_battery.py"))


def main(path: str, month: str = "2018-06") -> None:
    reactor.keep_freed_memory()
    first, logged = pd.Timestamp(month, tz="Europe/Vienna"), 504
    hours = 24 * first.days_in_month
    times = pd.date_range(first - pd.Timedelta(hours=logged), periods=logged + hours + 25, freq="h")
    market, site = read_prices(path).series, SITE["Site"](times, seed=0)
    tariff, run = site.plant.tariff, slice(logged, logged + hours)
    idle = {"charge": 0, "discharge": 0}
    log = site.known[:logged].join(
        pd.DataFrame([site.measure() | site.advance(idle) for _ in range(logged)], times[:logged])
    )
    fit = koopman_enmpc.fit(log, site.plant, market[:first])
    print(fit)

    ahead = market.reindex(times).to_numpy()[logged : logged + hours + 24]
    prices, net = ahead[:hours], (site.known["load"] - site.known["solar"]).to_numpy()[run]

    def bill(power, used):
        """Written out, and not by the library's function. What the battery lost is charged."""
        spread = prices + tariff.fee - tariff.export
        energy = tariff.export * power.sum() + spread @ power.clip(min=0)
        return (energy + used * (prices.mean() + tariff.fee)) / 1000 + tariff.peak * power.max()

    full, twin = site.stored(), deepcopy(site)
    ours = under_controller(site, run, fit.controller, log, ahead)[:-1]
    best = under(twin, run, optimum(twin, run, prices))[:-1]
    found = {
        "no_battery": float(bill(net, 0)),
        "controller": float(bill(ours["power"].to_numpy(), full - site.stored())),
        "optimum": float(bill(best["power"].to_numpy(), full - twin.stored())),
    }
    saved = found["no_battery"] - found["controller"]
    found |= {
        "share_of_best_saving": saved / (found["no_battery"] - found["optimum"]),
        "relative_to_log": found["controller"] / found["no_battery"],
        "promised_range": fit.as_dict()["relative_to_log_range"],
        "hours_with_both": int((ours[["charge", "discharge"]].min(axis=1) > 0).sum()),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
