"""Hashes that say whether earlier work still holds for today's code, settings and prices."""

import ast
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.files import sha256_of
from koopman_enmpc.plants.loading import plant_file

PACKAGE = Path(__file__).parents[1]
TRAINING_CODE = (
    "config/learning.py",
    "plants/base.py",
    "plants/physics.py",
    "simulation/*.py",
    "models/*.py",
    "control/*.py",
    "training/*.py",
)


def code_fingerprint(patterns: Iterable[str]) -> str:
    """A hash of the package's files that match. Comments, docstrings and layout don't count."""
    paths = {path for pattern in patterns for path in PACKAGE.glob(pattern) if path.is_file()}
    return _digest(
        [(path.relative_to(PACKAGE).as_posix(), _meaning(path)) for path in sorted(paths)]
    )


def run_fingerprint(settings: RunSettings, training_prices: Path) -> str:
    """A hash of all that decides a run's iterations, given its seed."""
    relevant = settings.relevant()
    # A longer run begins with the iterations of a shorter one.
    del relevant["collection"]["max_steps"]
    relevant["plant"] = _meaning(plant_file(settings.plant))
    return _digest([relevant, code_fingerprint(TRAINING_CODE), sha256_of(training_prices)])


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
