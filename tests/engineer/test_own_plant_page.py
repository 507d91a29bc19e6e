"""Run the commands and the Python of docs/own-plant.md, in order, at small budgets.

The Python of docs/python.md follows, since it uses the controller that the first page fits.
"""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

# The page's study ends after its first round.
SHORT_STUDY = "recipes:\n  koopman_adaptive: {max_steps: 20}\n"


def blocks(repository, page, languages):
    text = (repository / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```({languages})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_lines(code, command, params, monkeypatch):
    """Yield each call of `koopman-enmpc` with what it printed."""
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            Path("params.yaml").write_text(params)
        elif program == "koopman-enmpc":
            result = command(*arguments)
            assert result.code == 0, f"{line}\n{result.err}"
            yield arguments[0] + " --json" * ("--json" in arguments), result.out
        else:
            assert program == "python"
            subprocess.run([sys.executable, *arguments], check=True)


def test_the_walk_through_runs(repository, command, small_params, monkeypatch):
    params, printed, names = small_params.replace("recipes:\n", SHORT_STUDY), {}, {}
    for language, code in blocks(repository, "own-plant.md", "sh|python"):
        if language == "sh":
            printed.update(run_lines(code, command, params, monkeypatch))
        else:
            Path(code.split()[1]).write_text(code, encoding="utf-8")  # Its first line names it.

    assert "dynamics" not in Path("house.py").read_text(encoding="utf-8")
    assert "Fitted koopman_adaptive to 199 hours of 'House'." in printed["fit"]
    assert "on the simulator of 'House'" in printed["backtest"]
    job = json.loads(printed["plan --json"])
    assert len(job["hours"]) == 36
    assert job["warnings"] == []
    for name in ("log.png", "plan.png"):
        assert Path(name).read_bytes().startswith(b"\x89PNG")
    for name in ("fit.html", "backtest.html"):
        assert "House" in Path(name).read_text(encoding="utf-8")
    assert Path("results/water_tower/runs/koopman_adaptive/seed0/metrics.csv").is_file()

    with pytest.warns(UserWarning):  # The backtest has no simulator.
        exec("".join(code for _, code in blocks(repository, "python.md", "python")), names)
    assert names["past"].as_dict()["plant"] == "learned model"
    assert names["plan"].states.shape == (6, 1) and names["observation"].shape == (13,)


def test_the_notebook_runs(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(repository / "examples")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cells, names = json.loads(Path("tour.ipynb").read_text(encoding="utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            assert cell["outputs"], "The notebook is stored with its results."
            exec("".join(line for line in cell["source"] if not line.startswith("%")), names)
    assert names["plan"].status == "ok" and names["past"].as_dict()["relative_cost"] < 0.95
