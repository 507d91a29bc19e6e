"""Read and check params files."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from koopman_enmpc.config.problems import Problem, SettingsError, located, problems_in
from koopman_enmpc.config.section import merged
from koopman_enmpc.config.yaml_file import ParamsFile, read_params_file
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.study.params.plant_fit import check_fit
from koopman_enmpc.study.params.schema import Study


def load_study(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Study:
    """The defaults, overlaid by each of `files` in turn and then by `overrides`."""
    return _load(files, overrides, Study.check_variants)


def load_runnable_study(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """As `load_study`, and sure that every listed variant can be trained on the study's plant."""
    plant = cache(load_plant)

    def check(study: Study) -> None:
        study.check_variants()
        check_fit(study, plant(study.plant), study.variants)

    study = _load(files, overrides, check)
    return study.on(plant(study.plant))


def _load(
    files: Sequence[Path], overrides: Mapping[str, Any] | None, check: Callable[[Study], None]
) -> Study:
    layers = [read_params_file(Path(path)) for path in files]
    layers.append(ParamsFile("the command line", _with_nulls(overrides or {}), {}))
    values = Study().model_dump()
    for layer in layers:
        values = merged(values, layer.values)
    try:
        study = Study.model_validate(values)
        check(study)
    except ValidationError as error:
        problems: Sequence[Problem] = problems_in(error, Study)
    except SettingsError as error:
        problems = error.problems
    else:
        return study
    raise located(problems, layers)


def _with_nulls(value: Any) -> Any:
    """Snakemake's `--config` passes `null` on as text."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(inner) for key, inner in value.items()}
    return None if isinstance(value, str) and value == "null" else value
