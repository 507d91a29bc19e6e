"""Learn a controller from logged hours alone, and estimate what it is worth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.estimates import Errors, Outlook, held_out_errors, outlook
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.training.learner import Learned, Learner

PHASES = ("testing a fit on held-out hours", "fitting", "tuning", "estimating the saving")


@dataclass(frozen=True)
class Fit:
    controller: Controller
    errors: Errors
    outlook: Outlook | None
    """None for a variant that has no ensemble to run the controller on."""


def fit_controller(
    task: Task,
    settings: RunSettings,
    data: Transitions,
    period: Forecast,
    seed: int,
    on_phase: Callable[[str], None],
) -> Fit:
    """Identify and tune on `data`. `period` (steps,) has typical prices and disturbances."""
    learner = Learner(task, settings, period, seed)
    on_phase(PHASES[0])
    # Some fits use every row they get, so only a fit without the held-out rows can be tested.
    rest = data.training.holding_out_last(settings.collection.validation_share)
    errors = held_out_errors(learner.identify(Learned(), rest), data.validation)
    on_phase(PHASES[1])
    learned = learner.identify(Learned(), data)
    on_phase(PHASES[2])
    learned = learner.tune(learned, data)
    on_phase(PHASES[3])
    controller, ensemble, rng = learned.controller, learned.ensemble, np.random.default_rng(seed)
    assert controller is not None
    if ensemble is None:
        return Fit(controller, errors, None)
    return Fit(
        controller, errors, outlook(controller, Surrogate(learner.task, ensemble, period), rng)
    )


def task_for(plant: Plant, settings: RunSettings, prices: np.ndarray, path: Path) -> Task:
    """The task, with episodes no longer than the prices allow."""
    task = Task(plant, settings.task)
    gaps = np.flatnonzero(np.isnan(np.pad(prices, 1, constant_values=np.nan)))
    longest = int(np.diff(gaps).max()) - 1
    steps = longest - task.prices_needed(0)
    hours, day = longest * plant.step_hours, plant.steps_in(24)
    if steps < day:
        raise InputError(
            f"{path} has at most {hours:g} hours of prices in a row, and tuning needs "
            f"{task.prices_needed(day) * plant.step_hours:g}. Give typical past prices, best some "
            "months of them."
        )
    if steps < task.test_steps:
        warnings.warn(
            f"{path} has at most {hours:g} hours of prices in a row, so the tuning and the "
            "expected saving rest on few prices. Give some months of them if you can.",
            stacklevel=2,
        )
        return Task(plant, settings.task.model_copy(update={"test_steps": steps}))
    return task
