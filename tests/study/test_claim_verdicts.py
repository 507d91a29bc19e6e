"""The claims, on a made-up study that agrees with the paper and on one that says the opposite."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.config.study import Study
from koopman_enmpc.plants import cstr
from koopman_enmpc.study.claims import judge_claims
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.quantities import mean
from koopman_enmpc.study.verdicts import Check

REACTOR = cstr.plant.description()
STEPS = [20, 200, 500, 750, 1000, 1250, 1750, 2000, 2500]
# By variant and measure, the value up to 1,000 steps and after. The seeds' spread is last.
AS_THE_PAPER = {
    "koopman_pinn": [(168, 169), (5, 1), (0.92, 0.92), 0.1],
    "koopman_nn": [(167, 169), (8, 1), (0.92, 0.92), 0.1],
    "koopman_si": [(140, 160), (80, 70), (0.91, 0.91), 1.0],
    "mlp_pinn": [(130, 167), (60, 0), (1.01, 0.97), 1.0],
    "mlp_nn": [(130, 166), (60, 2), (1.01, 0.97), 1.0],
}
THE_OPPOSITE = {
    "koopman_pinn": [(100, 150), (90, 90), (0.99, 0.99), 1.0],
    "koopman_nn": [(120, 160), (90, 90), (0.99, 0.99), 1.0],
    "koopman_si": [(168, 169), (1, 1), (0.99, 0.99), 0.1],
    "mlp_pinn": [(168, 169), (1, 30), (0.85, 0.86), 0.1],
    "mlp_nn": [(168, 169), (1, 20), (0.85, 0.86), 0.1],
}


def judged(folder, world, seeds=6, steps=STEPS, plant=REACTOR, edit=None):
    agrees = world is not THE_OPPOSITE
    metrics, bounds, violations, predictions = [], [], [], []
    for variant, seed, n in product(world, range(seeds), steps):
        run = {"variant": variant, "seed": seed, "env_steps": n}
        *pairs, spread = world[variant]
        reward, count, cost = (pair[n > 1000] for pair in pairs)
        reward += spread * (-1) ** seed
        week = {"reward": reward, "violations": count, "relative_cost": cost, "steps": 168}
        metrics += [run | week | {"week": number} for number in (0, 3)]
        good = (variant == "koopman_pinn") == agrees
        predictions.append(run | {"chained_rmse": 0.05 if good else 2, "accurate_share": good * 1})
        sizes = {"c": 0.1, "T": 0.01, "storage": 0.05} if agrees else {"c": -0.1, "T": 0.2}
        for variable, side in product(["c", "T", "storage"], ["lower", "upper"]):
            bound = run | {"variable": variable, "side": side}
            offset = sizes.get(variable, 0) * (1 if side == "lower" else -1)
            bounds.append(bound | {"offset": offset})
            violations.append(bound | {"violations": 0 if agrees else 5})
    rows = {"metrics": metrics, "bounds": bounds, "violations": violations}
    tables = {name: pd.DataFrame(r) for name, r in (rows | {"predictions": predictions}).items()}
    settings = Study(seeds=tuple(range(seeds))).model_dump(mode="json")
    if edit:
        edit(tables, settings)
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    return judge_claims(folder, {"settings": settings, "plant": plant}).set_index("claim")


@pytest.mark.parametrize(
    ("world", "verdict"), [(AS_THE_PAPER, "reproduced"), (THE_OPPOSITE, "not reproduced")]
)
def test_every_claim_can_go_either_way(tmp_path, world, verdict):
    claims = judged(tmp_path, world)
    assert claims.loc[claims["verdict"] != verdict, "measured"].to_dict() == {}
    assert claims.loc[claims["second_verdict"] != verdict, "second_measured"].to_dict() == {}
    assert claims["second_rule"].str.startswith("Chosen after the results").all()


@pytest.mark.parametrize(
    ("lack", "reason"),
    [
        ({"seeds": 2}, "fewer than [35] seeds"),
        ({"steps": [10]}, "lacks runs with"),
        ({"plant": REACTOR | {"storage_hours": 5}}, "not on the paper's plant"),
    ],
)
def test_a_study_that_lacks_the_means_decides_nothing(tmp_path, lack, reason):
    claims = judged(tmp_path, THE_OPPOSITE, **lack)
    for prefix in ("", "second_"):
        assert set(claims[f"{prefix}verdict"]) == {"inconclusive"}
        assert claims[f"{prefix}reason"].str.contains(reason).all()


def test_a_study_without_the_papers_variants_decides_nothing(tmp_path):
    claims = judged(tmp_path, {"mine": AS_THE_PAPER["koopman_pinn"]})
    assert {*claims["verdict"], *claims["second_verdict"]} == {"inconclusive"}


def test_a_missing_or_redefined_variant_affects_only_its_claims(tmp_path):
    def redefine(tables, settings):
        settings["recipes"]["mlp_nn"]["ensemble"] = "greybox"

    world = {name: values for name, values in AS_THE_PAPER.items() if name != "koopman_si"}
    claims = judged(tmp_path, world, edit=redefine)
    assert "no koopman_si" in claims.loc["untuned_keeps_violating", "reason"]
    assert "no mlp_nn" in claims.loc["physics_steadies_neural", "reason"]
    assert claims.loc["physics_helps_early", "verdict"] == "reproduced"


def test_one_run_refutes_a_claim_about_every_run_and_aborted_hours_count(tmp_path):
    def spoil(tables, settings):
        bounds, metrics = tables["bounds"], tables["metrics"]
        bounds.loc[(bounds["seed"] == 2) & (bounds["variable"] == "c"), "offset"] *= -0.01
        metrics.loc[metrics["variant"] == "mlp_pinn", "steps"] = 100

    verdicts = judged(tmp_path, AS_THE_PAPER, edit=spoil)["verdict"]
    assert verdicts["concentration_tightened"] == "not reproduced"
    assert verdicts["neural_learns_bounds"] == "not reproduced"


@pytest.mark.parametrize(
    ("limit", "verdict"), [(-0.5, "reproduced"), (0, "inconclusive"), (4.5, "not reproduced")]
)
def test_a_check_decides_by_students_interval(limit, verdict):
    rows = pd.MultiIndex.from_product([["v"], [10, 20, 30]], names=["variant", "env_steps"])
    curve = pd.DataFrame([[9, 9, 9], [0, 1, 2], [2, 3, 4]], index=rows)
    # The seeds give 1, 2 and 3; the tabulated t of 4.303 makes that 2 ± 2.484.
    found = Check(mean("m", "v", 20, 30), above=limit).judge({"m": curve})
    assert found == (verdict, "m(v, 20..30) = 2 [-0.4841, 4.484]")


@pytest.mark.parametrize(("column", "value"), [("relative_cost", np.nan), ("steps", 100)])
def test_a_seed_without_a_cost_is_not_dropped(tmp_path, column, value):
    def spoil(tables, settings):
        metrics = tables["metrics"]
        metrics.loc[(metrics["seed"] == 0) & (metrics["env_steps"] == 1000), column] = value

    claim = judged(tmp_path, AS_THE_PAPER, edit=spoil).loc["koopman_cost"]
    for prefix in ("", "second_"):
        assert claim[f"{prefix}verdict"] == "inconclusive"
        assert claim[f"{prefix}measured"] == "nothing"
        assert "undefined for some seeds" in claim[f"{prefix}reason"]
