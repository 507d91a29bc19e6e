"""Nothing lost and nothing redone. One file, so that one process runs the study for all."""

import json
import os
import shutil
import signal

import pytest

from koopman_enmpc.study.params.schema import Study

VARIANTS = Study().variants
CONTROLLERS = "runs/*/*/controllers/*"
CHEAP_RUN = "results/runs/koopman_si/seed0/run.json"


def test_a_study_shows_its_progress_and_ends_with_its_result(reference):
    project, output = reference
    assert "Using SYNTHETIC prices" in output
    assert "koopman_pinn, seed 0: 20 of 40 plant steps" in output
    ending = output.rpartition("steps (100%) done")[2]
    assert all(variant in ending for variant in VARIANTS)
    assert "results/figures/" in ending
    for number in range(1, 12):
        suffixes = {path.suffix for path in project.times(f"figures/fig{number:02d}_*")}
        assert suffixes == {".png", ".pdf"}
    assert "Finished the iteration at 40 steps" in project.read("logs/train/mlp_nn/seed0.log")
    assert [path.name for path in project.times("published/**/*")] == ["record.txt"]


def test_a_second_run_does_nothing(finished):
    before = finished.times("**/*")
    assert "Nothing to be done" in finished.snakemake("all")
    assert finished.times("**/*") == before


def test_editing_a_figure_redraws_the_figures_alone(finished):
    finished.edit_code("study/figures/offsets.py")
    drawn = {"draw_curves", "draw_runs", "draw_schematics", "write_report", "all"}
    assert finished.plan() == (drawn, set())


def test_editing_a_reader_or_a_command_keeps_the_controllers(finished):
    before = finished.times(CONTROLLERS)
    finished.edit_code("cli/fit.py")
    assert not finished.plan()[0] - {"all"}
    finished.edit_code("readers/logs/reader.py")
    finished.snakemake(CHEAP_RUN)
    assert finished.times(CONTROLLERS) == before


def test_adding_a_seed_trains_that_seed_only(finished):
    finished.set_params(seeds=[0, 1])
    assert finished.plan()[1] == {(variant, 1) for variant in VARIANTS}


def test_a_pinn_setting_retrains_the_variants_with_pinns_only(finished):
    finished.set_params(pinn={"initial_points": 9})
    assert finished.plan()[1] == {("koopman_pinn", 0), ("mlp_pinn", 0)}


@pytest.mark.parametrize(
    "change",
    [
        lambda project: project.edit_code("paper/loop.py"),
        lambda project: project.add_price_file("prices.csv", shift=5),
    ],
    ids=["code", "prices"],
)
def test_other_training_code_or_prices_retrain_from_the_start(finished, change):
    before = finished.times("runs/koopman_si/seed0/controllers/*")
    change(finished)
    assert finished.plan()[1] == {(variant, 0) for variant in VARIANTS}
    finished.snakemake(CHEAP_RUN)
    after = finished.times("runs/koopman_si/seed0/controllers/*")
    assert all(after[path] > before[path] for path in before)


def test_other_test_weeks_keep_the_controllers(finished):
    before, weeks = finished.times(CONTROLLERS), finished.read("prices/test_weeks.csv")
    finished.set_params(prices={"test_weeks": [2, 3]})
    finished.snakemake(CHEAP_RUN)
    assert finished.read("prices/test_weeks.csv") != weeks
    assert finished.times(CONTROLLERS) == before


def test_a_killed_study_on_one_core_ends_like_a_whole_one_on_two(reference, fresh):
    target, run = "results/tables/metrics.csv", "runs/koopman_pinn/seed0"
    # The second iteration's controller and ensemble are on disk by then, but it is not finished.
    fresh.snakemake(
        target, KILL_BEFORE=f"{run}/checkpoints/steps_00040.npz", status=-signal.SIGKILL
    )
    first_iteration = fresh.times(f"{run}/*/steps_00020.npz")
    assert " 20 of   40 steps" in fresh.snakemake("status")

    fresh.snakemake(target)
    assert fresh.times(f"{run}/*/steps_00020.npz") == first_iteration
    for table in ("tables/metrics.csv", "tables/bounds.csv"):
        assert fresh.read(table) == reference[0].read(table)


