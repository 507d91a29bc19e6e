"""Each rule reruns for all the code that it can reach, and for no other."""

import ast
import re
import shutil
from pathlib import Path

import grimp
import pytest

from koopman_enmpc import study
from koopman_enmpc.study.runs import fingerprint
from koopman_enmpc.training import imports

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "workflow" / "scripts"


def modules_of(entry):
    files = imports.files_used_by(entry) - {entry}
    names = [path.relative_to(imports.PACKAGE.parent).with_suffix("").parts for path in files]
    return {".".join(parts).removesuffix(".__init__") for parts in names}


def test_a_script_reaches_all_that_import_linters_graph_does():
    graph = grimp.build_graph("koopman_enmpc", exclude_type_checking_imports=True, cache_dir=None)
    for script in SCRIPTS.glob("*.py"):
        found = modules_of(script)
        for node in ast.parse(script.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.module == "koopman_enmpc.study":
                for alias in node.names:
                    home = "koopman_enmpc." + study._HOMES[alias.name].partition(":")[0]
                    below = {home} | graph.find_upstream_modules(home)
                    assert below <= found, script.name


def test_training_does_not_depend_on_what_follows_it():
    packages = {
        name.split(".")[1]
        for name in modules_of(imports.PACKAGE / "training/run.py")
        if "." in name
    }
    assert {"models", "control"} <= packages
    assert not packages & {"study", "figures", "operation", "cli"}


def test_every_rule_with_outputs_hashes_its_own_script():
    text = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    rules = [rule for rule in re.split(r"^rule ", text, flags=re.M) if "    output:" in rule]
    assert len(rules) > 10
    for rule in rules:
        (script,) = re.findall(r'"\.\./scripts/(\w+)\.py"', rule)
        assert f'code("{script}")' in rule


def test_the_workflow_imports_the_study_package_alone():
    files = [ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk"), *SCRIPTS.glob("*.py")]
    text = "\n".join(path.read_text() for path in files)
    assert set(re.findall(r"(?:from|import) (koopman_enmpc\S*)", text)) == {"koopman_enmpc.study"}
    for name in study._HOMES:
        assert not (imports.PACKAGE / "study" / f"{name}.py").exists()
        assert getattr(study, name)


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = shutil.copytree(imports.PACKAGE, tmp_path / "koopman_enmpc")
    monkeypatch.setattr(imports, "PACKAGE", copy)
    return copy


@pytest.mark.parametrize(
    ("file", "script"),
    [
        ("readers/prices/intervals.py", "prepare_prices"),
        ("figures/front_page.html", "write_report"),
    ],
)
def test_an_edit_changes_the_hash_of_the_rule_that_uses_it(package, file, script):
    entries = SCRIPTS / f"{script}.py", SCRIPTS / "train.py"
    before = [fingerprint.code_fingerprint(entry) for entry in entries]
    with (package / file).open("a") as source:
        source.write("\nEDITED = True\n")
    after = [fingerprint.code_fingerprint(entry) for entry in entries]
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, True]


@pytest.mark.parametrize(
    "statement",
    [
        "from . import added",
        "from .added import name",
        "import koopman_enmpc.models.added",
        "def later():\n    from koopman_enmpc.models import added",
        "from koopman_enmpc.an_old_name import name",
    ],
)
def test_a_new_file_counts_however_it_is_imported(package, statement):
    added, entry = package / "models" / "added.py", package / "models" / "entry.py"
    added.write_text("name = 1")
    entry.write_text(statement)
    assert added in imports.files_used_by(entry)
