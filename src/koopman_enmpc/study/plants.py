"""The study of plants: fit to the log of a step test, and run for weeks without a restart.

A case with a `rig` is run against its plant's own control instead, as `testbed.py` has it.

The log and the tuning are from the training period. The run, and the estimate that `fit` gives for
it, are on the test period's prices, on which nothing is chosen. `plants.first_day` moves them into
the training period, where settings may be chosen.
"""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE, Forecast, Observation
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.operation.fitting import fit_steps
from koopman_enmpc.operation.training_data import LoggedHours, transitions, typical_period
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.tables.options import parse_zone
from koopman_enmpc.simulation.comparison import Comparison, observed, price_blind
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.methods import method_of
from koopman_enmpc.study.oracle import TrueOcp
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.params.trials import Case
from koopman_enmpc.study.prices.prepare import prepare_study
from koopman_enmpc.study.provenance import brief_provenance
from koopman_enmpc.study.runs.prepared import OF_THE_PLANT, SOURCE_FILE, TEST_FILE, TRAINING_FILE
from koopman_enmpc.study.testbed import PRICE_BLIND, rig_maker, run_rig
from koopman_enmpc.study.yardsticks import level_values, optimum


def run_case(study: Study, name: str, path: Path) -> None:
    """Write a row for each seed and way of operating, and where they come from, as JSON."""
    settings, case = study.plants, study.plants.cases[name]
    # A rig brings its own disturbances, so its prices are prepared as for the built-in reactor.
    source = "cstr" if case.rig else case.plant
    hours = 168 * (settings.weeks + bool(case.events))  # A week follows an event.
    lengths = {
        "horizon": settings.horizon,
        "test_steps": load_plant(source).steps_in(hours),
        "measurement_noise": case.measurement_noise,
    }
    task = study.task.model_copy(update=lengths)
    prices = study.prices.model_copy(update={"test_weeks": (settings.first_week,)})
    with TemporaryDirectory() as scratch:
        prepare_study(
            study.model_copy(update={"plant": source, "task": task, "prices": prices}), scratch
        )
        training, ahead = (_prepared(Path(scratch, file)) for file in (TRAINING_FILE, TEST_FILE))
        origin = read_json(Path(scratch, SOURCE_FILE))
    if settings.first_day:
        ahead = _from_first_day(study, training, pd.DatetimeIndex(ahead.index))

    rows = []
    if case.rig:
        make = rig_maker(case, name)
        known = ahead[PRICE].iloc[: hours + settings.horizon]
        if settings.first_day:  # A real fit knows no prices of the run, or of later weeks.
            training = training[training.index < known.index[0]]
        for seed in case.seeds or study.seeds:
            rows += [
                {"seed": seed} | row
                for row in run_rig(study, name, make, training[PRICE], known, seed)
            ]
    else:
        rows = _run_simulated(study, name, task, training, ahead)
    write_json(
        path, {"rows": [{"case": name} | row for row in rows]} | brief_provenance(study, origin)
    )


def _prepared(path: Path) -> pd.DataFrame:
    """The prices, and any disturbances and bounds, by UTC time."""
    table = pd.read_csv(path, index_col="utc_timestamp", parse_dates=True)
    table = table.drop(columns=["week", "hour"], errors="ignore")
    return table.rename(columns=lambda name: name.removeprefix(OF_THE_PLANT))


def _from_first_day(study: Study, training: pd.DataFrame, like: pd.DatetimeIndex) -> pd.DataFrame:
    """The rows of `training` from the local midnight of `plants.first_day`, as many as `like`."""
    day, zone = study.plants.first_day, parse_zone(study.prices.period_timezone)
    start = pd.Timestamp(str(day)).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    ahead = training.reindex(like + (start.tz_convert("UTC").floor("h") - like[0]))
    if ahead[PRICE].isna().any() or ahead.index[0] <= training.index[0]:
        first, last = pd.DatetimeIndex(training.index).tz_convert(zone).date[[0, -1]]
        raise InputError(
            f"plants.first_day: the training period, {first} to {last}, must have prices before "
            f"{day}, and for every hour of the run from then on. Choose another day."
        )
    return ahead


def _run_simulated(
    study: Study, name: str, lengths: TaskSettings, training: pd.DataFrame, ahead: pd.DataFrame
) -> list[dict[str, Any]]:
    settings, case = study.plants, study.plants.cases[name]
    plant, declared = _plants(case, name)
    for variant in filter(None, [settings.variant, case.rival]):
        method_of(study, variant, declared)  # Refuses a bad one before any fit.
    task, rows = Task(plant, lengths), []
    forecast = Forecast.of(plant, ahead)[None]
    values = level_values(plant, forecast)
    if case.optimum:
        ocp = TrueOcp(replace(task, sees_all=True), task.test_steps, terminal_value=values)
        best = optimum(ocp, forecast)
        failed = {"failed_solves": best.failed_solves}
        rows.append({"operation": "optimum"} | _measured(best, 0, values) | failed)
    for seed in case.seeds or study.seeds:
        hours = case.log_hours or settings.log_hours
        log = _log(plant, training, hours, case.measurement_noise, seed)
        found = _one_seed(study, case, declared, task, log, training[PRICE], ahead, values, seed)
        rows += [{"seed": seed} | row for row in found]
    return [{"plant": plant.name} | row for row in rows]


