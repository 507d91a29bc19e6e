"""Two weeks of examples/solar_home.py under a fitted controller, beside a linear programme.

    python benchmarks/solar_home.py PRICES [FIRST_DAY] [SEED] [DAYS]

The log is the three weeks before, under the home's own control. The controller sees a day ahead,
and the programme the whole period. The last line is JSON, in money and CPU seconds.
"""

import json
import runpy
import sys
import time
from pathlib import Path

import reactor  # isort: skip
import cvxpy as cp
import numpy as np
import pandas as pd

import koopman_enmpc
from koopman_enmpc.control.operation import Operation
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.study.rigs import by_controller, under, under_own_control

Home = runpy.run_path(str(Path(__file__).parents[1] / "examples/testbed/solar_home.py"))["Home"]
TARIFF, DAY, HOURS = Home.plant.tariff, 96, 0.25
LOGGED = 21 * DAY


def bill(known, prices, power, discharge, used):
    """Written out, and not by the library's function. The kWh `used` of the stores are charged."""
    fees = np.take(TARIFF.fee, 24 * known.index.day_of_week + known.index.hour)
    buying, selling = 1.2 * (prices + fees), known["tariff_export"].to_numpy()
    paid = cp.maximum(cp.multiply(buying, power), cp.multiply(selling, power))
    if (buying < selling).any():
        sys.exit("Export pays more than import costs in this period, so it is no linear programme.")
    return HOURS * (cp.sum(paid) / 1000 + 0.02 * cp.sum(discharge)) + used * buying.mean() / 1000


def optimum(known, prices, start, end=None):
    """The lowest bill from the states at the `start` to any at the `end`, with all known.

    With a free end it fills the stores in the last cheap hours, for their credit at the mean price.
    """
    charge, discharge, wallbox = (cp.Variable(len(known), nonneg=True) for _ in range(3))
    battery = start["battery"] + HOURS * cp.cumsum(0.95 * charge - discharge / 0.95)
    car = start["car"] + HOURS * cp.cumsum(0.9 * wallbox - known["driving"].to_numpy()) / 0.6
    power = (known["load"] - known["solar"]).to_numpy() + charge - discharge + wallbox
    rules = [
        *(charge <= 5, discharge <= 5, wallbox <= known["wallbox_upper"].to_numpy()),
        *(battery >= 0, battery <= 10, car >= known["car_lower"].to_numpy(), car <= 100),
        *(power <= TARIFF.max_import, power >= -TARIFF.max_export),
    ]
    if end:
        rules += [battery[-1] == end["battery"], car[-1] == end["car"]]
    used = (start["battery"] - battery[-1]) / 0.95 + (start["car"] - car[-1]) * 0.6 / 0.9
    problem = cp.Problem(cp.Minimize(bill(known, prices, power, discharge, used)), rules)
    return problem.solve("HIGHS")


def outcome(log, prices, used):
    rows, power = log[:-1], log["power"].to_numpy()[:-1]
    short = (rows["car_lower"].to_numpy() - log["car"].to_numpy()[1:]) > 1e-9
    return {
        "bill": float(bill(rows, prices, power, rows["discharge"].to_numpy(), used).value),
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

    prices, before = ahead[:-DAY], home.measure()
    ours, own = under(home, run, timed), under_own_control(twin, run)
    found = {
        "own_control": outcome(own, prices, full - twin.stored()),
        "controller": outcome(ours, prices, full - home.stored()),
        "optimum": optimum(home.known[run], prices, before),
        "optimum_to_the_same_end": optimum(home.known[run], prices, before, home.measure()),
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