@pytest.fixture(scope="module")
def pushed(reference, tmp_path_factory):
    """The finished study, taken over by DVC, committed, and pushed to a folder."""
    folder = tmp_path_factory.mktemp("pushed")
    project = reference[0].copy(folder / "my study")
    project.commit()
    project.run("dvc", "remote", "add", "--default", "folder", str(folder / "remote"))
    project.run("dvc", "repro", "study")
    project.commit()
    project.run("dvc", "push")
    return project


@pytest.fixture
def tracked(pushed, tmp_path):
    return pushed.copy(tmp_path / "tracked study")


@pytest.fixture
def pulled(pushed, tmp_path):
    pushed.run("git", "clone", ".", str(tmp_path / "clone"))
    clone = type(pushed)(tmp_path / "clone")
    clone.run("dvc", "pull")
    return clone


def test_dvc_takes_over_a_finished_study_and_knows_what_is_out_of_date(reference, tracked):
    assert set(tracked.times(CONTROLLERS).values()) == set(reference[0].times(CONTROLLERS).values())
    assert tracked.stale_stages() == set()
    tracked.edit_code("study/figures/offsets.py")
    assert tracked.stale_stages() == {"study"}
    tracked.set_params(ppo={"gamma": 0.9})
    assert tracked.stale_stages() == {"runs", "tables", "study"}


def test_dvc_reports_the_headline_and_plots_each_variant(tracked):
    assert "koopman_pinn" in tracked.run("dvc", "metrics", "show")
    plots = json.loads(tracked.run("dvc", "plots", "diff", "--json"))["data"]
    assert set(plots) == {"headline", "reward", "violations", "relative_cost"}
    for (plot,) in plots.values():
        assert {row["variant"] for row in plot["content"]["data"]["values"]} == set(VARIANTS)


def test_pulled_results_are_current_whatever_their_times(pulled):
    assert pulled.stale_stages() == set()
    for age, pattern in enumerate(["prices/*", "runs/*/*/*", "tables/*", "figures/*"]):
        for path in pulled.times(pattern):
            os.utime(path, (1e9 - age, 1e9 - age))
    assert pulled.plan() == (set(), set())
    # Were their jobs to run again, they would find their checkpoints.
    before = pulled.times(CONTROLLERS)
    pulled.snakemake(CHEAP_RUN, "--force")
    assert pulled.times(CONTROLLERS) == before


def test_pulled_results_of_other_settings_code_or_prices_are_not_current(pulled):
    pulled.set_params(pinn={"initial_points": 9})
    pulled.edit_code("learning/adaptive.py")
    shutil.rmtree(pulled.path / "results/runs/koopman_si/seed0/.records")
    changed = {"koopman_pinn", "mlp_pinn", "koopman_adaptive", "koopman_nophysics", "koopman_si"}
    assert pulled.plan()[1] == {(variant, 0) for variant in changed}

    prices = pulled.path / "results/prices/train.csv"
    prices.write_text(prices.read_text() + "\n")
    os.utime(prices, (1e9, 1e9))
    assert pulled.plan()[1] == {(variant, 0) for variant in VARIANTS}


def test_a_study_killed_under_dvc_resumes_and_leaves_snakemake_nothing(reference, tracked):
    run = "runs/mlp_nn/seed0"
    shutil.rmtree(tracked.path / "results" / run)
    tracked.run(
        "dvc", "repro", KILL_BEFORE=f"{run}/ensembles/steps_00040.npz", status=-signal.SIGKILL
    )
    first_iterations = tracked.times("runs/*/*/*/steps_00020.npz")

    tracked.run("dvc", "repro")
    assert tracked.times("runs/*/*/*/steps_00020.npz") == first_iterations
    assert tracked.read("tables/metrics.csv") == reference[0].read("tables/metrics.csv")
    assert tracked.plan() == (set(), set())
