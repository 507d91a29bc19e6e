"""Read and check params files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from koopman_enmpc.config.section import merged
from koopman_enmpc.config.study import Study


def load_study(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Study:
    """The defaults, overlaid by each of `files` in turn and then by `overrides`."""
    values = Study().model_dump()
    for path in files:
        values = merged(values, yaml.safe_load(path.read_text(encoding="utf-8")))
    return Study.model_validate(merged(values, overrides or {}))
