"""Two weeks of examples/solar_home.py under a fitted controller, beside a linear programme.

    python benchmarks/solar_home.py PRICES [FIRST_DAY] [SEED] [DAYS]

The log is the three weeks before, under the home's own control. The controller sees a day ahead,
and the programme the whole period. The last line is JSON, in money and CPU seconds.
"""

import json
import runpy
import sys
import time
from copy import deepcopy
from pathlib import Path

import reactor  # isort: skip
import numpy as np
import pandas as pd

import koopman_enmpc
from koopman_enmpc.control.operation import Operation
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.study.rigs import by_controller, by_plan, under, under_own_control

Home = runpy.run_path(str(Path(__file__).parents[1] / "examples/testbed/solar_home.py"))["Home"]
TARIFF, DAY, HOURS = Home.plant.tariff, 96, 0.25
LOGGED = 21 * DAY


def bill(known, prices, power, discharge, used):
    """Written out, and not by the library's function. The kWh `used` of the stores are charged."""
    fees = np.take(TARIFF.fee, 24 * known.index.day_of_week + known.index.hour)
    buying, selling = 1.2 * (prices + fees), known["tariff_export"].to_numpy()
    paid = np.maximum(buying * power, selling * power)
    if (buying < selling).any():
        sys.exit("Export pays more than import costs in this period, so it is no linear programme.")
    return HOURS * (paid.sum() / 1000 + 0.02 * discharge.sum()) + used * buying.mean() / 1000


def outcome(log, prices, used):
    rows, power = log[:-1], log["power"].to_numpy()[:-1]
    short = (rows["car_lower"].to_numpy() - log["car"].to_numpy()[1:]) > 1e-9
    return {
        "bill": float(bill(rows, prices, power, rows["discharge"].to_numpy(), used)),
        "steps_over_import": int((power > TARIFF.max_import + 1e-9).sum()),
        "steps_over_export": int((-power > TARIFF.max_export + 1e-9).sum()),
        "days_late": int(short.sum()),
    }


def main(path: str, first_day: str = "2018-04-02", seed: str = "0", days: str = "14") -> None:
    reactor.keep_freed_memory()
    first, run = (
        pd.Timestamp(first_day, tz="Europe/Vienna"),
        slice(LOGGED, LOGGED + int(days) * DAY),
    )
    start = first - pd.Timedelta(hours=HOURS * LOGGED)
    times = pd.date_range(start, periods=run.stop + DAY, freq="15min")
    market = read_prices(path, step_minutes=15).series
    home, twin = Home(times, int(seed)), Home(times, int(seed))
    log = under_own_control(home, slice(0, LOGGED))
    under_own_control(twin, slice(0, LOGGED))

    began = time.process_time()
    fit = koopman_enmpc.fit(log, home.plant, market[market.index < first])
    fit_seconds = time.process_time() - began
    print(fit)

    ahead, full = market.reindex(times).to_numpy()[LOGGED:], home.stored()
    operation, seconds, refits = Operation(fit.controller, log, refits_apart=True), [], []
    control = by_controller(home, run, operation, ahead)

    def timed(step):
        """As in the service, a step does not wait for a refit."""
        began, row = time.process_time(), control(step)
        seconds.append(time.process_time() - began)
        if refit := operation.due_refit():
            operation.adopt(refit())
            refits.append(time.process_time() - began - seconds[-1])
        return row

    def best(end=None):
        rig = deepcopy(before)
        log = under(rig, run, by_plan(rig, run, rig.best_inputs(prices, end)))
        return outcome(log, prices, full - rig.stored())["bill"]

    prices, before = ahead[:-DAY], deepcopy(home)
    ours, own = under(home, run, timed), under_own_control(twin, run)
    found = {
        "own_control": outcome(own, prices, full - twin.stored()),
        "controller": outcome(ours, prices, full - home.stored()),
        "optimum": best(),
        "optimum_to_the_same_end": best(home.measure()),
    }
    usual, paid = found["own_control"]["bill"], found["controller"]["bill"]
    found |= {
        "share_of_best_saving": (usual - paid) / (usual - found["optimum"]),
        "share_to_the_same_end": (usual - paid) / (usual - found["optimum_to_the_same_end"]),
        "relative_to_log": paid / usual,
        "promised_range": fit.as_dict()["relative_to_log_range"],
        "fit_seconds": fit_seconds,
        "step_seconds": {
            "first": seconds[0],
            "median": np.median(seconds[1:]),
            "most": max(seconds[1:]),
        },
        "longest_refit_seconds": max(refits, default=0),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
