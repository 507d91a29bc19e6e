"""From made-up runs to the tables, the overview and the published record."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json, write_text
from koopman_enmpc.plants import cstr
from koopman_enmpc.study import publishing
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.figures import FROM_RUNS
from koopman_enmpc.study.gathering import gather_runs, run_folders
from koopman_enmpc.study.identity import Identities
from koopman_enmpc.study.overview import overview
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.params.schema import ReportSettings
from koopman_enmpc.study.provenance import provenance
from koopman_enmpc.study.summary import steps_to_keep, summarise

KEYS = ["variant", "seed", "env_steps"]
# Names that a careless reader would take for a number and for a missing value.
REWARDS = {"007": {20: 170, 40: 160, 60: 169, 80: 171}, "NA": {20: 100, 40: 150}}


def finished_study(results, seeds=(0, 1), synthetic=False, cost=0.9, rewards=REWARDS):
    """Seed s earns s more than `rewards`. Seed 1 aborts its second week after 40 steps."""
    recipe = {"controller": "koopman", "ensemble": "none", "tuning": "none"}
    settings = {
        "results": str(results),
        "variants": list(rewards),
        "recipes": dict.fromkeys(REWARDS, recipe),
        "seeds": list(seeds),
        "prices": {"file": str(results / "mine.csv"), "url": "https://me:secret@example.org/p.csv"},
        "report": {"summary_steps": [10, 50, 500]},
    }
    study, tables = load_study(overrides=settings).on(cstr.plant), results / "tables"
    for (variant, seed), folder in run_folders(study).items():
        rows = [
            (
                variant,
                seed,
                n,
                week,
                reward + seed,
                2 * week,
                cost,
                168 - seed * week * (n == 40),
                1.0,
            )
            for (n, reward), week in product(rewards[variant].items(), (0, 1))
        ]
        columns = ["week", "reward", "violations", "relative_cost", "steps", "final_storage"]
        write_table(folder.path / "metrics.csv", pd.DataFrame(rows, columns=KEYS + columns))
        for name, value in {"bounds.csv": "offset", "violations.csv": "violations"}.items():
            write_table(
                folder.path / name, pd.DataFrame(columns=[*KEYS, "variable", "side", value])
            )
        write_json(folder.path / "test_counters.json", {"test_failed_solves": seed})
        record = {"variant": variant, "seed": seed, "env_steps": list(rewards[variant])}
        record |= {"cpu_seconds": 5 + seed, "peak_mb": 100, "phases": {"tune": 4}}
        record |= {"counters": {"diverged_members": 3}, "versions": {"torch": f"2.{seed}"}}
        # In the form of the first release, which must still be read.
        write_json(folder.record, record | {"commit": None, "fingerprint": "", "prices_sha256": ""})
        for n in rewards[variant]:
            write_text(folder.controller(n), f"{variant} {seed} {n}")
    yardsticks = {"yardstick": ["nmpc_terminal", "week_optimum"], "relative_cost": [0.8, 0.6]}
    write_table(tables / "yardsticks.csv", pd.DataFrame(yardsticks).assign(steps=168))
    write_json(tables / "yardstick_failed_solves.json", {"nmpc": 2})
    errors = pd.DataFrame(columns=[*KEYS, "chained_rmse", "accurate_share"])
    write_table(tables / "predictions.csv", errors)
    write_json(results / "prices" / "source.json", {"synthetic": synthetic})
    gather_runs(study, tables)
    write_json(tables / "provenance.json", provenance(study, results / "prices", tables))
    write_conclusions(tables)
    return tables


def publish_to(published, results, files, prices_sha256=""):
    settings = read_json(results / "tables" / "provenance.json")["settings"]
    study = load_study(overrides={key: settings[key] for key in ("recipes", "variants")})
    study = study.on(cstr.plant)
    today = Identities({v: study.for_variant(v) for v in study.recipes}, "cstr", prices_sha256)
    publishing.publish(results, files, published, today, lambda *_: None, FROM_RUNS)


def publish(results, *files):
    tables = [results / "tables" / name for name in ("metrics.csv", "provenance.json")]
    publish_to(results / "published", results, [*tables, *files])
    paths = (results / "published").rglob("*.*")
    return {path.relative_to(results / "published").as_posix(): path.read_text() for path in paths}


def test_tables_hold_every_run_and_what_follows_by_hand(tmp_path):
    tables = finished_study(tmp_path)
    summary = read_table(tables / "summary.csv").set_index(["variant", "env_steps"])
    assert list(summary.index) == [("007", 40), ("007", 80), ("NA", 40)]
    # The tabulated t of 12.706, times a standard error of 0.5.
    expected = {"seeds": 2, "reward": 171.5, "reward_low": 165.147, "reward_high": 177.853}
    expected |= {"reward_median_low": 171, "reward_median_high": 172, "median_level": 0.5}
    expected |= {"violations": 1, "oracle_share": 0.5, "optimum_share": 0.25}
    expected |= {"weeks_completed": 2, "steps_to_target": 60, "seeds_at_target": 2}
    assert summary.loc[("007", 80), list(expected)].to_dict() == pytest.approx(expected)
    assert "their range, at 50%" in summary.loc[("007", 80), "note"]
    assert "ends below the target" in summary.loc[("NA", 40), "note"]
    assert read_table(tables / "runtime.csv").iloc[-1].tolist() == ["NA", 1, 6, 100]
    counts = read_table(tables / "counters.csv").groupby("counter")["count"].sum()
    assert counts.to_dict() == {"diverged_members": 12, "test_failed_solves": 2}
    assert read_json(tables / "headline.json")["variants"]["NA"]["reward"] == 150.5
    line = next(line for line in overview(tables).splitlines() if line.startswith("007"))
    assert line.split() == ["007", "80", "2", "171.50", "1.0", "0.900", "2"]


def test_aborted_weeks_have_no_cost_anywhere(tmp_path):
    tables = finished_study(tmp_path)
    summary = read_table(tables / "summary.csv")
    aborted = summary[summary["env_steps"] == 40]
    assert aborted.filter(regex="cost|share").isna().all(axis=None)
    assert aborted["note"].str.startswith("aborted weeks").all()
    assert not {"relative_cost", "oracle_share"} & set(
        read_json(tables / "headline.json")["variants"]["NA"]
    )
    # The first release wrote such costs, and no second verdict.
    write_table(tables / "summary.csv", summary.assign(relative_cost=0.9))
    write_table(tables / "claims.csv", read_table(tables / "claims.csv").loc[:, :"rule"])
    line = next(line for line in overview(tables).splitlines() if line.startswith("NA"))
    assert line.split() == ["NA", "40", "2", "150.50", "1.0", "-", "1.5"]


def test_a_failed_seed_is_announced_and_an_aborted_yardstick_gives_no_share():
    week = {"variant": "v", "env_steps": 20, "week": 0, "violations": 0, "relative_cost": 0.9}
    week |= {"steps": 168, "final_storage": np.nan}
    metrics = pd.DataFrame(week | {"seed": range(10), "reward": [-500, *range(161, 170)]})
    names = ["nmpc_terminal", "week_optimum"]
    yardsticks = pd.DataFrame({"yardstick": names, "relative_cost": 0.8, "steps": [100, 168]})
    row = summarise(metrics, yardsticks, ReportSettings(), 168).iloc[0]
    assert row.filter(like="reward_median").tolist() == [164.5, 161, 168]
    assert "far from normal (reward), so" in row["note"]
    assert np.isnan(row["oracle_share"]) and row["optimum_share"] == pytest.approx(0.5)


def test_an_adaptive_variant_is_measured_against_the_oracle_with_a_terminal_value():
    week = {"env_steps": 20, "seed": 0, "week": 0, "reward": 170, "violations": 0, "steps": 168}
    metrics = pd.DataFrame(week | {"variant": ["a", "k"], "relative_cost": 0.9, "final_storage": 1})
    names = ["nmpc_terminal", "week_optimum", "nmpc_value"]
    yardsticks = pd.DataFrame({"yardstick": names, "relative_cost": [0.8, 0.5, 0.6], "steps": 168})
    summary = summarise(metrics, yardsticks, ReportSettings(), 168, adaptive=["a"])
    assert summary["oracle"].tolist() == ["nmpc_value", "nmpc_terminal"]
    assert summary["oracle_share"].tolist() == pytest.approx([0.25, 0.5])
    older = summarise(metrics, yardsticks[:2], ReportSettings(), 168, adaptive=["a"])
    assert set(older["oracle"]) == {"nmpc_terminal"}


def test_empty_cells_synthetic_prices_and_failed_solves_are_announced(tmp_path):
    tables = finished_study(tmp_path, seeds=[0], synthetic=True, cost=np.nan)
    note = read_table(tables / "summary.csv")["note"][0]
    assert all(words in note for words in ("one seed", "leaves out 2 weeks", "no share"))
    text = overview(tables)
    assert all(words in text for words in ("SYNTHETIC", "12 rows of metrics.csv", "2 solves"))
    assert "nan" not in text.lower()


def test_provenance_keeps_mixed_versions_and_nothing_of_the_machine(tmp_path):
    path = finished_study(tmp_path) / "provenance.json"
    assert read_json(path)["versions"]["torch"] == "2.0, 2.1"
    assert read_json(path)["settings"]["prices"]["file"] == "mine.csv"
    assert str(tmp_path) not in path.read_text()
    assert "secret" not in path.read_text()


@pytest.mark.parametrize(
    ("rewards", "steps"), [([5, 6, 5], 20), ([6, 4, 5], 60), ([6, 6, 4], None)]
)
def test_a_target_counts_only_when_it_is_kept(rewards, steps):
    assert steps_to_keep(pd.Series(rewards, index=[20, 40, 60]), 5) == steps


def test_publishing_replaces_the_record_and_keeps_absent_side_studies(tmp_path):
    finished_study(tmp_path, seeds=[1, 0])
    for name in ("noise", "unasked"):
        finished_study(tmp_path / name, seeds=[0])
    (tmp_path / "published" / "tables" / "noise").mkdir(parents=True)
    for name in ("figures/old.png", "tables/ablation/metrics.csv", "README.md"):
        write_text(tmp_path / "published" / name, "earlier")
    write_text(tmp_path / "figures" / "new.png", "drawn")
    record = publish(tmp_path, tmp_path / "figures" / "new.png")
    assert sorted(record) == [
        "README.md",
        "controllers/007.npz",
        "controllers/NA.npz",
        "figures/new.png",
        "tables/ablation/metrics.csv",
        "tables/metrics.csv",
        "tables/noise/metrics.csv",
        "tables/noise/provenance.json",
        "tables/provenance.json",
    ]
    assert record["controllers/007.npz"] == "007 0 80"
    assert record["tables/ablation/metrics.csv"] == "earlier"


@pytest.mark.parametrize("synthetic", ["", "ablation"])
def test_synthetic_prices_leave_the_record_untouched(tmp_path, synthetic):
    for name in ("", "ablation"):
        finished_study(tmp_path / name, seeds=[0], synthetic=name == synthetic)
    (tmp_path / "published" / "tables" / "ablation").mkdir(parents=True)
    with pytest.raises(InputError, match="synthetic prices"):
        publish(tmp_path)
    assert not list((tmp_path / "published").rglob("*.*"))


def test_a_side_study_joins_a_record_and_changes_nothing_else(tmp_path):
    tables = list(finished_study(tmp_path / "tower", seeds=[0]).iterdir())
    with pytest.raises(InputError, match="Publish the main study first"):
        publishing.publish_side_study(tmp_path / "tower", tables)
    finished_study(tmp_path, seeds=[1])
    before = publish(tmp_path)
    publishing.publish_side_study(tmp_path / "tower", tables)
    expected = before | {f"tables/tower/{path.name}": path.read_text() for path in tables}
    published = tmp_path / "published"
    found = {p.relative_to(published).as_posix(): p.read_text() for p in published.rglob("*.*")}
    assert found == expected


def test_a_large_record_is_refused(tmp_path, monkeypatch):
    finished_study(tmp_path, seeds=[0])
    monkeypatch.setattr(publishing, "MAX_BYTES", 50_000)
    write_text(tmp_path / "figures" / "large.png", "x" * 50_000)
    with pytest.raises(InputError, match=r"over the 0\.05 MB"):
        publish(tmp_path, tmp_path / "figures" / "large.png")
    assert not (tmp_path / "published").exists()


@pytest.mark.parametrize(("prices", "cost"), [("", 0.9), ("", np.nan), ("others", 0.9)])
def test_seeds_published_apart_make_the_record_of_one_study(tmp_path, prices, cost):
    published, trajectories = tmp_path / "published", "figures/fig07_control_trajectories.png"
    for seed in (0, 1):
        results = tmp_path / f"machine{seed}"
        files = [*finished_study(results, [seed], cost=cost).iterdir(), results / trajectories]
        write_text(results / trajectories, f"seed {seed}")
        publish_to(published, results, files, prices)

    seeds = [1] if prices else [0, 1]
    expected = finished_study(tmp_path / "at_once", seeds, cost=cost)
    for name in ("metrics.csv", "runtime.csv", "counters.csv", "summary.csv", "claims.csv"):
        assert (published / "tables" / name).read_text() == (expected / name).read_text()
    found, whole = (
        read_json(folder / "provenance.json") for folder in (published / "tables", expected)
    )
    assert all(found[key] == whole[key] for key in ("runs", "versions", "warnings"))
    assert (published / "controllers" / "007.npz").read_text() == f"007 {seeds[0]} 80"
    assert (published / trajectories).read_text() == f"seed {seeds[0]}"


@pytest.mark.parametrize(
    ("first", "second", "seed", "warns"),
    [
        (["koopman_greybox"], ["koopman_pinn"], 0, True),
        (["koopman_pinn"], ["koopman_nn"], 0, True),
        (["koopman_nn", "koopman_pinn"], ["mlp_nn", "koopman_pinn"], 0, False),
        (["koopman_pinn"], ["koopman_si"], 0, False),
        (["koopman_pinn"], ["koopman_nn"], 1, False),
    ],
)
def test_prediction_errors_on_different_trajectories_are_announced(
    tmp_path, first, second, seed, warns, caplog
):
    for name, variants, seeds in (("first", first, [0]), ("second", second, [seed])):
        rewards = {variant: {20: 169} for variant in variants}
        files = list(finished_study(tmp_path / name, seeds, rewards=rewards).iterdir())
        publish_to(tmp_path / "published", tmp_path / name, files)
    assert ("ensembles of seeds 0 were checked on different" in caplog.text) == warns
