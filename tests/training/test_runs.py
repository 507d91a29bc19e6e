import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from koopman_enmpc import load_controller
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.config.section import merged
from koopman_enmpc.control.observation import memoryless
from koopman_enmpc.files import read_json
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.array_files import write_arrays
from koopman_enmpc.paper.sampling import Simulator, collect
from koopman_enmpc.paper.settings import CollectionSettings
from koopman_enmpc.plants import cstr
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.runs import checkpoints, fingerprint
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.train import train_run

SMOKE = Path(__file__).parents[2] / "studies" / "smoke.yaml"


@pytest.fixture(scope="module")
def prices(tmp_path_factory, daily_prices):
    folder = tmp_path_factory.mktemp("prices")
    (folder / "train.csv").write_text("\n".join(["price", *map(str, daily_prices.prices)]))
    return folder


def train(path, prices, variant="koopman_nn", seed=0, **overrides):
    """Train, and return the step counts from which iterations began."""
    settings, begun = load_study([SMOKE], overrides).for_variant(variant), []
    train_run(settings, variant, seed, prices, RunFolder(path), begun.append)
    return [progress.env_steps for progress in begun if progress.phase == "collect"]


def learned(path):
    """The last controller and ensemble, as comparable bytes."""
    folder = RunFolder(path)
    files = [folder.controller(40), folder.ensemble(40)]
    return [array.tobytes() for f in files if f.exists() for array in np.load(f).values()]


def test_the_schedule_is_the_papers():
    expected = [*range(20, 201, 20), *range(250, 501, 50), *range(750, 2501, 250)]
    assert CollectionSettings().totals() == expected
    assert CollectionSettings(max_steps=50).totals() == [20, 40, 50]


def test_data_is_split_by_episode(daily_prices):
    env = Simulator(Task(cstr.plant, TaskSettings(episode_steps=2)), daily_prices)
    data = collect(env, None, None, 801, CollectionSettings(), Ledger(), np.random.default_rng(0))
    assert len(data) == 801
    assert data.held_out[:4].tolist() == [False, False, True, True]
    assert (data.held_out[:-1:2] == data.held_out[1::2]).all()
    assert data.held_out.mean() == pytest.approx(0.25, abs=0.05)


def test_a_single_episode_gives_its_last_quarter_and_has_its_own_noise(daily_prices):
    @memoryless
    def steady(observations):
        return cstr.plant.input_scaling.nominal[None]

    env, spreads = Simulator(Task(cstr.plant, TaskSettings()), daily_prices), []
    for seed in range(60):
        data = collect(
            env, steady, None, 20, CollectionSettings(), Ledger(), np.random.default_rng(seed)
        )
        if data.held_out.tolist() == [False] * 15 + [True] * 5:
            spreads.append(data.drives.std(axis=0).mean())
    assert len(spreads) > 50  # Now and then the noise ends an episode early, and a second begins.
    # Each episode draws its noise evenly from 0 to 0.1: a mean of 0.05, and a deviation of 0.029.
    assert (np.mean(spreads), np.std(spreads)) == pytest.approx((0.05, 0.029), abs=0.016)


@pytest.mark.parametrize("variant", load_study().variants)
def test_a_resumed_run_ends_as_an_unbroken_one(variant, prices, tmp_path):
    assert train(tmp_path / "whole", prices, variant) == [0, 20]
    train(tmp_path / "parts", prices, variant, collection={"max_steps": 20})
    assert train(tmp_path / "parts", prices, variant) == [20]
    assert learned(tmp_path / "parts") == learned(tmp_path / "whole")
    assert train(tmp_path / "parts", prices, variant) == []
    whole, parts = (read_json(tmp_path / name / "run.json") for name in ("whole", "parts"))
    assert parts["counters"] == whole["counters"]


@pytest.mark.parametrize("variant", ["koopman_pinn", "koopman_greybox"])
def test_the_true_law_is_called_for_the_counted_steps_alone(variant, prices, tmp_path, monkeypatch):
    calls = []

    def counted(states, inputs, xp):
        calls.append(np.size(states[0]))
        return cstr.dynamics(states, inputs, xp)

    monkeypatch.setattr(
        "koopman_enmpc.study.runs.train.load_plant", lambda _: replace(cstr.plant, dynamics=counted)
    )
    train(tmp_path, prices, variant)
    assert sum(calls) == 40 * 4 * cstr.plant.substeps


