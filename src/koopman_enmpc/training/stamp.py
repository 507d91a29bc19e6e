"""The software that a result came from."""

import platform
import subprocess
from importlib import metadata
from pathlib import Path

_PACKAGES = (
    "koopman-enmpc", "numpy", "torch", "daqp", "stable-baselines3", "gymnasium", "cvxpylayers",
)  # fmt: skip


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}


def source_commit() -> str | None:
    """The commit of the package's own checkout, with `-dirty` if its source has changes."""
    package = Path(__file__).parents[1]
    # An installed copy may lie inside some other repository, which does not track it.
    if not _git(package, "ls-files", "__init__.py"):
        return None
    changed = _git(package, "status", "--porcelain", ".")
    return _git(package, "rev-parse", "HEAD") + ("-dirty" if changed else "")


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _git(folder: Path, *arguments: str) -> str:
    try:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""
