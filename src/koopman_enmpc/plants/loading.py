"""Find the plant that the params name."""

import runpy
from os import PathLike
from pathlib import Path

from koopman_enmpc.errors import InputError, blaming
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.plants.trials import describe_failure, tried


def plant_file(name: str) -> Path:
    """The Python file that defines the plant: `cstr`, or a path."""
    return Path(cstr.__file__) if name == "cstr" else Path(name).expanduser()


def load_plant(name: str, with_simulator: bool = True) -> Plant:
    """The built-in plant, or the checked `plant` of a Python file. The file is run as code.

    Without its simulator, `dynamics` is dropped before even the checks can call it.
    """
    if name == "cstr":
        return cstr.plant if with_simulator else cstr.plant.without_simulator()
    path = plant_file(name)
    if not path.is_file():
        raise InputError(
            f"There is no plant file {path}. Give its path from the working directory, or `cstr` "
            "for the built-in reactor."
        )
    plant = _run(path).get("plant")
    if not isinstance(plant, Plant):
        raise InputError(
            f"{path} must set the name `plant` to a koopman_enmpc.Plant, as in "
            "`plant = Plant(name=..., states=..., inputs=..., ...)`."
        )
    with blaming(path):
        return as_plant(plant, with_simulator)


def as_plant(given: Plant | str | PathLike[str], with_simulator: bool = True) -> Plant:
    """`load_plant`, or the same checks for a plant that is at hand."""
    if not isinstance(given, Plant):
        return load_plant(str(given), with_simulator)
    return tried(checked_declaration(given if with_simulator else given.without_simulator()))


def _run(path: Path) -> dict[str, object]:
    if b"\0" in path.read_bytes():
        raise InputError(f"{path} is not UTF-8 text. A plant file is Python, saved as UTF-8.")
    try:
        return runpy.run_path(str(path))
    except SyntaxError as error:
        way_out = "Save it as UTF-8" if "utf-8" in error.msg.lower() else "It must be valid Python"
        place = f"{error.filename or path}, line {error.lineno or 1}"
        raise InputError(f"{place}: {error.msg.rstrip('.')}. {way_out}.") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} fails {describe_failure(error, str(path))}.") from error
