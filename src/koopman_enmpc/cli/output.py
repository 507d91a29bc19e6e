"""What commands show and write: results go to standard output, all else to standard error."""

import json
import sys
import tempfile
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typer
from tqdm import tqdm

from koopman_enmpc.errors import InputError


def say(message: str) -> None:
    """Print to standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)


def print_result(result: Any, as_json: bool) -> None:
    typer.echo(json.dumps(result.as_dict(), indent=2) if as_json else result)


def check_plot(path: Path | None, inputs: Iterable[Path | None]) -> None:
    if path is not None:
        check_writable("--plot", path, inputs)
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--plot: {path} must end in .png, .pdf or .svg.")
        require("matplotlib", "seaborn")


def check_report(path: Path | None, inputs: Iterable[Path | None]) -> None:
    if path is not None:
        check_writable("--report", path, inputs)
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report: {path} must end in .html.")


def require(*packages: str) -> None:
    """Refuse, before any work, what the runtime install cannot do."""
    if missing := [package for package in packages if find_spec(package) is None]:
        raise InputError(
            f"This needs {' and '.join(missing)}, which the runtime install leaves out. Install "
            "the whole package, with `pip install .` in a checkout."
        )


def check_writable(option: str, path: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, a `path` that cannot be written or that is one of the `inputs`."""
    if path.is_dir():
        raise InputError(f"{option}: {path} is a folder. Give the name of a file in it.")
    if path.exists() and any(file and file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{option}: {path} is an input of this command. Give another name.")
    try:
        tempfile.TemporaryFile(dir=next(p for p in path.absolute().parents if p.exists())).close()
    except OSError as error:
        raise InputError(
            f"{option}: {path} cannot be written: {error.strerror}. Give another path."
        ) from error
