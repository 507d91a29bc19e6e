"""Tune each rig's plain rule: the cheapest of its `rules` that is not clearly worse in bounds.

python benchmarks/plain_rules.py PRICE_FILE [CASE ...]

The rules run for two weeks of the training period. Write the best into the rig's file as `rule`.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.simulation.comparison import clearly_worse
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.params.prices import OPSD_COLUMN
from koopman_enmpc.study.params.trials import Case
from koopman_enmpc.study.rig_scores import scored
from koopman_enmpc.study.rig_twins import Twins
from koopman_enmpc.study.rigs import own_control, plain_rule
from koopman_enmpc.study.testbed import declared, rig_maker

STUDY = Path(__file__).parents[1] / "studies" / "testbed.yaml"
LEAD_HOURS, HOURS = 48, 336
TIMES = pd.date_range("2018-02-03", periods=LEAD_HOURS + HOURS + 24, freq="h", tz="Europe/Vienna")


def tried(name: str, case: Case, prices: pd.Series) -> pd.DataFrame:
    """A row for each of the rig's rules, cheapest first."""
    twins = Twins(partial(rig_maker(case, name), TIMES, 0), LEAD_HOURS)
    rig, run, rows = twins.take(), slice(LEAD_HOURS, LEAD_HOURS + HOURS), {}
    plant = declared(rig.plant, case.risk)
    billed = plant if plant.tariff else replace(plant, power=None, power_input=plant.input_names[0])
    own = scored(rig, run, own_control(rig), prices, billed)
    for rule in getattr(rig, "rules", ()):
        twin = twins.take()
        twin.rule = rule  # type: ignore[attr-defined]
        score = scored(twin, run, plain_rule(twin, prices), prices, billed)
        rows[str(rule)] = {
            "cost": score["bill"] / own["bill"],
            "excess": score["excess_per_week"],
            "own_excess": own["excess_per_week"],
            "worse": clearly_worse(plant, score["beyond"], own["beyond"]).any(),
        }
    return pd.DataFrame(rows.values(), list(rows), ["cost", "excess", "own_excess", "worse"])


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    prices = read_prices(sys.argv[1], preferred=OPSD_COLUMN).series.reindex(TIMES)
    cases = load_runnable_study([STUDY], {}).plants.cases
    one_for_each_rig = {(case.plant, case.rig): name for name, case in reversed(cases.items())}
    for name in sys.argv[2:] or reversed(one_for_each_rig.values()):
        table = tried(name, cases[name], prices).sort_values(["worse", "cost"])
        print(f"{name}\n{table.head(3).round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
