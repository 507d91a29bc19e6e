"""A made-up study of the printed budgets, set beside a made-up main study."""

import runpy
from pathlib import Path

import pytest
from made_up_studies import AS_THE_PAPER, write_study
from made_up_tables import made_up_yardsticks

from koopman_enmpc.files import write_json
from koopman_enmpc.study.csv_files import read_table, write_table

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "printed_budgets.py"
write_comparison = runpy.run_path(str(SCRIPT))["write_budget_comparison"]
EARLY = [20, 200, 300]
WITH_ENSEMBLES = {name: row for name, row in AS_THE_PAPER.items() if name != "koopman_si"}


def spoil_what_is_not_shared(tables, settings):
    metrics = tables["metrics"]
    beyond = (metrics["seed"] >= 5) | (metrics["env_steps"] > 300)
    metrics.loc[beyond & (metrics["variant"] == "koopman_pinn"), "reward"] = -1000


def compared(folder, world=WITH_ENSEMBLES, edit=None):
    write_study(folder, AS_THE_PAPER, range(10), [*EARLY, 500, 2500], edit=spoil_what_is_not_shared)
    write_table(folder / "yardsticks.csv", made_up_yardsticks())
    side = folder / "printed_budgets"
    write_study(side, world, range(5), EARLY, edit=edit)
    write_comparison(folder)
    claims, effects = (read_table(side / f"budget_{name}.csv") for name in ("claims", "effects"))
    return claims.set_index("claim"), effects.set_index(["measure", "variant", "env_steps"])


def test_the_same_runs_change_nothing_and_late_claims_are_not_judged(tmp_path):
    claims, effects = compared(tmp_path)
    assert set(effects["change"]) == {0} and set(effects["seeds"]) == {5}
    assert set(effects.index.unique("variant")) == set(WITH_ENSEMBLES)
    judged = claims[claims["judged"] != "no"]
    assert list(judged.index) == [
        "sample_efficiency",
        "low_variance",
        "physics_helps_early",
        "few_violations_early",
        "neural_learns_bounds",
        "pinns_predict_sooner",
        "temperature_is_slack",
    ]
    assert set(judged["judged"]) == {"in part"} and set(judged["changed"]) == {"neither"}
    assert judged.loc["sample_efficiency", "printed_second_verdict"] == "reproduced"
    assert judged.loc["physics_helps_early", "scope"].endswith("(koopman_nn, 200..300) is above 0")
    assert "after 300 steps" in claims.loc["koopman_cost", "scope"]
    assert "no ensemble" in claims.loc["untuned_keeps_violating", "scope"]
    assert claims.drop(judged.index).filter(like="verdict").isna().all(axis=None)


def test_a_changed_result_changes_its_claim_and_an_aborted_week_has_no_cost(tmp_path):
    def abort(tables, settings):
        metrics = tables["metrics"]
        metrics.loc[(metrics["variant"] == "mlp_nn") & (metrics["seed"] == 4), "steps"] = 100

    caught_up = WITH_ENSEMBLES | {"koopman_nn": AS_THE_PAPER["koopman_pinn"]}
    claims, effects = compared(tmp_path, caught_up, abort)
    claim = claims.loc["physics_helps_early"]
    assert claim["changed"] == "verdict and second_verdict"
    assert claim.filter(like="second_verdict").tolist() == ["reproduced", "no difference"]
    reward = effects.loc["reward", "koopman_nn", 200]
    assert reward.filter(like="change").tolist() == pytest.approx([1, 1, 1, 15 / 16])
    assert effects.loc["relative_cost", "mlp_nn", 20].filter(regex="printed|change").isna().all()


def test_a_study_on_other_prices_is_not_compared(tmp_path, caplog):
    compared(tmp_path)
    side = tmp_path / "printed_budgets"
    provenance = write_study(side, WITH_ENSEMBLES, range(5), EARLY)
    write_json(side / "provenance.json", provenance | {"prices": {"sha256": "other"}})
    write_comparison(tmp_path)
    assert not list(side.glob("budget_*"))
    assert "shares no runs and test weeks" in caplog.text