@pytest.mark.parametrize("part", ["checkpoint", "controller", "ensemble"])
def test_a_truncated_file_is_noticed_and_the_iteration_before_is_used(
    part, prices, tmp_path, caplog
):
    train(tmp_path, prices)
    expected, path = learned(tmp_path), getattr(RunFolder(tmp_path), part)(40)
    path.write_bytes(path.read_bytes()[:-200])
    with caplog.at_level(logging.WARNING):
        assert train(tmp_path, prices) == [20]
    assert "damaged" in caplog.text
    assert learned(tmp_path) == expected


def test_checkpoints_of_other_settings_seeds_or_prices_are_not_reused(prices, tmp_path):
    train(tmp_path, prices)
    assert train(tmp_path, prices, pinn={"learning_rate": 0.5}) == []
    assert train(tmp_path, prices, plain={"learning_rate": 0.02}) == [0, 20]
    assert train(tmp_path, prices, seed=1, plain={"learning_rate": 0.02}) == [0, 20]
    (tmp_path / "train.csv").write_text((prices / "train.csv").read_text() + "\n1.0")
    assert train(tmp_path, tmp_path, seed=1, plain={"learning_rate": 0.02}) == [0, 20]


def test_changed_code_retrains_but_a_comment_a_reader_a_report_or_a_command_does_not(
    prices, tmp_path, monkeypatch
):
    package = shutil.copytree(fingerprint.PACKAGE, tmp_path / "package")
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    train(tmp_path, prices)
    source = package / "paper" / "kernels" / "adam.py"
    source.write_text("# A remark.\n" + source.read_text().replace('"""Adam', '"""The Adam'))
    for folder in ("readers", "reports", "cli", "operation", "study/figures"):
        for path in (package / folder).rglob("*.py"):
            path.write_text(path.read_text() + "EDITED = True\n")
    assert train(tmp_path, prices) == []
    source.write_text(source.read_text().replace("0.999", "0.99"))
    assert train(tmp_path, prices) == [0, 20]


def test_each_iteration_keeps_the_stamp_of_the_software_that_trained_it(
    prices, tmp_path, monkeypatch
):
    for commit, steps in {"first": 40, "second": 60, "trains nothing": 60}.items():
        stamp = {"commit": commit, "versions": {"numpy": commit}}
        monkeypatch.setattr(checkpoints, "current_stamp", stamp.copy)
        train(tmp_path, prices, "koopman_si", collection={"max_steps": steps})
    stamps = read_json(tmp_path / "run.json")["stamps"]
    assert [(s["env_steps"], s["commit"], s["versions"]["numpy"]) for s in stamps] == [
        ([20, 40], "first", "first"),
        ([60, 60], "second", "second"),
    ]


def test_a_checkpoint_of_the_first_release_opens_and_is_trained_anew(prices, tmp_path, caplog):
    header = {"fingerprint": "of its code", "checksums": {}, "costs": {}}
    write_arrays(RunFolder(tmp_path).checkpoint(20), "checkpoint", header, {})
    assert train(tmp_path, prices, "koopman_si") == [0, 20]
    assert "damaged" not in caplog.text


