"""Check that settings suit the plant they are to run on."""

from collections.abc import Iterator, Sequence

from koopman_enmpc.config.limits import MAX_NUMBERS, check_ocp
from koopman_enmpc.config.problems import Problem, SettingsError
from koopman_enmpc.config.yaml_file import Key
from koopman_enmpc.errors import InputError, blaming
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import substeps_for_balances, try_gradients
from koopman_enmpc.plants.variables import Variable, names_of
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.params.sizes import working_arrays

_WITH_PHYSICS = ("pinn", "greybox")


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
    if simulated:
        problems += _simulation_problems(study, plant)
    for variant in variants:
        problems += _size_problems(study, plant, variant)
        problems += _variant_problems(study, plant, variant)
    if problems:
        raise SettingsError(list(dict.fromkeys(problems)))


def try_fitting(plant: Plant, settings: RunSettings) -> None:
    """Raise `InputError` if the variant's ensemble cannot be fitted with the plant's balances.

    Imports torch only for a user's plant, and only if the ensemble uses its balances.
    """
    may_use = settings.parts.ensemble == "lifted" and settings.adaptive.physics
    uses_balances = plant.observable.balances and (
        settings.parts.ensemble in _WITH_PHYSICS or may_use
    )
    if not uses_balances or settings.plant == "cstr":
        return
    with blaming(settings.plant):
        try_gradients(plant)
        if settings.parts.ensemble == "greybox":
            substeps_for_balances(plant, settings.greybox.substeps)


def _simulation_problems(study: Study, plant: Plant) -> Iterator[Problem]:
    if isinstance(plant.power, Variable):
        yield Problem(
            ("plant",),
            f"the power of {study.plant} is the meter '{plant.power.name}', which a simulator "
            "cannot read. For a study, give `power` as a function (states, inputs, xp).",
        )
    for variable in plant.inputs:
        for key in ("min_on_hours", "min_off_hours"):
            if getattr(variable, key) > study.task.horizon:
                yield Problem(
                    ("task", "horizon"), f"is shorter than {key} of '{variable.name}'. Raise it."
                )
    if plant.disturbances and plant.scenario is None and study.disturbances.file is None:
        yield Problem(
            ("disturbances", "file"),
            f"a study needs a series of {', '.join(names_of(plant.disturbances))}. Name a file "
            f"here, or give {study.plant} a `scenario`.",
        )


def _size_problems(study: Study, plant: Plant, variant: str) -> Iterator[Problem]:
    settings, seen = study.for_variant(variant), plant.observable
    try:
        check_ocp(seen, plant.steps_in(study.task.horizon), settings.koopman.latent_size)
    except InputError as error:
        yield Problem(("task", "horizon"), str(error))
    for (key, *others), numbers in working_arrays(settings, seen):
        if numbers > MAX_NUMBERS:
            block, name = key.split(".")
            yield Problem(
                study.key_for(variant, (block, name)),
                f"with {' and '.join(others)}, it gives {variant} an array of {numbers:,} numbers, "
                f"and the limit is {MAX_NUMBERS:,}. Lower one of them.",
            )


def _variant_problems(study: Study, plant: Plant, variant: str) -> Iterator[Problem]:
    settings = study.for_variant(variant)
    if settings.parts.ensemble in _WITH_PHYSICS and plant.observable.balances is None:
        others = [n for n, recipe in study.recipes.items() if recipe.ensemble not in _WITH_PHYSICS]
        lack = f"the known physics, which {study.plant} lacks. Give the plant `balances`, or choose"
        if plant.balances:
            hidden = ", ".join(state.name for state in plant.states if not state.measured)
            lack = f"a sensor on every state, and {study.plant} has none on {hidden}. Choose"
        yield Problem(("variants",), f"{variant} needs {lack} from: {', '.join(others)}.")
    asked = [f"the `levels` of '{plant.input_names[i]}'" for i in plant.switched_index]
    asked += [f"the `wear` of '{each.name}'" for each in plant.inputs if each.wear]
    asked += ["a `tariff`"] if plant.tariff else []
    if asked and settings.parts.controller != "adaptive":
        others = [name for name, recipe in study.recipes.items() if recipe.controller == "adaptive"]
        text = f"{variant} cannot plan with {' or '.join(asked)}. Choose from: {', '.join(others)}."
        yield Problem(("variants",), text)
    for block, values in settings.relevant().items():
        if block in ("ocp", "adaptive") and values["terminal_storage"] is not None:
            key = study.key_for(variant, (block, "terminal_storage"))
            yield from _above_capacity(key, values["terminal_storage"], plant)


def _above_capacity(key: Key, hours: float, plant: Plant) -> Iterator[Problem]:
    if plant.stores and hours > plant.storage_hours:
        yield Problem(
            key,
            f"must be from 0 to {plant.storage_hours:g}, the plant's storage capacity in hours, "
            f"but is {hours:g}.",
        )
