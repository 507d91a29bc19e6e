"""Hashes that say whether earlier work on this machine holds for today's code, settings and prices.

The code of a job is whatever its entry point imports, so there is no list of files to keep.
"""

import ast
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.files import sha256_of
from koopman_enmpc.plants.loading import plant_file
from koopman_enmpc.training.imports import PACKAGE, files_used_by, syntax_tree


def code_fingerprint(entry: Path) -> str:
    """A hash of a Python file and all that it uses of the package.

    Comments, docstrings and layout don't count.
    """
    return files_fingerprint(files_used_by(entry))


def files_fingerprint(paths: Iterable[Path]) -> str:
    return _digest(sorted((path.name, _meaning(path)) for path in paths))


def run_fingerprint(settings: RunSettings, training_prices: Path) -> str:
    """A hash of all that decides a run's iterations, given its seed."""
    relevant = settings.relevant()
    # A longer run begins with the iterations of a shorter one.
    del relevant["collection"]["max_steps"]
    relevant["plant"] = plant_identity(settings.plant)
    code = code_fingerprint(PACKAGE / "training" / "run.py")
    return _digest([relevant, code, sha256_of(training_prices)])


def plant_identity(name: str) -> str:
    """A hash of a plant file. A built-in plant is part of the package, and goes by its name."""
    path = plant_file(name)
    return name if path != Path(name).expanduser() else _meaning(path)


def _meaning(path: Path) -> str:
    return _syntax_digest(path.read_bytes()) if path.suffix == ".py" else sha256_of(path)


@cache
def _syntax_digest(source: bytes) -> str:
    return _digest(_outline(syntax_tree(source)))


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
