"""Compile each kernel once, however many jobs start together, and wherever the package lies."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock

from koopman_enmpc.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums keep their order, and a NaN stays one, so that a diverged fit shows.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_FOR_KERNELS_ALONE: dict[str, Any] = {"no_cpython_wrapper": True}
_HERE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compiled at its first call and kept on disk. Other processes wait for that, and load it."""
    config: Any = numba.config
    users, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = users
    load_or_compile = compiled.compile

    def one_at_a_time(signature: Any) -> Any:
        with _lock():
            return load_or_compile(signature)

    compiled.compile = one_at_a_time
    return compiled


def part(function: Function) -> Function:
    """For what only kernels call. It is compiled and kept with them."""
    compiled: Any = numba.njit(**_OPTIONS, **_FOR_KERNELS_ALONE)(function)
    return compiled


@cache
def cache_folder() -> Path:
    """Named after all kernels' source, since numba misses a change in a file that one calls."""
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    for place in _places():
        folder = place / f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise InputError("No folder can take the compiled kernels. Set NUMBA_CACHE_DIR to one.")


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):  # A container's user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "koopman-enmpc")
    with suppress(OSError):
        own = Path(tempfile.gettempdir(), f"koopman-enmpc-{os.getuid()}")
        own.mkdir(mode=0o700, exist_ok=True)
        if own.lstat().st_uid == os.getuid():  # What lies there is run.
            yield own


@cache
def _lock() -> FileLock:
    return FileLock(cache_folder() / "compiling.lock")
