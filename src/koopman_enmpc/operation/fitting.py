"""Learn a controller from logged steps alone, and estimate what it is worth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation import doubts
from koopman_enmpc.operation.excitation import shortness, weaknesses
from koopman_enmpc.operation.held_out import HeldOut, held_out
from koopman_enmpc.operation.outlook import Outlook, outlook
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import longest_stretch
from koopman_enmpc.training.adaptive import replayed
from koopman_enmpc.training.learner import Learned, Learner

PHASES = ("fitting", "tuning", "testing on held-out hours", "estimating the saving")


@dataclass(frozen=True)
class Fit:
    controller: Controller
    hours: float
    model: str
    """What an adaptive controller chose, in words. Empty for the other kinds."""
    tested: HeldOut
    outlook: Outlook | None
    """None where the log or the variant cannot support an estimate."""
    warnings: list[str]

    def as_data(self) -> dict[str, Any]:
        keys = (
            "relative_cost",
            "cost_range",
            "price_blind_cost",
            "violations_per_week",
            "violation_range",
        )
        values = {key: getattr(self.outlook, key, np.nan) for key in keys}
        return {"errors": self.tested.as_data(self.controller.plant.observable)} | {
            key: value if np.isfinite(value).all() else None for key, value in values.items()
        }


def fit_controller(
    task: Task,
    settings: RunSettings,
    data: Transitions,
    period: Forecast,
    seed: int,
    on_phase: Callable[[str], None] = lambda _: None,
    estimate_for: Forecast | None = None,
) -> Fit:
    """Identify and tune on `data`. `period` (steps,) has typical prices and disturbances.

    The estimate is for the same period, unless `estimate_for` gives another.
    """
    learner = Learner(task, settings, period, seed)
    on_phase(PHASES[0])
    learned = learner.identify(Learned(), data)
    on_phase(PHASES[1])
    learned = learner.tune(learned, data)
    on_phase(PHASES[2])
    controller, plant, tested = (
        learned.controller,
        learner.task.plant,
        held_out(learner, learned, data),
    )
    assert controller is not None
    found = learned.identified
    with_physics = found.uses_physics if found else settings.parts.ensemble in ("greybox", "pinn")
    share = np.ones(len(plant.states))
    if isinstance(controller, AdaptiveController):
        share = replayed(controller.estimator, data, controller.usual_errors).real_share[0]

    # Known physics says what an input does even where the log hardly shows it.
    unseen, useless = weaknesses(data, plant), doubts.useless_model(plant, tested)
    texts = (
        shortness(data, plant, with_physics)
        + unseen
        + (useless or doubts.model_doubts(plant, tested, share))
    )
    expected = None
    if learned.ensemble is None:
        texts.append("This variant tunes no bounds. Expect its controller to break them often.")
    elif not (useless or (unseen and not with_physics)):
        on_phase(PHASES[3])
        surrogate = Surrogate(
            learner.task, learned.ensemble, period if estimate_for is None else estimate_for
        )
        expected = outlook(
            controller, surrogate, tested.residuals, share, np.random.default_rng(seed)
        )
        texts += doubts.outlook_doubts(expected) + doubts.disturbance_doubts(controller, data)
        unlogged = 0 if with_physics or expected.aborted else doubts.unlogged_saving(expected, data)
        texts += doubts.saving_doubts(unlogged)
        if expected.aborted or unlogged > doubts.MOST_UNLOGGED_SAVING:
            expected = None
    model = found.description if found else ""
    if found and task.plant.balances and not plant.balances:
        model += " The plant's balances need a sensor on every state, and are not used."
    return Fit(controller, len(data) * plant.step_hours, model, tested, expected, texts)


def task_for(plant: Plant, settings: RunSettings, period: Forecast, path: Path) -> Task:
    """The task, with episodes no longer than the prices allow."""
    task, longest, day = Task(plant, settings.task), longest_stretch(period), plant.steps_in(24)
    steps, few = (
        longest - task.prices_needed(0),
        f"{path} has at most {longest * plant.step_hours:g} hours of prices in a row",
    )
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
        return Task(plant, settings.task.model_copy(update={"test_steps": steps}))
    return task