def _plants(case: Case, name: str) -> tuple[Plant, Plant]:
    """The plant with the case's sensors, and the plant as its engineer declares it."""
    whole = load_plant(case.plant)
    for key, choices in (
        ("unmeasured", whole.state_names),
        ("undeclared", names_of(whole.disturbances)),
    ):
        for word in set(getattr(case, key)) - set(choices):
            raise InputError(
                f"plants.cases.{name}.{key}: the plant has no '{word}'. {nearest(word, choices)}"
            )
    states = [
        replace(s, measured=s.measured and s.name not in case.unmeasured) for s in whole.states
    ]
    plant = replace(whole, states=states)
    declared = replace(
        plant, disturbances=[d for d in plant.disturbances if d.name not in case.undeclared]
    )
    if case.undeclared or not case.balances:
        declared = replace(declared, balances=None, unknowns=())
    return plant, declared.without_simulator()


def _log(plant: Plant, training: pd.DataFrame, hours: int, noise: float, seed: int) -> pd.DataFrame:
    """Each seed's step test is in other weeks of the training period."""
    known = (
        training.drop(columns=PRICE)
        .iloc[plant.steps_in(2 * 168 * seed) :]
        .iloc[: plant.steps_in(hours)]
    )
    if len(known) < plant.steps_in(hours) or known[names_of(plant.disturbances)].isna().any(
        axis=None
    ):
        raise InputError(
            f"The training period has no {hours} unbroken hours for the log of seed {seed}."
        )
    return step_test(plant, known, noise, seed)


def _one_seed(
    study: Study,
    case: Case,
    declared: Plant,
    task: Task,
    log: pd.DataFrame,
    training: pd.Series,
    ahead: pd.DataFrame,
    values: np.ndarray,
    seed: int,
) -> list[dict[str, Any]]:
    method = method_of(study, study.plants.variant, declared)
    data = transitions([[log]], declared, method.validation_share)
    period = typical_period(declared, training, [[log]])
    forecast = Forecast.of(task.plant, ahead)[None]
    logged, started = LoggedHours.of(declared, ahead[PRICE], [[log]]), time.process_time()
    fit = fit_steps(
        method.name, method.learner(Task(declared, method.task), period, seed), data, logged
    )
    seconds, promise = time.process_time() - started, fit.as_dict()
    runs = _run(task, fit.controller, forecast[[0, 0]], seed)
    ours = {
        "fit_seconds": seconds,
        "model": fit.model,
        "verdict": fit.verdict.word,
        "promised_cost": promise["relative_cost"],
        "promised_violations": promise["violations_per_week"],
        "warnings": " ".join(fit.warnings),
    }
    rows = [
        {"operation": method.name} | _measured(runs, 0, values) | ours,
        {"operation": PRICE_BLIND} | _measured(runs, 1, values),
    ]
    if case.rival:
        # The paper's kind keeps the horizon of its fit, so it is fitted with that of the run.
        settings = task.settings.model_copy(update={"test_steps": None})
        learner = method_of(study, case.rival, declared).learner(
            Task(declared, settings), period, seed
        )
        rival = learner.tune(learner.identify(Learned(), data), data).controller
        assert rival is not None
        runs = _run(task, rival, forecast, seed)
        rows.append({"operation": case.rival} | _measured(runs, 0, values))
    return rows


def _run(task: Task, controller: Controller, forecast: Forecast, seed: int) -> Trajectories:
    """Any second row of `forecast` is run price-blind."""
    plant, known = task.plant, names_of(controller.plant.disturbances)
    columns = [0, *(1 + i for i, d in enumerate(plant.disturbances) if d.name in known)]
    columns += range(1 + len(plant.disturbances), forecast.values.shape[-1])

    def as_declared(observation: Observation) -> Observation:
        values = observation.forecast.values[..., columns]
        ahead = replace(observation.forecast, values=values, n_disturbances=len(known))
        return replace(observation, forecast=ahead)

    policy = price_blind(controller.with_horizon(task.horizon), np.s_[1:], forecast)
    starts = Starts.steady(task, task.settings.test_storage, forecast)
    transition = partial(simulate_step, plant)
    rng = np.random.default_rng(seed)
    return run_episodes(
        task, transition, observed(policy, as_declared), starts, task.test_steps, rng
    )


def _measured(runs: Trajectories, row: int, values: np.ndarray) -> dict[str, Any]:
    """A run that lost the plant has no cost.

    Every way of operating is charged for its stores alike: by the true `values` of all levels,
    whether or not they have a sensor.
    """
    whole, plant = bool(runs.ran[row].all()), runs.plant
    plant = replace(plant, states=[replace(state, measured=True) for state in plant.states])
    charged = Comparison.of(replace(runs, plant=plant), values * plant.power_span / 2)
    return {
        "relative_cost": float(runs.relative_cost()[row]) if whole else None,
        "cost_with_stock": charged.ratio(row) if whole else None,
        "violations_per_week": float(runs.violations_per_week[row]),
        "completed": whole,
    }
