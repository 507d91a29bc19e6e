"""The software that a result came from."""

import json
import platform
import subprocess
from collections.abc import Mapping
from importlib import metadata
from itertools import groupby
from pathlib import Path
from typing import Any

Stamp = dict[str, Any]
"""A `commit`, which may be None, and the `versions` of packages."""

_PACKAGES = (
    "koopman-enmpc", "numpy", "torch", "daqp", "stable-baselines3", "gymnasium", "cvxpylayers",
    "numba",
)  # fmt: skip


def current_stamp() -> Stamp:
    versions = {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}
    return {"commit": source_commit(), "versions": versions}


def stamp_spans(stamps: Mapping[int, Stamp]) -> list[dict[str, Any]]:
    """Join iterations in a row that have one stamp. `env_steps` names the first and the last."""
    spans = [list(steps) for _, steps in groupby(sorted(stamps), stamps.__getitem__)]
    return [
        {"env_steps": [span[0], span[-1]], "basis": "training", **stamps[span[0]]} for span in spans
    ]


def source_commit() -> str | None:
    """The commit of the package's own checkout, with `-dirty` if its source has changes."""
    package = Path(__file__).parents[2]
    # An installed copy may lie inside some other repository, which does not track it.
    if not _git(package, "ls-files", "__init__.py"):
        return _installed_commit()
    changed = _git(package, "status", "--porcelain", ".")
    return _git(package, "rev-parse", "HEAD") + ("-dirty" if changed else "")


def _installed_commit() -> str | None:
    """What pip noted, if it installed the package from a git URL."""
    try:
        origin = metadata.distribution("koopman-enmpc").read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        return None
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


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
