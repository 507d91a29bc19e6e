"""The files that describe the installation agree with each other and with the code."""

import ast
import configparser
import json
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from koopman_enmpc.cli.conda_file import conda_file
from koopman_enmpc.cli.init import TEMPLATE

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = PYPROJECT["project"]["optional-dependencies"]


def by_name(lines):
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    return {canonicalize_name(requirement.name): requirement for requirement in requirements}


def imported_modules():
    for path in [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/scripts/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_import_is_a_declared_dependency():
    declared = by_name(PYPROJECT["project"]["dependencies"])
    providers = packages_distributions()
    undeclared = {
        module
        for module in set(imported_modules()) - sys.stdlib_module_names - {"koopman_enmpc"}
        if not any(canonicalize_name(name) in declared for name in providers.get(module, [module]))
    }
    assert not undeclared


def test_every_dependency_is_used():
    providers = packages_distributions()
    used = {name for module in imported_modules() for name in providers.get(module, [module])}
    used |= {"clarabel", "dvc", "snakemake"}  # A solver that is chosen by name, and two commands.
    assert set(by_name(PYPROJECT["project"]["dependencies"])) <= set(map(canonicalize_name, used))


def test_every_dependency_is_pinned_within_its_range():
    pins = by_name((ROOT / "constraints.txt").read_text().splitlines())
    wanted = by_name(sum(EXTRAS.values(), PYPROJECT["project"]["dependencies"]))
    del wanted["koopman-enmpc"]
    for name, requirement in wanted.items():
        (pin,) = pins[name].specifier
        assert pin.version in requirement.specifier, name


def test_the_conda_environment_installs_what_make_does():
    dependencies = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert dependencies[0] == "python" + PYPROJECT["project"]["requires-python"].lstrip(">")
    assert " ".join(dependencies[-1]["pip"]) in (ROOT / "Makefile").read_text().replace("'", "")


def test_the_jobs_conda_environment_installs_the_checkout_with_its_pins():
    file = ROOT / "workflow/envs/study.yaml"
    lines = yaml.safe_load(file.read_text())["dependencies"][-1]["pip"]
    # Conda runs pip beside the file, and Snakemake gives it a copy.
    for folder in (file.parent, ROOT / ".snakemake/conda"):
        paths = {option: (folder / path).resolve() for option, path in map(str.split, lines)}
        assert paths == {"--constraint": ROOT / "constraints.txt", "--editable": ROOT}


@pytest.mark.parametrize(
    ("origin", "line"),
    [
        ({"url": "file:///a.whl", "archive_info": {}}, "koopman-enmpc @ file:///a.whl"),
        ({"url": "file:///a", "dir_info": {"editable": True}}, "--editable file:///a"),
        (
            {"url": "file:///a", "vcs_info": {"vcs": "git", "commit_id": "12ab"}},
            "koopman-enmpc @ git+file:///a@12ab",
        ),
        ({}, "koopman-enmpc==9.9"),
    ],
)
def test_the_conda_file_of_a_study_folder_repeats_the_installation(
    origin, line, tmp_path, monkeypatch
):
    info = tmp_path / "koopman_enmpc-9.9.dist-info"
    info.mkdir()
    needs = ["torch>=2", "absent; python_version < '3'", "pytest; extra == 'dev'"]
    fields = ["Name: koopman-enmpc", "Version: 9.9", *(f"Requires-Dist: {n}" for n in needs)]
    (info / "METADATA").write_text("\n".join(fields))
    (info / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.syspath_prepend(tmp_path)
    lines = yaml.safe_load(conda_file())["dependencies"][-1]["pip"]
    assert lines == [f"torch=={Version(version('torch')).public}", line]


def test_the_wheel_carries_what_init_copies():
    included = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {name: f"koopman_enmpc/template/{name}" for name in TEMPLATE}


def test_dvc_does_not_call_home():
    config = configparser.ConfigParser()
    config.read(ROOT / ".dvc/config")
    assert config["core"]["analytics"] == config["core"]["check_update"] == "false"


def test_pinning_leaves_numpy_and_torch_one_thread():
    script = (
        "import os; os.environ['OMP_NUM_THREADS'] = os.environ['OPENBLAS_NUM_THREADS'] = '2'\n"
        "from koopman_enmpc.process import pin_threads; pin_threads()\n"
        "import numpy, threadpoolctl, torch\n"
        "pools = [pool['num_threads'] for pool in threadpoolctl.threadpool_info()]\n"
        "print(max(torch.get_num_threads(), *pools))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"
