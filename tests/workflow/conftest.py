"""A study folder in which the real Snakemake and DVC commands run."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from koopman_enmpc.config.section import merged
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices

ROOT = Path(__file__).parents[2]
# The package is copied too, so that a test can edit it.
COPIED = (
    "Snakefile params.yaml dvc.yaml .dvcignore .gitignore .dvc/config profiles workflow studies src"
)

# Loaded by every Python process. It kills them all just as the named file would appear.
KILL_SWITCH = """
import os, signal, sys

def kill(event, args):
    if event == "os.rename" and str(args[1]).endswith(os.environ["KILL_BEFORE"]):
        os.killpg(0, signal.SIGKILL)

if "KILL_BEFORE" in os.environ:
    sys.addaudithook(kill)
"""


@dataclass
class Project:
    path: Path

    @classmethod
    def create(cls, path):
        """The smoke study as params.yaml. It finds no prices, and falls back without a network."""
        (path / ".dvc").mkdir(parents=True)
        (path / "data/prices/raw").mkdir(parents=True)
        (path / "data/prices/raw/.gitkeep").touch()
        for name in COPIED.split():
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy2)(ROOT / name, path / name)
        (path / "src/sitecustomize.py").write_text(KILL_SWITCH)
        project = cls(path)
        project.set_params(**yaml.safe_load((path / "studies/smoke.yaml").read_text()))
        project.set_params(results="results", prices={"source": "auto", "allow_download": False})
        return project

    def copy(self, path):
        return Project(shutil.copytree(self.path, path, symlinks=True))

    def set_params(self, **changes):
        path = self.path / "params.yaml"
        path.write_text(yaml.safe_dump(merged(yaml.safe_load(path.read_text()), changes)))

    def add_price_file(self, name, shift):
        path = self.path / "data/prices/raw" / name
        path.write_text(to_csv(synthetic_prices().iloc[: 24 * 7 * 20] + shift))
        os.utime(path, (1e9, 1e9))  # As old as a file from an archive.

    def edit_code(self, name):
        with (self.path / "src/koopman_enmpc" / name).open("a") as file:
            file.write("\nEDITED = True\n")

    def run(self, *command, status=0, **environment):
        """Return all that the command printed."""
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(self.path / "src"),
            "DVC_SITE_CACHE_DIR": str(self.path.parent / "dvc"),
            "CORES": "2",
            **environment,
        }
        result = subprocess.run(
            command,
            cwd=self.path,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # The kill switch must not reach pytest.
        )
        assert result.returncode == status, result.stdout
        return result.stdout

    def commit(self):
        self.run("git", "init")
        self.run("git", "add", "--all")
        author = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
        self.run("git", *author, "-c", "commit.gpgsign=false", "commit", "-m", "Results")

    def stale_stages(self):
        return set(json.loads(self.run("dvc", "status", "--json")))

    def snakemake(self, *arguments, cores=1, **options):
        return self.run("snakemake", "--cores", str(cores), *arguments, **options)

    def plan(self):
        """The rules that `all` would run, and the (variant, seed) that it would train."""
        output = self.snakemake("all", "--dry-run")
        runs = re.findall(r"output: results/runs/(\w+)/seed(\d+)/run.json", output)
        rules = re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE)
        return set(rules), {(variant, int(seed)) for variant, seed in runs}

    def times(self, pattern):
        """When each matching file of the results was written."""
        paths = (self.path / "results").glob(pattern)
        times = {path: path.stat().st_mtime_ns for path in paths if path.is_file()}
        assert times
        return times

    def read(self, name):
        return (self.path / "results" / name).read_text()


@pytest.fixture(scope="session")
def snapshot(tmp_path_factory):
    """Taken once, so that an edit of the repository cannot come between two runs of a test."""
    return Project.create(tmp_path_factory.mktemp("snapshot"))


@pytest.fixture
def fresh(snapshot, tmp_path):
    return snapshot.copy(tmp_path / "my study")


@pytest.fixture(scope="session")
def reference(snapshot, tmp_path_factory):
    """The study, run once on two cores, and what that printed. Tests change only copies."""
    project = snapshot.copy(tmp_path_factory.mktemp("reference") / "my study")
    (project.path / "results/published").mkdir(parents=True)
    (project.path / "results/published/record.txt").write_text("as published")
    return project, project.snakemake("all", cores=2)


@pytest.fixture
def finished(reference, tmp_path):
    return reference[0].copy(tmp_path / "finished study")
