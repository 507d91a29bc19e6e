"""The runtime install: the same source, with only the packages that it declares."""

import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
CONTROLLER = ROOT / "tests" / "fixtures" / "release_0.2.0" / "koopman_adaptive.npz"


def dependencies(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]


def installed_with(lines):
    found = set()
    for each in map(Requirement, lines or ()):
        if each.marker is None or each.marker.evaluate({"extra": ""}):
            found |= {canonicalize_name(each.name)} | installed_with(requires(each.name))
    return found


@pytest.fixture
def runtime(tmp_path):
    """Runs the command with all other packages, and the paper's training, out of reach."""
    allowed = installed_with(dependencies(ROOT / "runtime")) | {"koopman-enmpc"}
    hidden = [
        module
        for module, names in packages_distributions().items()
        if allowed.isdisjoint(map(canonicalize_name, names))
        and module not in sys.stdlib_module_names
    ]
    code = f"import sys; sys.modules.update(dict.fromkeys({hidden!r}))\n"
    code += "from koopman_enmpc.cli.main import main; main()"
    rows = [f"2024-03-18T{hour:02d}:00Z,{40 + hour},0.137,0.73,1,390,2" for hour in range(24)]
    (tmp_path / "all.csv").write_text("\n".join(["time,price,c,T,rho,F,storage", *rows]))

    def run(*arguments):
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_it_asks_for_nothing_that_the_whole_package_does_not():
    assert set(dependencies(ROOT / "runtime")) <= set(dependencies(ROOT))
    assert installed_with(dependencies(ROOT / "runtime")).isdisjoint({"torch", "scipy"})


def test_it_plans_and_reads_files(runtime):
    files = ["--log", "all.csv", "--prices", "all.csv", "--column", "price"]
    planned = runtime("plan", CONTROLLER, *files, "--at", "2024-03-18T05:00Z")
    assert planned.stdout.startswith("Inputs for the hour from 2024-03-18 05:00"), planned.stderr
    assert runtime("log", "all.csv").stdout.startswith("time,c,T,rho,F,storage")
    assert runtime("prices", "all.csv", "--column", "price").stdout.count("\n") == 25


def test_it_writes_a_backtests_page_without_its_figure(runtime, tmp_path):
    files = ["--prices", "all.csv", "--column", "price", "--report", "past.html"]
    result = runtime("backtest", CONTROLLER, *files)
    assert result.returncode == 0, result.stderr
    page = (tmp_path / "past.html").read_text(encoding="utf-8")
    assert "It saves" in page and "no figures" in page and "<img" not in page


@pytest.mark.parametrize(
    "command",
    ["fit all.csv --prices all.csv --out c", "train", "init x", "log all.csv --plot a.png"],
)
def test_a_command_that_needs_more_says_what_to_install(runtime, command):
    result = runtime(*command.split())
    assert result.returncode == 1 and result.stderr.startswith("Error: This needs")
    assert "pip install ." in result.stderr
