"""Each rule reruns for the code that can change its results, and the dear ones for little else."""

import re
import shutil
from pathlib import Path

import pytest

from koopman_enmpc import study
from koopman_enmpc.study.runs import fingerprint

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "workflow" / "scripts"
RULES = ("train", "prepare_prices", "evaluate", "run_case", "write_report")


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
