"""Names that a study folder of release 0.1.0 imports, and that have moved since.

Such a folder holds its own copy of the workflow and the examples. New code must not use them.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import wrapt

# A name that the old module lacks today, or all of them if it is gone, comes from the new one.
_MOVED = {
    "analysis.carry_over": "study.identity",
    "analysis.conclusions": "study.conclusions",
    "analysis.csv_files": "study.csv_files",
    "analysis.evaluation": "study.evaluation",
    "analysis.figures": "study.figures",
    "analysis.figures.curves": "study.figures.curves",
    "analysis.figures.runs": "study.figures.runs",
    "analysis.figures.schematics": "study.figures.schematics",
    "analysis.gathering": "study.gathering",
    "analysis.overview": "study.overview",
    "analysis.predictions": "study.predictions",
    "analysis.provenance": "study.provenance",
    "analysis.publishing": "released",
    "analysis.report.front_page": "study.figures.front_page",
    "analysis.yardsticks": "study.yardsticks",
    "config.loading": "study.params.loading",
    "config.prices": "study.params.prices",
    "config.study": "study.params.schema",
    "envs.task": "simulation.task",
    "fingerprint": "released",
    "jobs": "study.jobs",
    "plants.physics": "released",
    "plants.trials": "study.params.plant_fit",
    "prices.prepare": "study.prices.prepare",
    "prices.prepared": "study.runs.prepared",
    "prices.series": "readers.prices.series",
    "prices.source": "study.prices.source",
    "prices.synthetic": "readers.prices.synthetic",
    "run_folder": "study.runs.folder",
    "threads": "process",
    "training.run": "study.runs.train",
}

TRAINING_CODE = ()


def code_fingerprint(_patterns: object) -> str:
    """The old patterns name files that have moved, so any change of the package counts."""
    return _module("study.runs.fingerprint").package_fingerprint()


def simulate_hour(*arguments: Any) -> Any:
    return _module("plants.physics").simulate_step(*arguments)


def publish(*arguments: Any) -> None:
    study = _module("study")
    side_studies = ("ablation", "noise", "ppo_budget", "authors_code")
    study.publish(*arguments, study.draw_curve_figures, study.FROM_RUNS, side_studies)


def serve_moved_names() -> None:
    # Last, so that it is asked only for modules that don't exist.
    sys.meta_path.append(_GoneModules())
    for old, new in _MOVED.items():
        wrapt.register_post_import_hook(_forward_to(new), f"{__package__}.{old}")


def _forward_to(new: str) -> Callable[[ModuleType], None]:
    def hook(module: ModuleType) -> None:
        def find(name: str) -> Any:
            # Tools probe modules for names such as `__path__`, which must not cause an import.
            if name.startswith("_") or not hasattr(_module(new), name):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(_module(new), name)

        vars(module)["__getattr__"] = find

    return hook


class _GoneModules:
    """Finds and loads an empty stand-in for each old module, and for the packages above it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if any(f"{__package__}.{old}.".startswith(f"{name}.") for old in _MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, _module: ModuleType) -> None:
        pass


def _module(name: str) -> ModuleType:
    return import_module(f"{__package__}.{name}")
