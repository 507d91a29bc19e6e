"""Which of the published runs stay when a new variant is published alone."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from koopman_enmpc.files import read_json, write_json, write_text
from koopman_enmpc.study.carry_over import runs_to_keep
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.identity import run_identities
from koopman_enmpc.study.params.loading import load_runnable_study
from koopman_enmpc.study.publishing import publish
from koopman_enmpc.study.runs import method
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.method import method_version

ROOT = Path(__file__).parents[2]
TABLES = ROOT / "results" / "published" / "tables"
RECORD = read_json(TABLES / "provenance.json")
NEW = {"controller": "koopman", "ensemble": "none", "tuning": "none"}
FIRST_SIX = {"koopman_pinn", "koopman_nn", "koopman_si", "mlp_pinn", "mlp_nn", "koopman_greybox"}


def new_variant_alone(results, **changes):
    """Write the provenance of its one run on the record's prices, and return today's identities."""
    overrides = {"variants": ["new"], "seeds": [0], "recipes": {"new": NEW}} | changes
    study = load_runnable_study([ROOT / "params.yaml"], overrides)
    run = RECORD["runs"][0] | {"variant": "new", "seed": 0}
    settings = study.model_dump(mode="json", exclude={"results"})
    write_json(results / "tables/provenance.json", RECORD | {"runs": [run], "settings": settings})
    write_text(RunFolder.of(results, "new", 0).controller(run["last_env_steps"]), "new")
    # The prices may not be passed on, so their checksum stands in for them.
    return replace(run_identities(study, Path(__file__)), prices_sha256=run["prices_sha256"])


def lost(results, identities):
    kept = runs_to_keep(results / "tables", TABLES, identities)
    return FIRST_SIX - {run["variant"] for run in kept}


def test_every_published_run_of_todays_method_stays_with_its_rows_and_stamps(tmp_path):
    results, published = tmp_path / "results", tmp_path / "published"
    identities = new_variant_alone(results)
    shutil.copytree(TABLES.parent, published)
    for path in TABLES.glob("*.csv"):
        table = read_table(path)
        if {"variant", "seed"} <= set(table):
            table = table.query("variant == 'koopman_si' and seed == 0").assign(variant="new")
        write_table(results / "tables" / path.name, table)
    publish(results, list(results.glob("tables/*")), published, identities, lambda *_: None, ())

    runs = read_json(published / "tables/provenance.json")["runs"]
    outdated = {
        run["variant"]
        for run in RECORD["runs"]
        if run["variant"] not in FIRST_SIX
        and run["method"] != method_version(identities.settings[run["variant"]].parts)
    }
    current = [run for run in RECORD["runs"] if run["variant"] not in outdated]
    assert [run for run in runs if run["variant"] != "new"] == current
    assert sum(run["variant"] in FIRST_SIX for run in runs) == 60
    metrics = read_table(published / "tables/metrics.csv").query("variant != 'new'")
    before = read_table(TABLES / "metrics.csv")
    assert metrics.equals(before[~before["variant"].isin(outdated)])
    controllers = [
        path for path in TABLES.parent.glob("controllers/*") if path.stem not in outdated
    ]
    for path in [*controllers, *TABLES.glob("*/*")]:
        assert (published / path.relative_to(TABLES.parent)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("changes", "variants"),
    [
        ({"pinn": {"initial_points": 9}}, {"koopman_pinn", "mlp_pinn"}),
        # The record is older than this setting.
        ({"greybox": {"known_signs": False}}, {"koopman_greybox"}),
        ({"collection": {"max_steps": 500}}, FIRST_SIX - {"koopman_greybox"}),
        ({"task": {"test_storage": 1}}, FIRST_SIX),
        ({"plant": str(ROOT / "examples" / "two_reactors.py")}, FIRST_SIX),
        ({"report": {"reward_target": 1}}, set()),
        ({"ocp": {"solver": "cvxpylayers"}, "ppo": {"update": "stable-baselines3"}}, set()),
    ],
)
def test_a_changed_setting_drops_the_runs_that_read_it(tmp_path, changes, variants):
    assert lost(tmp_path, new_variant_alone(tmp_path, **changes)) == variants


def test_other_training_prices_drop_every_run(tmp_path, caplog):
    assert lost(tmp_path, replace(new_variant_alone(tmp_path), prices_sha256="")) == FIRST_SIX
    assert "have other training prices" in caplog.text


@pytest.mark.parametrize(
    ("part", "variants"),
    [("plain", {"koopman_nn", "mlp_nn"}), ("shared", FIRST_SIX), ("a new part", set())],
)
def test_a_raised_version_drops_the_runs_with_that_part(tmp_path, monkeypatch, part, variants):
    monkeypatch.setitem(method._VERSIONS, part, 1000)
    assert lost(tmp_path, new_variant_alone(tmp_path)) == variants
