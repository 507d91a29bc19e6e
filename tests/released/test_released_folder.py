"""A folder that `init` of an earlier release made runs on today's package."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module

import interface
import pytest

from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.runs import fingerprint


@pytest.fixture(scope="module", params=interface.RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    path = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(release / "study_folder.zip") as archive:
        archive.extractall(path)
    return path


def run(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(interface.ROOT / "src")}
    result = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def snakemake(folder, *arguments):
    options = ["--cores", "2", "--configfile", "studies/smoke.yaml"]
    return run(folder, "-m", "snakemake", *arguments, *options)


def test_every_name_that_it_imports_is_there(folder):
    files = [folder / "Snakefile", *folder.rglob("*.smk"), *folder.rglob("*.py")]
    text = "".join(path.read_text() for path in files)
    text += "from koopman_enmpc.config.loading import load_study\n"  # Its manual names this one.
    imports = set(re.findall(r"from (koopman_enmpc\S*) import (\([^)]+|.+)", text))
    assert len(imports) > 20
    for module, names in imports:
        assert all(hasattr(import_module(module), name) for name in re.findall(r"\w+", names)), (
            module
        )


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("koopman_enmpc.analysis.nothing")
    with pytest.raises(ImportError, match="nothing"):
        from koopman_enmpc.threads import nothing  # noqa: F401


def test_its_patterns_of_files_still_notice_an_edit(tmp_path, monkeypatch):
    from koopman_enmpc.fingerprint import TRAINING_CODE, code_fingerprint

    package = shutil.copytree(interface.ROOT / "src" / "koopman_enmpc", tmp_path / "package")
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    patterns = TRAINING_CODE, ("analysis/csv_files.py",)
    before = {code_fingerprint(pattern) for pattern in patterns}
    with (package / "study" / "csv_files.py").open("a") as file:
        file.write("\nEDITED = True\n")
    assert before.isdisjoint(code_fingerprint(pattern) for pattern in patterns)


def test_its_example_writes_a_log(folder):
    run(folder, "examples/write_log.py")
    assert len((folder / "log.csv").read_text().splitlines()) > 100


def test_its_smoke_study_runs_with_the_same_columns_and_can_be_published(folder, release):
    snakemake(folder, "all")
    results = folder / "results" / "smoke"
    assert (results / "report.html").exists()
    today = interface.table_columns(results / "tables")
    released = read_json(release / "interface.json")
    for name, columns in released["table_columns"].items():
        assert set(columns) <= set(today[name]), name

    # Only real prices are published. The file keeps its time, so that no rule makes it anew.
    path = results / "tables" / "provenance.json"
    written = path.stat().st_mtime_ns
    write_json(path, read_json(path) | {"synthetic": False})
    os.utime(path, ns=(written, written))
    snakemake(folder, "publish", "--allowed-rules", "publish")
    assert len(list(results.glob("published/controllers/*.npz"))) == len(released["variants"])
