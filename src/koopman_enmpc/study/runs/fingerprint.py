"""Hashes that say whether earlier work holds for today's code, settings and prices."""

import ast
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from koopman_enmpc.files import sha256_of
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.loading import plant_file

PACKAGE = Path(__file__).parents[2]
# The parts of the package that can change a rule's results. The import contract holds training to
# its own: settings and prices reach it only as values, which are hashed by themselves.
_TRAINING = ("plants", "models", "control", "simulation", "learning", "paper", "study/runs")
_PRICES = ("plants", "readers", "simulation", "study/params", "study/prices")
_TABLES = (*_TRAINING, *_PRICES, "config", "operation", "study/claims", "study/*.py")
_FIGURES = (*_TABLES, "reports", "study/figures")
_CODE_OF_SCRIPT = {
    "train": _TRAINING,
    "prepare_prices": _PRICES,
    "evaluate": (*_TRAINING, "study/*.py"),
    "measure_yardsticks": (*_TRAINING, "study/*.py"),
    **dict.fromkeys(
        ["check_ensembles", "gather_runs", "draw_conclusions", "stress", "run_case"], _TABLES
    ),
}


def code_fingerprint(script: Path) -> str:
    """A hash of a workflow's script and the code behind it. Comments and layout don't count."""
    return _digest([_meaning(script), package_fingerprint(_CODE_OF_SCRIPT.get(script.stem))])


def package_fingerprint(parts: Iterable[str] | None = None) -> str:
    patterns = [part if "*" in part else f"{part}/**/*.*" for part in parts or _FIGURES]
    files = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    sources = [path for path in files if path.suffix in (".py", ".html")]
    return _digest(sorted((path.name, _meaning(path)) for path in sources))


def run_fingerprint(settings: RunSettings, training_prices: Path) -> str:
    """A hash of all that decides a run's iterations, given its seed."""
    relevant = settings.relevant()
    # A longer run begins with the iterations of a shorter one.
    del relevant["collection"]["max_steps"]
    relevant["plant"] = plant_identity(settings.plant)
    return _digest([relevant, package_fingerprint(_TRAINING), sha256_of(training_prices)])


def plant_identity(name: str) -> str:
    """A hash of a plant file. A built-in plant is part of the package, and goes by its name."""
    path = plant_file(name)
    return name if path != Path(name).expanduser() else _meaning(path)


def _meaning(path: Path) -> str:
    return _syntax_digest(path.read_bytes()) if path.suffix == ".py" else sha256_of(path)


@cache
def _syntax_digest(source: bytes) -> str:
    return _digest(_outline(ast.parse(source)))


def _outline(node: object) -> object:
    """The syntax tree as plain data. Unlike `ast.dump`, it is the same in each Python version."""
    if isinstance(node, list):
        return [_outline(entry) for entry in node if not _is_docstring(entry)]
    if isinstance(node, ast.AST):
        fields = {key: value for key, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, {key: _outline(value) for key, value in fields.items()}]
    return ascii(node)


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
