"""Check that settings suit the plant they are to run on."""

from collections.abc import Iterator, Sequence

from koopman_enmpc.config.problems import Problem, SettingsError
from koopman_enmpc.config.study import RunSettings, Study
from koopman_enmpc.config.yaml_file import Key
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import try_gradients, try_integration


def check_fit(study: Study, plant: Plant, variants: Sequence[str], simulated: bool = True) -> None:
    """Refuse what `variants` cannot do on `plant`. Learning from a log is not `simulated`."""
    problems = [
        *_above_capacity(("task", "initial_storage"), study.task.initial_storage[1], plant),
        *_above_capacity(("task", "test_storage"), study.task.test_storage, plant),
    ]
    if simulated and plant.dynamics is None:
        text = (
            f"{study.plant} has no simulator to run a study on. Give the plant `dynamics`, or "
            "learn from a log with `koopman-enmpc fit`."
        )
        problems.append(Problem(("plant",), text))
    for variant in variants:
        problems += _variant_problems(study, plant, variant)
    if problems:
        raise SettingsError(list(dict.fromkeys(problems)))


def try_fitting(plant: Plant, settings: RunSettings) -> None:
    """Raise `InputError` if the variant's ensemble cannot be fitted with the plant's balances.

    Imports torch only for a user's plant, and only if the ensemble uses its balances.
    """
    uses_balances = plant.balances and settings.parts.ensemble in ("pinn", "greybox")
    if not uses_balances or settings.plant == "cstr":
        return
    try:
        try_gradients(plant)
        if settings.parts.ensemble == "greybox":
            try_integration(plant, settings.greybox.substeps)
    except InputError as error:
        raise InputError(f"{settings.plant}: {error}") from error


def _variant_problems(study: Study, plant: Plant, variant: str) -> Iterator[Problem]:
    settings = study.for_variant(variant)
    if settings.parts.ensemble in ("pinn", "greybox") and plant.balances is None:
        others = [n for n, recipe in study.recipes.items() if recipe.ensemble in ("plain", "none")]
        yield Problem(
            ("variants",),
            f"{variant} needs the known physics, which {study.plant} lacks. Give the plant "
            f"`balances`, or choose from: {', '.join(others)}.",
        )
    if settings.parts.controller == "koopman" and settings.ocp.terminal_storage is not None:
        key = study.key_for(variant, ("ocp", "terminal_storage"))
        yield from _above_capacity(key, settings.ocp.terminal_storage, plant)


def _above_capacity(key: Key, hours: float, plant: Plant) -> Iterator[Problem]:
    if hours > plant.storage_hours:
        yield Problem(
            key,
            f"must be from 0 to {plant.storage_hours:g}, the plant's storage capacity in hours, "
            f"but is {hours:g}.",
        )
