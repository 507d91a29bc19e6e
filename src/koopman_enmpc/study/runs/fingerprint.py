"""Hashes that say whether earlier work holds for today's code, settings and prices."""

import ast
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from koopman_enmpc.files import sha256_of
from koopman_enmpc.paper.settings import Parts, RunSettings
from koopman_enmpc.plants.loading import plant_file
from koopman_enmpc.study.runs import scopes
from koopman_enmpc.study.runs.method import method_version

PACKAGE = Path(__file__).parents[2]


def code_fingerprint(script: Path, parts: Parts | None = None) -> str:
    """A hash of a workflow's script and the code behind it, or of what one recipe runs of that.

    Comments and layout don't count.
    """
    scope = scopes.OF_SCRIPT.get(script.stem, scopes.EVERYTHING)
    return _digest([_meaning(script), package_fingerprint(scope, parts)])


def package_fingerprint(
    scope: Iterable[str] = scopes.EVERYTHING, parts: Parts | None = None
) -> str:
    names = source_files(scope)
    if parts is None:
        return _digest({name: _meaning(PACKAGE / name) for name in names})
    used = [name for name in names if scopes.runs(parts, name)]
    meanings = {name: _used_digest((PACKAGE / name).read_bytes(), name, parts) for name in used}
    return _digest([meanings, method_version(parts)])


def source_files(scope: Iterable[str]) -> set[str]:
    """By their paths within the package."""
    patterns = [entry if entry.endswith(".py") else f"{entry}/**/*.*" for entry in scope]
    files = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    return {p.relative_to(PACKAGE).as_posix() for p in files if p.suffix in (".py", ".html")}


def run_fingerprint(settings: RunSettings, training_prices: Path) -> str:
    """A hash of all that decides a run's iterations, given its seed."""
    relevant = settings.relevant()
    # A longer run begins with the iterations of a shorter one.
    del relevant["collection"]["max_steps"]
    relevant["plant"] = plant_identity(settings.plant)
    code = package_fingerprint(scopes.TRAINING, settings.parts)
    return _digest([relevant, code, sha256_of(training_prices)])


def plant_identity(name: str) -> str:
    """A hash of a plant file. A built-in plant is part of the package, and goes by its name."""
    path = plant_file(name)
    return name if path != Path(name).expanduser() else _meaning(path)


def _meaning(path: Path) -> str:
    return _syntax_digest(path.read_bytes()) if path.suffix == ".py" else sha256_of(path)


@cache
def _syntax_digest(source: bytes) -> str:
    return _digest(_outline(ast.parse(source)))


@cache
def _used_digest(source: bytes, name: str, parts: Parts) -> str:
    return _digest(_outline(_used(ast.parse(source).body, f"{name}:", parts)))


def _used(body: list[ast.stmt], prefix: str, parts: Parts) -> list[ast.stmt]:
    """Without what the recipe doesn't run, and without imports of it, which a renaming changes."""
    kept = []
    for node in body:
        if isinstance(node, ast.ImportFrom):
            package, _, module = (node.module or "").partition(".")
            if package == "koopman_enmpc":
                path = module.replace(".", "/")
                # An imported name is a definition in that file, or a module in that folder.
                form = "{}/{}.py" if (PACKAGE / path).is_dir() else "{}.py:{}"
                node.names = [
                    n for n in node.names if scopes.runs(parts, form.format(path, n.name))
                ]
                if not node.names:
                    continue
        elif isinstance(node, ast.ClassDef | ast.FunctionDef):
            if not scopes.runs(parts, prefix + node.name):
                continue
            node.body = _used(node.body, f"{prefix}{node.name}.", parts)
        kept.append(node)
    return kept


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
