"""How often the range of `savings` holds the truth, and when the service would stop a controller.

    python benchmarks/savings.py FOLDER [--prices FILE] [--training]

The truth is the cost of a twin that the controller ran throughout, over that of a twin under the
own control. The method was settled on the `--training` weeks. FOLDER keeps the simulations, which
take about 15 minutes. The last line is JSON.
"""

import argparse
import json
import time
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from savings_runs import FILES, HOUSES, Case, Runs

import koopman_enmpc
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.operation.savings.stopping import reason_to_stop
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.synthetic import synthetic_prices

TRAINING = ["2018-01-29", "2017-04-03", "2017-11-06", "2017-03-06"]
LATER = ["2018-04-02", "2018-04-30", "2018-05-28", "2018-06-25", "2018-07-23", "2018-08-20"]
# Under a stand-in, the house by set-point is the one with radiators.
RULED = [rig for rig in FILES if rig != "by_set_point"]
OFFICE, WAYS = "small_office", ("alone", "compare")


def cases(is_training: bool, rigs: list[str], by: str, count: int, event: str = "") -> list[Case]:
    """The houses' weather has no seasons. The office's has, and nothing cools it in summer."""
    days, first_seed = (TRAINING, 0) if is_training else (LATER, 10)
    return [
        Case(rig, day, first_seed + i, by, 8 if rig == OFFICE else 4, event)
        for rig in rigs
        for i, day in enumerate(LATER[:1] * count if rig == OFFICE and first_seed else days[:count])
    ]


def cost(plant: koopman_enmpc.Plant, run: pd.DataFrame) -> float:
    """With each month's peak pro rata, and the stores as the rig itself knows them."""
    rows = run.iloc[:-1]
    forecast, power = Forecast.of(plant, rows), rows["power"].to_numpy()
    months = [forecast.calendar[:, 1] == month for month in np.unique(forecast.calendar[:, 1])]
    bill = sum(forecast[m].bill(plant, power[m]).pro_rata(1).total.sum() for m in months)
    return bill - run["kWh stored"].diff().sum() * forecast.marginal_prices(plant).mean()


def truth(runs: Runs, case: Case) -> float:
    if case.by == "same":
        return 1.0
    plant = runs.controller(case.rig).plant
    return cost(plant, runs.logs(case, "alone")[1]) / cost(plant, runs.logs(case, "own")[1])


def measured(runs: Runs, case: Case, way: str) -> dict:
    baseline, run = runs.logs(case, way)
    controller, log = runs.with_baseline(case, baseline), run.drop(columns="price")
    with warnings.catch_warnings(action="ignore"):
        said = koopman_enmpc.savings(controller, log, runs.prices).as_dict()
    (low, high), true = said["relative_to_own_control_range"] or (np.nan, np.nan), truth(runs, case)
    kind = "house" if case.rig in HOUSES else "network" if "net" in case.rig else case.rig
    return asdict(case) | {
        "kind": case.event or kind,
        "way": way,
        "truth": true,
        "error": abs((said["relative_to_own_control"] or np.nan) - true),
        "width": high - low,
        "held": low <= true <= high,
    }


def day_of_stop(runs: Runs, case: Case, way: str) -> int | None:
    """It looks every day for eight weeks, and then once a week, when a day changes little."""
    baseline, run = runs.logs(case, way)
    controller = runs.with_baseline(case, baseline)
    for day in range(1, 7 * case.weeks + 1):
        if (day <= 56 or day % 7 == 0) and reason_to_stop(controller, run.iloc[: 24 * day + 1]):
            return day
    return None


def stops(runs: Runs, chosen: list[Case], ways: tuple[str, ...] = WAYS) -> pd.DataFrame:
    return pd.DataFrame(
        asdict(case)
        | {"way": way, "truth": truth(runs, case), "stop": day_of_stop(runs, case, way)}
        for case in chosen
        for way in ways
    ).astype({"stop": float})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prices", type=Path, help="By default synthetic ones.")
    parser.add_argument("--training", action="store_true")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    prices = read_prices(given.prices).series if given.prices else synthetic_prices()
    runs, early = Runs(given.folder, prices), given.training

    fitted = cases(early, list(FILES), "fitted", 1)
    chosen = fitted + cases(early, RULED, "rule", 6)
    for event in ("holiday", "weaker_pump"):
        chosen += cases(early, HOUSES[:1], "fitted", 1, event)
        chosen += cases(early, HOUSES[:1], "rule", 4, event)
    rows = pd.DataFrame(measured(runs, case, way) for case in chosen for way in WAYS)
    ranges = rows.groupby(["way", "kind", "by"], as_index=False).agg(
        runs=("truth", "size"),
        given=("width", "count"),
        held=("held", "sum"),
        width=("width", "median"),
        widest=("width", "max"),
        error=("error", "median"),
    )
    print(ranges.round(3).to_string(), flush=True)

    dear = cases(early, [rig for rig in RULED if rig in (*HOUSES, OFFICE)], "dear", 4)
    # A controller that costs just what the own control does is the hardest to leave alone.
    years = [
        Case(rig, "2017-01-02" if early else "2017-09-04", 20 + i, "same", 52)
        for i, rig in enumerate(4 * ["radiators", "floor_heating", "on_off", "heavy", "net1"])
    ]
    looked = pd.concat([stops(runs, dear + fitted), stops(runs, years, ("compare",))])
    looked["kind"] = looked["rig"].where(looked["rig"] == OFFICE, "others")
    stopped = looked.groupby(["by", "way", "kind"], as_index=False).agg(
        runs=("truth", "size"),
        cost=("truth", "median"),
        stopped=("stop", "count"),
        median_day=("stop", "median"),
        last_day=("stop", "max"),
    )
    print(stopped.round(3).to_string())
    pd.concat([rows, looked]).to_csv(given.folder / "cases.csv", index=False)

    baseline, run = runs.logs(years[0], "compare")
    controller, started = runs.with_baseline(years[0], baseline), time.process_time()
    reason_to_stop(controller, run)
    seconds = time.process_time() - started
    tables = {"ranges": ranges, "stops": stopped}
    said = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    print(json.dumps(said | {"seconds_for_a_year": seconds}))


if __name__ == "__main__":
    main()
