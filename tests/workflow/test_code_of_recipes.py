"""A recipe is trained anew for all code that it runs, and for little that it doesn't."""

import ast
import inspect
import re
import shutil
import sys
from functools import cache
from pathlib import Path

import pytest

from koopman_enmpc.study.evaluation import evaluate_run
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.prices.prepare import prepare_study
from koopman_enmpc.study.runs import fingerprint, method, scopes
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.train import train_run

ROOT, PACKAGE = Path(__file__).parents[2], fingerprint.PACKAGE
STUDY = load_study([ROOT / "studies/smoke.yaml"])
ADAPTIVE = {"koopman_adaptive", "koopman_nophysics"}
PAPER = set(STUDY.variants) - ADAPTIVE
PPO = PAPER - {"koopman_si", "koopman_greybox"}

# They run, and change no number. The values of settings are hashed by themselves.
INERT = ("__init__.py", "errors.py", "files.py", "process.py", "released.py", "config/")
INERT += ("study/runs/fingerprint.py", "study/runs/method.py", "study/runs/scopes.py")
# Code of the other controller that is only named, where a recipe's own is chosen.
ONLY_NAMED = {
    "paper/learner.py:make_learner": {"AdaptiveLearner", "PaperLearner"},
    "study/runs/ensemble_files.py:_class_of": {"LiftedEnsemble", "PlainEnsemble", "PinnEnsemble"},
}


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prices")
    prepare_study(STUDY, folder)
    return folder


def executed(function, *arguments):
    """The package's functions that a call runs, as `file:Name`, with the names that each uses."""
    called = set()
    before = sys.gettrace()
    sys.settrace(lambda frame, *_: called.add(frame.f_code))
    try:
        function(*arguments)
    finally:
        sys.settrace(before)
    return [
        (f"{Path(code.co_filename).relative_to(PACKAGE)}:{code.co_qualname}", set(code.co_names))
        for code in called
        # The bodies of modules and classes run on import, used or not.
        if code.co_filename.startswith(str(PACKAGE)) and code.co_flags & inspect.CO_OPTIMIZED
    ]


@cache
def imports(file):
    """The home of each name that a file imports from the package."""
    return {
        alias.asname or alias.name: f"{home}/{alias.name}.py"
        if (PACKAGE / home).is_dir()
        else f"{home}.py:{alias.name}"
        for node in ast.parse((PACKAGE / file).read_bytes()).body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("koopman_enmpc.")
        for home in [node.module.partition(".")[2].replace(".", "/")]
        for alias in node.names
    }


def outside_scope(calls, script, parts):
    """Constants and compiled kernels leave no trace, so the imported names in use count too."""
    used = {name for name, _ in calls}
    for name, words in calls:
        homes = imports(name.partition(":")[0])
        used |= {homes[word] for word in words - ONLY_NAMED.get(name, set()) if word in homes}
    files = fingerprint.source_files(scopes.OF_SCRIPT[script])
    return {
        name
        for name in used
        if not name.startswith(INERT)
        and not (name.partition(":")[0] in files and scopes.runs(parts, name))
    }


@pytest.mark.parametrize("variant", STUDY.variants)
def test_all_that_a_run_executes_is_in_its_scope(variant, prices, tmp_path):
    settings, folder = STUDY.for_variant(variant), RunFolder(tmp_path)
    first = load_study([ROOT / "studies/smoke.yaml"], {"collection": {"max_steps": 20}})
    # In two goes, so that resuming is traced too.
    calls = executed(train_run, first.for_variant(variant), variant, 0, prices, folder)
    calls += executed(train_run, settings, variant, 0, prices, folder)
    assert any(name == "paper/loop.py:run_mbpo" for name, _ in calls)
    assert not (outside := outside_scope(calls, "train", settings.parts)), " ".join(outside)
    calls = executed(evaluate_run, settings, variant, 0, prices, folder)
    assert not (outside := outside_scope(calls, "evaluate", settings.parts)), " ".join(outside)


@pytest.fixture
def package(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path / "p", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "PACKAGE", copy)
    return copy


def hashes():
    parts = {variant: STUDY.for_variant(variant).parts for variant in STUDY.variants}
    return {(v, fingerprint.package_fingerprint(scopes.TRAINING, p)) for v, p in parts.items()}


def retrained(before):
    return {variant for variant, _ in hashes() - before}


@pytest.mark.parametrize(
    ("file", "variants"),
    [
        ("control/adaptive/controller.py", ADAPTIVE),
        ("control/supervision/sensors.py", ADAPTIVE),
        ("learning/adaptive.py", ADAPTIVE),
        ("control/adaptive/terminal_value.py", ADAPTIVE),
        ("models/a_new_file.py", ADAPTIVE),
        ("paper/tuning/ppo.py", PPO),
        ("paper/kernels/a_new_file.py", PAPER),
        ("models/transitions.py", PAPER | ADAPTIVE),
        ("control/a_new_file.py", PAPER | ADAPTIVE),
        ("study/runs/scopes.py", set()),
    ],
)
def test_an_edit_retrains_the_variants_that_run_it(package, file, variants):
    before = hashes()
    (package / file).parent.mkdir(exist_ok=True)
    with (package / file).open("a") as source:
        source.write("\nEDITED = True\n")
    assert retrained(before) == variants


def test_renaming_and_changing_the_lifted_model_leaves_the_papers_variants(package):
    before = hashes()
    for path in package.rglob("*.py"):
        text = re.sub(
            r"models\.(lifted|structure|past|folds) ", r"models.new_\1 ", path.read_text()
        )
        path.write_text(text.replace('kind = "lifted"', 'kind = "other"'))
    assert retrained(before) == ADAPTIVE


def test_a_raised_method_version_retrains_its_own_variants(monkeypatch):
    before = hashes()
    monkeypatch.setitem(method._VERSIONS, "lifted", 99)
    assert retrained(before) == ADAPTIVE
