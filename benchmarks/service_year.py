"""The CPU time of a step of `run`, and its memory, over a simulated year. The last line is JSON.

    python benchmarks/service_year.py

The controller learns, `compare` is 0.15, and the page is written. Refits and the measured saving
are the work beside the loop. The prices and the forecast are new each day.
It needs Linux, for /proc.
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import reactor  # isort: skip
import numpy as np
import pandas as pd
from rig_link import HOUSES, RigLink

import koopman_enmpc
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.study.rigs import under_own_control

LOGGED, MONTH = 504, 730


def megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main(folder):
    prices = synthetic_prices().iloc[: LOGGED + 12 * MONTH + 72]
    rig = HOUSES["radiators"](prices.index, seed=0)
    log = under_own_control(rig, slice(0, LOGGED), stepped=True)
    koopman_enmpc.fit(log, rig.plant, prices).save(folder / "house.npz")
    link, months = RigLink(rig, folder, "control", compare=0.15, page="status.html"), []
    for _ in range(12):
        milliseconds, began = [], time.process_time() - time.thread_time()
        for _ in range(MONTH):
            if rig.step % 24 == 0:
                days = slice(rig.step, rig.step + 72)
                prices[days].to_csv(folder / "prices.csv", header=["EUR/MWh"], index_label="time")
                rig.known[days].to_csv(folder / "forecast.csv", index_label="time")
            status = link.step()
            milliseconds.append(1000 * link.step_seconds)
        beside = time.process_time() - time.thread_time() - began
        months.append(
            {
                "median_ms": np.median(milliseconds),
                "longest_ms": max(milliseconds),
                "seconds_a_day_beside": beside * 24 / MONTH,
                "megabytes": megabytes(),
            }
        )
        print(json.dumps(months[-1]), *status["warnings"], file=sys.stderr)
    link.stop()
    table = pd.DataFrame(months).round(1)
    print(table)
    print(json.dumps(table.to_dict("list") | {key: status[key] for key in ("so_far", "measured")}))


if __name__ == "__main__":
    reactor.keep_freed_memory()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
