"""Find the plant that the params name."""

import runpy
from pathlib import Path

from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.base import Plant


def plant_file(name: str) -> Path:
    """The Python file that defines the plant: `cstr`, or a path."""
    return Path(cstr.__file__ if name == "cstr" else name)


def load_plant(name: str) -> Plant:
    return cstr.plant if name == "cstr" else runpy.run_path(name)["plant"]
