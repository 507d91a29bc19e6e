"""Run the commands and the Python of docs/own-plant.md, in order, at small budgets."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def page(repository):
    return (repository / "docs" / "own-plant.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def test_the_walk_through_runs(page, command, small_params, monkeypatch):
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            Path("params.yaml").write_text(small_params)
        elif program == "koopman-enmpc":
            result = command(*arguments)
            assert result.code == 0, f"{line}\n{result.err}"
        elif program == "snakemake":
            # The workflow's own tests run its jobs.
            subprocess.run([sys.executable, "-m", program, *arguments, "--dry-run"], check=True)
        else:
            assert program == "python"
            subprocess.run([sys.executable, *arguments], check=True)
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert Path("results/two_reactors/runs/koopman_greybox/seed0/metrics.csv").is_file()
    names = {}
    exec("".join(blocks(page, "python")), names)
    assert 0 <= names["chiller"] <= 70
