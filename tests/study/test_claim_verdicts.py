"""The claims, on a made-up study that agrees with the paper and on one that says the opposite."""

import numpy as np
import pandas as pd
import pytest
from made_up_studies import AS_THE_PAPER, REACTOR, THE_OPPOSITE, write_study

from koopman_enmpc.study.claims.quantities import mean
from koopman_enmpc.study.claims.rules import judge_claims
from koopman_enmpc.study.claims.verdicts import Check


def judged(folder, world, **options):
    return judge_claims(folder, write_study(folder, world, **options)).set_index("claim")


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
        ({"seeds": range(2)}, "fewer than [35] seeds"),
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