# A changed value for every key of the learning blocks, under a variant that reads it.
CHANGES = {
    "koopman_si": {
        "task": {"horizon": 4, "episode_steps": 5, "initial_storage": [0, 0.1], "abort_limit": 1.1}
        | {"measurement_noise": 0.01},
        "collection": {"schedule": [{"steps": 10, "until": 40}], "max_action_noise": 0.5}
        | {"validation_share": 0.9},
        "koopman": {"latent_size": 5, "encoder_hidden": [3], "prediction_steps": 2, "batch_size": 4}
        | {"step_discount": 0.5, "bound_emphasis": 5, "optimizer": "lbfgs", "learning_rate": 0.02}
        | {"max_epochs": 2, "patience": 1},
        "ocp": {"slack_weight": 10, "input_weight": 50, "terminal_storage": 3},
    },
    "koopman_nn": {
        "task": {"cost_weight": 1e-3, "violation_penalty": 5, "min_reward": 0, "test_steps": 1},
        "ocp": {"max_offset": 0.2},
        "ensemble": {"members": 3, "hidden": [4], "reset_probability": 1},
        "plain": {"learning_rate": 0.02, "batch_size": 4, "max_epochs": 2, "patience": 1}
        | {"fresh_steps": 1, "warm_steps": 1},
        "networks": {"branches": [2, 2, 2, 2], "trunk": [4]},
        "ppo": {"environments": 4, "steps": 64, "rollout_steps": 2, "batch_size": 8, "epochs": 2}
        | {"learning_rate": 0.1, "gamma": 0.5, "gae_lambda": 0.5, "clip_range": 1e-4}
        | {"value_weight": 1e-6, "max_grad_norm": 1e-6, "action_std": 0.2},
        "stopping": {"check_every": 5, "window": 9, "improving_share": 0, "episodes": 9}
        | {"max_iterations": 1, "redraw": True},
    },
    "koopman_pinn": {
        "pinn": {"collocation_points": 16, "initial_points": 4, "learning_rate": 0.01}
        | {"batch_size": 4, "reweight_every": 2, "reweight_average": 0.1, "adam_collocation": 4}
        | {"lbfgs_collocation": 4, "fresh": {"adam_steps": 2}, "warm": {"adam_epochs": 2}},
    },
    "koopman_adaptive": {
        "adaptive": {"curved": False, "lifted_states": 4, "physics": False, "final_worth": 0.5}
        | {"filter": False, "bias": False, "back_off": 30, "cautions": [50]}
        | {"terminal_storage": 1.0},
    },
    "own": {
        "koopman": {"surrogate_rounds": 2, "surrogate_episodes": 6},
        "greybox": {"hidden": [2], "substeps": 1, "weight_prior": 0.01, "lbfgs_epochs": 2}
        | {"known_signs": False, "known_arguments": False},
        "search": {"episodes": 9, "step_sizes": [0.07], "margin": 0.1},
    },
}
# These are tested where they act: in evaluation, the solvers, the update, the schedule above, and
# the choice of a structure.
ELSEWHERE = {
    "task.test_storage",
    "ocp.solver",
    "ppo.update",
    "collection.max_steps",
    "adaptive.max_lags",
}
BASES = {
    "koopman_si": {"koopman": {"prediction_steps": 3, "learning_rate": 0.05, "max_epochs": 60}},
    "koopman_nn": {
        "koopman": {"max_epochs": 200},
        "plain": {"learning_rate": 0.05},
        "ensemble": {"reset_probability": 0},
        "stopping": {"max_iterations": 12},
    },
    "koopman_pinn": {"ensemble": {"reset_probability": 0}},
    "koopman_adaptive": {"greybox": {"lbfgs_epochs": 2}, "collection": {"max_steps": 20}},
    "own": {
        "recipes": {"own": {"controller": "koopman", "ensemble": "greybox", "tuning": "search"}},
        "variants": ["own"],
        "koopman": {"surrogate_rounds": 1},
        "collection": {"max_steps": 20},
    },
}


def test_the_changes_cover_every_key():
    blocks = load_study().for_variant("koopman_si").model_dump(exclude={"plant", "parts"})
    changed = {f"{b}.{key}" for c in CHANGES.values() for b, keys in c.items() for key in keys}
    assert changed | ELSEWHERE == {f"{b}.{key}" for b, keys in blocks.items() for key in keys}


@pytest.mark.parametrize("variant", CHANGES)
def test_every_key_has_an_effect(variant, prices, tmp_path):
    """A key that nothing reads changes no run. One that is read may leave some runs as they are,
    as a patience does that never runs out, so it gets further seeds until it shows.
    """

    def outcome(name, change, seed):
        path = tmp_path / f"{name} {seed}"
        train(path, prices, variant, seed, **merged(BASES[variant], change))
        folder = RunFolder(path)
        last = read_json(folder.record)["env_steps"][-1]
        files = [folder.controller(last), folder.ensemble(last), folder.checkpoint(last)]
        archives = [np.load(path) for path in files if path.exists()]
        # The rest of a header repeats the settings, so it would differ even if nothing read them.
        fields = vars(load_controller(files[0]))
        options = [fields.get(name) for name in ("corrections", "terminal_storage", "final_worth")]
        arrays = [array for a in archives for key, array in a.items() if key != "header"]
        return [options, *(array.tobytes() for array in arrays)]

    left = {
        f"{b}.{k}": {b: {k: v}} for b, keys in CHANGES[variant].items() for k, v in keys.items()
    }
    for seed in range(30):
        if left:
            unchanged = outcome("unchanged", {}, seed)
            left = {name: c for name, c in left.items() if outcome(name, c, seed) == unchanged}
    assert not left
