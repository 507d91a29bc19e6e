"""Learn a controller from logged steps alone, and estimate what it is worth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation import doubts
from koopman_enmpc.operation.evidence import LoggedHours
from koopman_enmpc.operation.excitation import looped, shortness, unmoved, weaknesses
from koopman_enmpc.operation.held_out import HeldOut, held_out
from koopman_enmpc.operation.outlook import Outlook, outlook
from koopman_enmpc.operation.replay import replay
from koopman_enmpc.operation.verdict import Verdict, judge
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import longest_stretch
from koopman_enmpc.training.learner import Learned, Learner

PHASES = ("fitting", "tuning", "testing on held-out hours", "replaying the log")


@dataclass(frozen=True)
class Fit:
    controller: Controller
    hours: float
    model: str
    """What an adaptive controller chose, in words. Empty for the other kinds."""
    tested: HeldOut
    outlook: Outlook | None
    """None where the log or the variant cannot support an estimate."""
    verdict: Verdict
    warnings: list[str]

    def as_data(self) -> dict[str, Any]:
        keys = (
            "relative_to_log",
            "relative_to_log_range",
            "saving_per_week",
            "relative_cost",
            "cost_range",
            "price_blind_cost",
            "violations_per_week",
            "violation_range",
        )
        values = {key: getattr(self.outlook, key, np.nan) for key in keys}
        errors = self.tested.as_data(self.controller.plant.observable)
        return {
            "verdict": self.verdict.word,
            "reason": self.verdict.reason,
            "next_step": self.verdict.next_step,
            "errors": errors,
        } | {key: value if np.isfinite(value).all() else None for key, value in values.items()}


def fit_controller(
    task: Task,
    settings: RunSettings,
    data: Transitions,
    period: Forecast,
    hours: LoggedHours,
    seed: int,
    on_phase: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Identify and tune on `data`. `period` (steps,) has typical prices and disturbances."""
    learner = Learner(task, settings, period, seed)
    on_phase(PHASES[0])
    learned = learner.identify(Learned(), data, hours=hours.places // task.plant.steps_in(1) % 24)
    on_phase(PHASES[1])
    learned = learner.tune(learned, data)
    on_phase(PHASES[2])
    controller, found, plant = learned.controller, learned.identified, learner.task.plant
    assert controller is not None
    tested = held_out(learner, learned, data)
    with_physics = found.uses_physics if found else settings.parts.ensemble in ("greybox", "pinn")
    # Known physics says what an input does even where the log hardly shows it.
    loops = looped(data, len(plant.inputs)) * (not with_physics)
    faults = doubts.faults(plant, learned, data, tested, loops)
    gaps = shortness(data, plant, with_physics) + ([] if with_physics else weaknesses(data, plant))
    expected = None
    if learned.ensemble is not None and not faults:
        on_phase(PHASES[3])
        surrogate, rng = (
            Surrogate(learner.task, learned.ensemble, period),
            np.random.default_rng(seed),
        )
        expected = outlook(replay(controller, surrogate, data, hours, loops, rng), data)
        if not with_physics:
            gaps += doubts.unlogged_saving(plant, data, expected.runs.power)
    notes = [] if with_physics else unmoved(data, plant)
    texts = (faults or doubts.model_doubts(plant, tested)) + gaps + notes
    verdict = judge(plant, expected, faults, gaps)
    model = found.description if found else ""
    if found and task.plant.balances and not plant.balances:
        model += " The plant's balances need a sensor on every state, and are not used."
    return Fit(controller, len(data) * plant.step_hours, model, tested, expected, verdict, texts)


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
