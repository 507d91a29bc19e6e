"""`init`, `train` and `evaluate`, and how every command ends."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from koopman_enmpc.cli.init import TEMPLATE

STUDY = """
variants: [koopman_si]
seeds: [3]
prices: {source: synthetic, test_weeks: [0]}
task: {test_steps: 12}
collection: {max_steps: 40}
koopman: {max_epochs: 5}
"""


def test_init_copies_the_repositorys_files_and_keeps_the_users(command, repository):
    assert command("init", "my study").code == 0
    for name in ("Snakefile", "params.yaml", ".dvc/config", "workflow/rules/train.smk"):
        assert Path("my study", name).read_bytes() == (repository / name).read_bytes()
    assert Path("my study/data/prices/raw").is_dir()

    Path("my study/params.yaml").write_text("seeds: [7]")
    Path("my study/Snakefile").unlink()
    again = command("init", "my study")
    assert Path("my study/params.yaml").read_text() == "seeds: [7]"
    assert "Wrote 1 file" in again.out
    assert again.err.count("Kept your") == 1
    assert "is a file" in command("init", "my study/Snakefile").err


def test_the_wheel_carries_what_init_copies(repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {entry: f"koopman_enmpc/template/{entry}" for entry in TEMPLATE}


def test_train_and_evaluate_fill_the_workflows_folders(command):
    Path("params.yaml").write_text(STUDY)
    assert "holds no finished run" in command("evaluate").err
    trained = command("train")
    assert "40/40 plant steps" in trained.err
    assert Path(trained.out.split()[-1]).is_file()

    os.utime("results/prices/train.csv", (0, 0))
    evaluated = command("evaluate", "--variant", "koopman_si", "--seed", "3")
    metrics = pd.read_csv("results/runs/koopman_si/seed3/metrics.csv")
    assert evaluated.out.splitlines()[-1].split()[:2] == ["40", f"{metrics.reward.iloc[-1]:.2f}"]
    # A newer file would make Snakemake train again.
    assert Path("results/prices/train.csv").stat().st_mtime == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--variant", "koopman_is"], "Did you mean 'koopman_si'?"),
        (["--configfile", "missing.yaml"], "missing.yaml"),
        (["--configfile", "real.yaml"], "has no simulator"),
    ],
)
def test_train_refuses_bad_input_before_it_writes(command, arguments, message):
    Path("params.yaml").write_text(STUDY)
    Path("real.yaml").write_text("plant: real.py")
    Path("real.py").write_text(
        "from koopman_enmpc.plants import cstr\nplant = cstr.plant.without_simulator()"
    )
    result = command("train", *arguments)
    assert result.code == 1
    assert message in result.err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (OSError(28, "No space left on device", "a"), 1, "Error: a: No space left on device."),
    ],
)
def test_an_interruption_ends_without_a_traceback(command, monkeypatch, error, code, message):
    def fail(*_):
        raise error

    monkeypatch.setattr("pathlib.Path.write_bytes", fail)
    result = command("init", "study")
    assert (result.code, result.err.strip()) == (code, message)


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    code = "from koopman_enmpc.cli.main import main; main(['--version'])"
    done = subprocess.run([sys.executable, "-c", code], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""
