"""Replay the published controllers without the project's simulator or evaluation.

python benchmarks/replay.py PRICE_FILE

The reactor is typed anew from the paper and solved by SciPy, and the controllers are called as a
user calls them. All 27 weeks of the test period run, to show what the choice of ten is worth.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from koopman_enmpc import load_controller
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.params.prices import OPSD_COLUMN
from koopman_enmpc.study.prices.split import PAPER_TEST, PAPER_WEEKS

PUBLISHED = Path(__file__).parents[1] / "results" / "published"
WEEKS, HOURS, HORIZON = 27, 168, 9
LOWER, UPPER = np.array([[0.1231], [0.6], [0.0]]), np.array([[0.1504], [0.8], [6.0]])


def rates(_: float, flat: np.ndarray, rho: np.ndarray, coolant: np.ndarray) -> np.ndarray:
    c, T, _storage = flat.reshape(3, -1)
    reaction = 300 * c * np.exp(-5 / T)
    heat = (0.3947 - T) * rho / 20 + reaction - 1.95e-4 * coolant * (T - 0.3816)
    return np.concatenate([(1 - c) * rho / 20 - reaction, heat, rho - 1])


def replay(controller: Controller, prices: np.ndarray) -> pd.DataFrame:
    """The relative cost and violations of each week in `prices` (weeks, hours and forecast)."""
    state = np.tile([[0.1367], [0.7293], [1.5]], len(prices))
    cost, violations = np.zeros((2, len(prices)))
    operations = [controller.start() for _ in prices]
    # An adaptive controller plans a step for each price. The paper's kind sees one price more.
    known = HORIZON if controller.estimates_state else HORIZON + 1
    for hour in range(HOURS):
        weeks = zip(operations, state.T, prices[:, hour : hour + known], strict=True)
        plans = [operation.step(x[:2], ahead, x[2]) for operation, x, ahead in weeks]
        rho, coolant = np.array([plan.inputs[0] for plan in plans]).T
        end = solve_ivp(rates, (0, 1), state.ravel(), args=(rho, coolant), rtol=1e-9, atol=1e-11)
        state = end.y[:, -1].reshape(3, -1)
        cost += coolant * prices[:, hour]
        violations += ((state < LOWER) | (state > UPPER)).any(axis=0)
    steady = 390 * prices[:, :HOURS].sum(axis=1)
    return pd.DataFrame({"relative_cost": cost / steady, "violations": violations})


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    series = read_prices(sys.argv[1], preferred=OPSD_COLUMN).series
    hours = series[pd.Timestamp(PAPER_TEST[0], tz="Europe/Vienna") :].to_numpy()
    prices = np.stack([hours[week * HOURS :][: HOURS + HORIZON + 1] for week in range(WEEKS)])
    metrics = read_table(PUBLISHED / "tables" / "metrics.csv").query("seed == 0")

    rows = {}
    for variant, saved in metrics.groupby("variant", sort=False):
        record = saved[saved["env_steps"] == saved["env_steps"].max()]
        weeks = replay(load_controller(PUBLISHED / "controllers" / f"{variant}.npz"), prices)
        same, costs = weeks.iloc[list(PAPER_WEEKS)], weeks["relative_cost"]
        rows[variant] = {
            "cost": record["relative_cost"].mean(),
            "cost replayed": same["relative_cost"].mean(),
            "violations": record["violations"].mean(),
            "violations replayed": same["violations"].mean(),
            "cost of all weeks": costs.mean(),
            "of the dearest ten": costs.nlargest(10).mean(),
        }
    print(pd.DataFrame(rows).T.round(4).to_string())


if __name__ == "__main__":
    main()
