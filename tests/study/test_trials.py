"""The stress tests and the study of plants, from their settings to their tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.study.evaluation import evaluate_run
from koopman_enmpc.study.figures.optimum import plants_against_the_optimum
from koopman_enmpc.study.figures.plants import draw_plants
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.plant_tables import promises, summarise, write_plant_tables
from koopman_enmpc.study.plants import run_case
from koopman_enmpc.study.prices.prepare import prepare_study
from koopman_enmpc.study.publishing import publish_trials
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.train import train_run
from koopman_enmpc.study.stress import write_stress_tables

ROOT = Path(__file__).parents[2]
TOWER = str(ROOT / "examples" / "water_tower.py")


def study_of(folder, **settings):
    return load_runnable_study(
        [ROOT / "studies" / "smoke.yaml"], {"results": str(folder)} | settings
    )


@pytest.mark.filterwarnings("ignore:The nominal point")
def test_each_stress_changes_the_test_weeks_and_none_gives_the_evaluation(tmp_path):
    stresses = {
        "none": {},
        "faster": {"plant": str(ROOT / "examples" / "drifted" / "faster_reaction.py")},
        "noise": {"measurement_noise": 0.03},
        "further": {"horizon": 24},
    }
    variant = "koopman_adaptive"
    study = study_of(tmp_path, variants=[variant], stresses=stresses, collection={"max_steps": 20})
    settings, folder = study.for_variant(variant), RunFolder.of(tmp_path, variant, 0)
    prepare_study(study, tmp_path)
    train_run(settings, variant, 0, tmp_path, folder)
    write_stress_tables(study, tmp_path, tmp_path / "stress")
    rewards = pd.read_csv(tmp_path / "stress" / "summary.csv", index_col="stress")["reward"]
    assert rewards["none"] == pytest.approx(
        evaluate_run(settings, variant, 0, tmp_path, folder)["reward"].mean()
    )
    assert rewards.nunique() == len(stresses)
    assert str(ROOT) not in (tmp_path / "stress" / "provenance.json").read_text()


@pytest.mark.filterwarnings("ignore")
def test_an_adaptive_plan_ends_at_its_storage_target(tmp_path):
    ends = {}
    for target in (None, 1.0):
        adaptive = {"final_worth": 0, "terminal_storage": target}
        study = study_of(tmp_path, adaptive=adaptive, collection={"max_steps": 20})
        folder = RunFolder(tmp_path / str(target))
        prepare_study(study, tmp_path)
        train_run(study.for_variant("koopman_adaptive"), "koopman_adaptive", 0, tmp_path, folder)
        plan = load_controller(folder.controller(20)).plan([0.137, 0.73], 0.5, np.full(9, 40.0))
        ends[target] = plan.storage[-1]
    assert ends[None] < 0.9 and ends[1.0] == pytest.approx(1, abs=0.01)


def test_a_plant_goes_from_its_log_to_the_tables_and_the_figure(tmp_path):
    cases = {
        "tower": {"plant": TOWER, "optimum": True},
        "blind": {"plant": TOWER, "undeclared": ["demand"]},
    }
    study = study_of(
        tmp_path, plants={"weeks": 4, "log_hours": 100, "cases": cases}, adaptive={"curved": False}
    )
    for name in cases:
        run_case(study, name, tmp_path / f"{name}.json")
    write_plant_tables([tmp_path / f"{name}.json" for name in cases], tmp_path)
    draw_plants(tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv", index_col=["case", "operation"]).loc["tower"]
    # The optimum is that of the cost with the stores charged, so nothing undercuts it there.
    assert summary["cost_with_stock"].idxmin() == "optimum"
    assert summary.loc["optimum", "cost_with_stock"] != summary.loc["optimum", "relative_cost"]
    assert 0.6 < summary.loc["koopman_adaptive", "optimum_share"] < 1
    assert summary.loc["price_blind", "optimum_share"] < 0.4
    outcomes = pd.read_csv(tmp_path / "promises.csv", index_col="case")
    # Over four weeks, the days that the estimate leaves out at each end hardly count.
    assert outcomes.loc["tower", "outcome"] == "held"
    assert (
        "a routine" in pd.read_csv(tmp_path / "runs.csv", index_col="case").model["blind"].iloc[0]
    )
    assert (tmp_path / "plants.png").read_bytes().startswith(b"\x89PNG")


def test_the_panels_fill_the_page_though_one_plant_has_no_rival():
    runs = pd.DataFrame(
        [("a", "optimum"), ("a", "koopman_nn"), ("b", "optimum"), ("b", "koopman_adaptive")],
        columns=["case", "operation"],
    ).assign(plant="A", cost_with_stock=0.9, violations_per_week=0)
    settings = {"log_hours": 200, "weeks": 4, "horizon": 24, "variant": "koopman_adaptive"}
    figure = plants_against_the_optimum(runs, settings).figure
    figure.draw_without_rendering()
    assert sum(axes.get_position().width for axes in figure.axes) > 0.7


def test_a_case_that_names_no_variable_of_its_plant_is_refused(tmp_path):
    study = study_of(tmp_path, plants={"cases": {"a": {"plant": TOWER, "unmeasured": ["volum"]}}})
    with pytest.raises(InputError, match=r"plants\.cases\.a\.unmeasured.*Did you mean 'volume'"):
        run_case(study, "a", tmp_path / "a.json")


@pytest.mark.parametrize(
    ("promised", "cost", "violations", "warnings", "outcome"),
    [
        (0.9, 0.92, 2.5, "", "held"),
        (0.9, 0.92, 2.5, "Hm.", "false alarm"),
        (0.9, 0.94, 1.0, "", "missed without a warning"),
        (0.9, 0.9, 3.5, "", "missed without a warning"),
        (0.9, np.nan, 1.0, "", "missed without a warning"),
        (0.9, 0.86, 1.0, "Hm.", "missed with a warning"),
        (np.nan, 0.9, 1.0, "Hm.", "no estimate"),
    ],
)
def test_a_promise_is_judged_by_its_tolerances(promised, cost, violations, warnings, outcome):
    row = {
        "case": "a",
        "seed": 0,
        "fit_seconds": 1,
        "warnings": warnings,
        "promised_cost": promised,
    }
    row |= {"cost_with_stock": cost, "promised_violations": 1, "violations_per_week": violations}
    assert promises(pd.DataFrame([row]))["outcome"].item() == outcome


def test_one_seed_that_loses_the_plant_leaves_no_mean_cost():
    runs = pd.DataFrame(
        {"relative_cost": [0.9, np.nan], "completed": [True, False], "violations_per_week": [0, 90]}
    )
    runs["cost_with_stock"] = runs["relative_cost"]
    row = summarise(runs.assign(case="a", plant="A", operation="mine", fit_seconds=1)).iloc[0]
    assert row[["relative_cost", "cost_with_stock"]].isna().all()
    assert (row["completed"], row["worst_seed_violations"]) == (1, 90)


@pytest.mark.parametrize(("folder", "target"), [("plants", "plants"), ("mine/stress", "mine")])
def test_trials_are_published_beside_the_record_unless_their_prices_are_made_up(
    tmp_path, folder, target
):
    (tmp_path / "published").mkdir()
    path = tmp_path / folder / "provenance.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"synthetic": True}))
    with pytest.raises(InputError, match="synthetic prices"):
        publish_trials([path])
    path.write_text(json.dumps({"synthetic": False}))
    assert publish_trials([path]) == tmp_path / "published" / target
    assert (tmp_path / "published" / target / path.name).is_file()
