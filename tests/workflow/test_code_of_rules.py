"""Each rule reruns for the code that can change its results, and the dear ones for little else."""

import ast
import re
import shutil
from pathlib import Path

import pytest
import yaml

from koopman_enmpc import study
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs import fingerprint, scopes

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "workflow" / "scripts"
RULES = ("train", "prepare_prices", "evaluate", "run_case", "write_report")
STAGES = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"]
SCRIPTS_OF_STAGE = {
    "prices": "prepare_prices",
    "runs": "train evaluate",
    "tables": "check_ensembles measure_yardsticks gather_runs draw_conclusions tabulate_curves",
    "study": "draw_schematics draw_curves draw_runs write_report",
}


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
        assert not (fingerprint.PACKAGE / "study" / f"{name}.py").exists()
        assert getattr(study, name)


@pytest.mark.parametrize(
    ("file", "rerun"),
    [
        ("simulation/task.py", RULES),
        ("paper/tuning/ppo.py", ("train", "evaluate", "run_case", "write_report")),
        ("readers/prices/intervals.py", ("prepare_prices", "run_case", "write_report")),
        ("study/weeks.py", ("evaluate", "run_case", "write_report")),
        ("operation/verdict.py", ("run_case", "write_report")),
        ("study/figures/front_page.html", ("write_report",)),
        ("reports/page.py", ("write_report",)),
        ("cli/fit.py", ()),
    ],
)
def test_an_edit_changes_the_hashes_of_the_rules_that_use_it(tmp_path, monkeypatch, file, rerun):
    package = shutil.copytree(fingerprint.PACKAGE, tmp_path / "koopman_enmpc")
    monkeypatch.setattr(fingerprint, "PACKAGE", package)

    def hashes():
        return {rule: fingerprint.code_fingerprint(SCRIPTS / f"{rule}.py") for rule in RULES}

    before = hashes()
    with (package / file).open("a") as source:
        source.write("\nEDITED = True\n")
    assert tuple(rule for rule, now in hashes().items() if now != before[rule]) == rerun


def study_files_behind(script):
    """The files of study/ that a script imports, directly or not."""
    (names,) = re.findall(r"from koopman_enmpc.study import (.*)", script.read_text())
    waiting = [study._HOMES[name].partition(":")[0] for name in names.split(", ")]
    found = set()
    while waiting:
        file = waiting.pop().removeprefix("koopman_enmpc.").replace(".", "/") + ".py"
        if (
            file.startswith("study/")
            and file not in found
            and (fingerprint.PACKAGE / file).exists()
        ):
            found.add(file)
            for node in ast.walk(ast.parse((fingerprint.PACKAGE / file).read_bytes())):
                if isinstance(node, ast.ImportFrom):
                    waiting += [node.module, *(f"{node.module}.{n.name}" for n in node.names)]
    return found


@pytest.mark.parametrize("script", scopes.OF_SCRIPT)
def test_a_rule_hashes_the_study_files_that_it_imports(script):
    files = study_files_behind(SCRIPTS / f"{script}.py")
    # One writes the log, and the other only names the prepared files for the prices' rule.
    unhashed = files - fingerprint.source_files(scopes.OF_SCRIPT[script])
    assert len(files) > 1
    assert unhashed <= {"study/jobs.py", "study/runs/prepared.py"}


@pytest.mark.parametrize("stage", STAGES)
def test_a_dvc_stage_depends_on_all_that_its_rules_hash(stage):
    deps = [Path(dep.removeprefix("${code}/")) for dep in STAGES[stage]["deps"]]
    for script in SCRIPTS_OF_STAGE[stage].split():
        files = fingerprint.source_files(scopes.OF_SCRIPT.get(script, scopes.EVERYTHING))
        files.add(f"workflow/scripts/{script}.py")
        assert not [file for file in files if not any(map(Path(file).is_relative_to, deps))]


def test_the_stage_of_the_runs_tracks_every_setting_that_one_reads():
    settings = Study()
    read = {key for name in settings.recipes for key in settings.for_variant(name).relevant()}
    assert set(STAGES["runs"]["params"]) == read - {"parts"} | {"recipes", "variants", "seeds"}
