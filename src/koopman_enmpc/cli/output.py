"""What commands show and write: results go to standard output, all else to standard error."""

import math
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from koopman_enmpc.errors import InputError

if TYPE_CHECKING:
    from koopman_enmpc.plants.variables import Variable


def say(message: str) -> None:
    """Print to standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Show each warning as it comes, and keep it in the list for a command's JSON or report."""
    texts: list[str] = []

    def keep(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in texts:
            texts.append(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # They are for developers.
        warnings.showwarning = keep
        yield texts


def rounded(variable: "Variable", value: float) -> str:
    """With the decimals that resolve a thousandth of the variable's range."""
    decimals = max(0, 3 - math.floor(math.log10(variable.upper - variable.lower) + 1e-9))
    return f"{value:z.{decimals}f}"


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Align the first `left` columns to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            [*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])]
        ).rstrip()
        for row in rows
    )


def check_writable(option: str, path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a `path` that cannot be written or that is one of the `inputs`."""
    if path.is_dir():
        raise InputError(f"{option}: {path} is a folder. Give the name of a file in it.")
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{option}: {path} is an input of this command. Give another name.")
    try:
        tempfile.TemporaryFile(dir=next(p for p in path.absolute().parents if p.exists())).close()
    except OSError as error:
        raise InputError(
            f"{option}: {path} cannot be written: {error.strerror}. Give another path."
        ) from error
