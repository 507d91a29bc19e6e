"""`fit`: learn a controller from logged steps alone, and say whether to run it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.errors import InputError, blaming, collected_warnings
from koopman_enmpc.learning.adaptive import ADAPTIVE
from koopman_enmpc.learning.learner import Learned, Learner, Method
from koopman_enmpc.models.routine import zone_name
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation import excitation, model_checks
from koopman_enmpc.operation.expectation import expectation
from koopman_enmpc.operation.fit_result import Fit
from koopman_enmpc.operation.meter import with_metered_power, with_readings_as_states
from koopman_enmpc.operation.replay import replay
from koopman_enmpc.operation.savings.rows import baseline_of
from koopman_enmpc.operation.training_data import (
    LoggedHours,
    transitions,
    typical_period,
    with_tests,
)
from koopman_enmpc.operation.verdict import judge
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import as_plant
from koopman_enmpc.plants.tariff import MARKET_ONLY
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.plant_series import read_market
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.readers.times.zone_names import named_zone
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import longest_stretch

PHASES = ("fitting", "tuning", "testing on held-out hours", "replaying the log")


def fit(
    log: Tabular | Sequence[Tabular],
    plant: Plant | str | PathLike[str],
    prices: Tabular,
    *,
    test: Tabular | Sequence[Tabular] = (),
    seed: int = 0,
    method: Method = ADAPTIVE,
    on_phase: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Fit:
    """Learn a controller from a plant's log, with no simulator. Bad input raises `InputError`.

    Args:
        log: A file or a DataFrame with times and a column for each variable, or a list of them.
            Its rows are the ordinary control's, unless a column `test` or `in_control` is 1.
        plant: A `Plant`, or the path of a plant file.
        prices: A file, or a Series per MWh by time. Best some months, with the log's among them.
        test: Further logs that are all step test. With these, `log` may be an empty list.
        seed: Of the random numbers.
        method: By default that of the adaptive controller.
        on_phase: Called with the name of each phase as it begins.
        options: How to read the files: `timezone`, `date_order`, `tags`, `log_units`,
            `column`, `unit` and `max_gap_hours`, as for the command.
    """
    usual, tests = _listed(log), _listed(test)
    if not (sources := usual + tests):
        raise InputError("There is no log. Give one or more, or a step test with --test.")
    reading = ReadOptions(**options)
    with collected_warnings() as of_the_files:
        plant = as_plant(plant, with_simulator=False)
        # The end of each is held out. A step test that was held out whole could not show its worth.
        read = partial(
            read_logs, plant=plant, limit=method.task.abort_limit, options=reading, by_file=True
        )
        logs = with_tests(plant, *(read(each) if each else [] for each in (usual, tests)))
        with blaming(", ".join(map(name_of, sources))):
            data = transitions(logs, plant, method.validation_share)
        declared, follows_the_past = with_metered_power(plant, logs)
        zone = _local_zone(plant, sources, reading)
        plant, baseline = declared, baseline_of(declared, logs, zone)
        if follows_the_past and method.models_meters and declared.meter:
            plant, logs = (
                declared.with_meter_state(),
                with_readings_as_states(logs, declared.meter.name),
            )
            data = transitions(logs, plant, method.validation_share)
        elif follows_the_past:
            warnings.warn(
                f"The power follows the past, which {method.name} cannot learn. Use "
                f"{ADAPTIVE.name}.",
                stacklevel=2,
            )
        market = read_market(prices, plant, reading).series
        period = typical_period(plant, market, logs)
        task = _task(plant, method.task, period, name_of(prices))
        hours = LoggedHours.of(plant, market, logs, zone)
    learner = method.learner(task, period, seed)
    result = fit_steps(method.name, learner, data, hours, on_phase)
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    controller = replace(
        result.controller,
        plant=declared.with_power_law(),
        promise=result.promise,
        baseline=baseline,
    )
    return replace(result, controller=controller, warnings=of_the_files + result.warnings)


def fit_steps(
    variant: str,
    learner: Learner,
    data: Transitions,
    hours: LoggedHours,
    on_phase: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Identify, tune and judge, on steps that have been read."""
    plant = learner.task.plant
    on_phase(PHASES[0])
    learned = learner.identify(Learned(), data, clock=hours.clock)
    on_phase(PHASES[1])
    learned = learner.tune(learned, data)
    assert learned.controller is not None
    on_phase(PHASES[2])
    tested = learner.held_out(learned, data)

    faults = model_checks.faults(plant, learned, tested)
    unknown = model_checks.hidden_effects(plant, learned) + excitation.without_a_baseline(
        plant, hours
    )
    gaps = unknown + excitation.shortness(data, plant, learned.uses_physics)
    # Known physics says what an input does even where the log hardly shows it.
    gaps += [] if learned.uses_physics else excitation.weaknesses(data, plant)
    expected = None
    if not faults and not unknown:
        on_phase(PHASES[3])
        members, rng = learner.surrogate(learned), np.random.default_rng(learner.seed)
        runs = replay(learned.controller, members, data, hours, rng)
        expected = expectation(runs, data, learned.uses_physics)

    texts = (faults or model_checks.model_warnings(plant, tested)) + gaps
    if not learned.uses_physics:
        texts += excitation.unmoved(data, plant, is_held=learned.identification is not None)
    texts += excitation.idle_inputs(learned.controller)
    model = learned.identification.description if learned.identification else ""
    if learned.controller.knows_a_routine:
        model += " It predicts a routine by the local hour."
    if model and learner.plant.balances and not plant.balances:
        model += " The plant's balances need a sensor on every state, and are not used."
    if plant.has_meter_state:
        model += " The power follows the past, so the model predicts it as well."
    verdict = judge(faults, unknown or gaps, expected)
    logged = len(data) * plant.step_hours
    return Fit(learned.controller, variant, logged, model, tested, expected, verdict, texts)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _local_zone(plant: Plant, sources: list[Any], reading: ReadOptions) -> str:
    """That of the routine: the one that is stated, or else a table's own, or else the tariff's."""
    of_tables = [zone_name(getattr(getattr(log, "index", None), "tz", None)) for log in sources]
    stated = zone_name(named_zone(reading.timezone)) if reading.timezone else None
    return next(filter(None, [stated, *of_tables]), (plant.tariff or MARKET_ONLY).timezone)


def _task(plant: Plant, settings: TaskSettings, period: Forecast, source: str) -> Task:
    """With episodes that start within the storage, and are no longer than the prices allow."""
    if settings.initial_storage[1] > plant.storage_hours:
        levels = plant.storage_hours / 4, plant.storage_hours / 2
        settings = settings.model_copy(update={"initial_storage": levels})
    task, longest, day = Task(plant, settings), longest_stretch(period), plant.steps_in(24)
    steps = longest - task.prices_needed(0)
    few = f"{source} has at most {longest * plant.step_hours:g} hours of prices in a row"
    if steps < day:
        raise InputError(
            f"{few}, and tuning needs {task.prices_needed(day) * plant.step_hours:g}. Give typical "
            "past prices, best some months of them."
        )
    if steps < task.test_steps:
        warnings.warn(
            f"{few}, so the tuning and the expected saving rest on few prices. Give some months of "
            "them if you can.",
            stacklevel=2,
        )
        return Task(plant, settings.model_copy(update={"test_steps": steps}))
    return task
