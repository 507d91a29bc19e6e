"""Set the range of `fit` on the test bed's training period, and judge it on plants left out.

python benchmarks/verdicts.py FOLDER [PRICE_FILE SEEDS [CASE ...]]

Each case and seed is fitted and run once, in one of three fortnights of the training period, and
kept in FOLDER. A seed of all cases takes a quarter of an hour. With no SEEDS, such as 0,1, it only
reads what FOLDER holds. Write the doubts that it finds into operation/saving_range.py.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.operation.saving_range import Doubts, shares_saved
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.plants import run_case

STUDY = [Path(__file__).parents[1] / name for name in ("params.yaml", "studies/testbed.yaml")]
FIRST_DAYS = "2018-02-05", "2018-03-05", "2017-11-20"
# Later in a month, the own control has set its peak already, and shaving it would earn nothing.
WITH_A_PEAK, MONTHS_FIRST_MONDAYS = ("site",), ("2017-10-02", "2018-01-01", "2017-05-01")
# A usual range should be no wider than 0.15.
CANDIDATES = [Doubts(least / 100, factor / 2) for least in range(3, 8) for factor in range(1, 9)]
# The share of the fits that a range is meant to miss.
MISSED = 0.1


def run(folder: Path, prices: str, seeds: list[int], names: list[str]) -> None:
    cases = load_runnable_study(STUDY, {}).plants.cases
    for seed, name in product(seeds, names or [n for n in cases if not cases[n].events]):
        if not (path := folder / f"{name}-{seed}.json").exists():
            days = MONTHS_FIRST_MONDAYS if name in WITH_A_PEAK else FIRST_DAYS
            day = days[(list(cases).index(name) + seed) % len(days)]
            only = {"frozen": False, "price_blind": False, "cases": {name: {"seeds": [seed]}}}
            settings = {"plants": only | {"first_day": day}, "prices": {"file": prices}}
            run_case(load_runnable_study(STUDY, settings), name, path)


def fits_in(folder: Path) -> pd.DataFrame:
    """Those with an estimate. A kind of plant is a declared plant, whatever its build or log."""
    rows = pd.DataFrame([read_json(path)["rows"][0] for path in sorted(folder.glob("*.json"))])
    return rows.dropna(subset="promised_to_log").set_index(["case", "seed"])


def ranges(fits: pd.DataFrame, doubts: Doubts) -> pd.DataFrame:
    said = fits[["promised_to_log", "replay_spread"]].to_numpy()
    ends = 1 - np.array([shares_saved(1 - cost, spread, True, doubts) for cost, spread in said])
    return fits.assign(low=ends[:, 2], high=ends[:, 0])


def loss(table: pd.DataFrame) -> float:
    """The interval score, which is least for a range that misses `MISSED` of the fits.

    It is relative to each fit's spread and a little more, or the vaguest fits would decide it.
    Each kind of plant counts alike.
    """
    truth, low, high = table["cost_to_own_control"], table["low"], table["high"]
    scores = high - low + 2 / MISSED * (truth - truth.clip(low, high)).abs()
    return float((scores / (table["replay_spread"] + 0.05)).groupby(table["plant"]).mean().mean())


def best(fits: pd.DataFrame) -> Doubts:
    return min(CANDIDATES, key=lambda doubts: loss(ranges(fits, doubts)))


def main() -> None:
    if len(sys.argv) in (1, 3):
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    if sys.argv[2:]:
        run(folder, sys.argv[2], [int(seed) for seed in sys.argv[3].split(",")], sys.argv[4:])
    fits = fits_in(folder)
    table = pd.concat(
        ranges(left_out, best(fits[fits["plant"] != kind]))
        for kind, left_out in fits.groupby("plant")
    )
    held = table["cost_to_own_control"].between(table["low"], table["high"])
    print(table[["cost_to_own_control", "low", "high"]].assign(held=held).round(3).to_string())
    print(held.groupby(table["plant"]).agg(["sum", "size"]))
    width = (table["high"] - table["low"]).median()
    print(f"Each kind left out: {held.sum()} of {len(held)} held, median width {width:.3f}.")
    print(f"From all kinds: {best(fits)}")


if __name__ == "__main__":
    main()
