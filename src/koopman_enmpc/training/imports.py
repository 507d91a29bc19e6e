"""The files of the package that a Python file can reach, found by reading and not by importing."""

import ast
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_NAME = "koopman_enmpc"


def files_used_by(entry: Path) -> set[Path]:
    """`entry`, the modules that it imports at any depth, and data files that they name."""
    found, waiting = set(), [entry]
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            if path.suffix == ".py":
                waiting += _used_directly(path)
    return found


@cache
def syntax_tree(source: bytes) -> ast.Module:
    return ast.parse(source)


def _used_directly(path: Path) -> Iterator[Path]:
    source = path.read_bytes()
    for module, name in _imports(source):
        if module.startswith("."):
            package = ".".join([_NAME, *path.parent.relative_to(PACKAGE).parts])
            module = resolve_name(module, package)
        if module.partition(".")[0] == _NAME:
            yield from _files_of(PACKAGE, module, name)
    if path.is_relative_to(PACKAGE):
        for other in path.parent.iterdir():
            if other.suffix != ".py" and other.name.encode() in source and other.is_file():
                yield other


@cache
def _files_of(package: Path, module: str, name: str | None) -> set[Path]:
    """What `from module import name` runs or, with no name, all that `import module` offers."""
    path = _file(package, module)
    if path is None:
        # An old name that released.py serves. It could lead anywhere.
        return set(package.rglob("*.py"))
    files = {path}
    if parent := module.rpartition(".")[0]:
        files |= _files_of(package, parent, "__name__")
    homes = _lazy_names(path.read_bytes())
    for lazy in homes if name in (None, "*") else homes.keys() & {name}:
        home, _, own_name = homes[lazy].partition(":")
        files |= _files_of(package, f"{_NAME}.{home}", own_name or lazy)
    if path.name == "__init__.py" and _file(package, f"{module}.{name}"):
        files |= _files_of(package, f"{module}.{name}", None)
    return files


def _file(package: Path, module: str) -> Path | None:
    base = package.joinpath(*module.split(".")[1:])
    candidates = base / "__init__.py", base.with_suffix(".py")
    return next((path for path in candidates if path.is_file()), None)


@cache
def _imports(source: bytes) -> list[tuple[str, str | None]]:
    """Each module and name, from within functions too, but not those for type checkers alone."""
    found: list[tuple[str, str | None]] = []
    waiting: list[ast.AST] = [syntax_tree(source)]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            found += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [("." * node.level + (node.module or ""), alias.name) for alias in node.names]
        elif isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            waiting += node.orelse
        elif not isinstance(node, ast.expr):
            waiting += ast.iter_child_nodes(node)
    return found


@cache
def _lazy_names(source: bytes) -> dict[str, str]:
    """A package's `_HOMES`: the names that it imports on first use, and their modules."""
    for node in syntax_tree(source).body:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "_HOMES":
            return ast.literal_eval(node.value)
    return {}
