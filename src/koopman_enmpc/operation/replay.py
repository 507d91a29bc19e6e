"""Run a controller through the log's ordinary hours, on models that are made to reproduce them.

A controller makes no errors on its own model. So the plant of a replay is a member of the ensemble,
plus all that this member could not explain in each logged step. Given the logged inputs, it gives
the log back. Given other inputs, the members differ as far as the log leaves their effect open.

Each run is a first week in operation: the controller starts without the hours that it is about to
meet, and learns as it goes. The logged inputs take the steps that it hands over.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.control.operation import Operation
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import fit_posterior
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.operation.training_data import LoggedHours
from koopman_enmpc.simulation.comparison import observed, price_blind
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.operated import operated
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task

AWARE, TYPICAL, BLIND = np.s_[0:6], np.s_[3:6], np.s_[6:9]
"""The rows of the runs: those that know the prices, those of them at the prices of other weeks, and
the twins of these that are told flat prices.

The first three have the prices of the log's own hours, if the price file covers them.
"""
# Each run's stretch of the log, and its member.
_STRETCHES, _MEMBERS = np.array([0, 1, 2, 1, 2, 0, 1, 2, 0]), np.r_[0:6, 3:6]
# In scaled units. A plant may leave its bounds far behind in the log too, and come back.
_LOST = 20.0
# A day ahead is what a market always gives. Short steps make that dear, so they see fewer hours.
_HOURS_AHEAD, _MOST_AHEAD = 24, 48
# A plan's work grows with its inputs times its constraints, from a fixed part, and a search for
# levels multiplies it. Dear runs are shorter than a week, so that all take about 20 seconds.
_WORK_OF_A_STEP, _WORK_OF_A_SEARCH, _MOST_WORK, _FEWEST_STEPS = 4000, 5, 6e6, 96
# Refits are most of a run's work, so it has only those at these hours.
_REFIT_HOURS = 12, 30, 75
# With more inputs with levels, the search takes minutes, and their whole steps matter less. The
# runs then let them take any value.
_MOST_SEARCHED = 1


@dataclass(frozen=True)
class Replay:
    runs: Trajectories
    log: Transitions
    """(runs, steps): the logged step that each step stands for, less its sensors' noise."""
    readings: np.ndarray
    """(runs, steps, n): the states at the end of those steps, with that noise."""
    at_own_prices: bool
    logged_hours: float
    """That at least one run went through."""


def replay(
    controller: Controller,
    surrogate: Surrogate,
    data: Transitions,
    hours: LoggedHours,
    rng: np.random.Generator,
) -> Replay:
    plant, settings = surrogate.task.plant, surrogate.task.settings
    hour = plant.steps_in(1)
    ahead = plant.steps_in(min(_HOURS_AHEAD, _MOST_AHEAD // hour))
    controller = controller.with_horizon(min(ahead, controller.horizon))
    if len(plant.switched_index) > _MOST_SEARCHED:
        plant, controller = plant.relaxed(), replace(controller, plant=controller.plant.relaxed())
    changes = {
        "horizon": math.ceil(controller.horizon / hour),
        "measurement_noise": 0.0,
        "abort_limit": _LOST,
    }
    task = Task(plant, settings.model_copy(update=changes))
    stretches, seconds = _stretches(np.flatnonzero(hours.ordinary), task), hours.clock.seconds
    rows = stretches[_STRETCHES]
    log = controller.denoised(data, seconds)[rows]  # Noise breaks no bound.
    noise, steps = data.states[rows] - log.states, iter(range(rows.shape[1]))

    unseen = [_without(controller, data, seconds, stretch) for stretch in stretches]
    operations = [Operation(unseen[i], refits_apart=True) for i in _STRETCHES]

    def next_step(observation: Observation) -> Observation:
        step = next(steps)
        for operation in operations if step / hour in _REFIT_HOURS else ():
            if refit := operation.due_refit():
                operation.adopt(refit())
        now = None if seconds is None else seconds[rows[:, step]]
        return replace(observation, states=observation.states + noise[:, step], seconds=now)

    inputs, forecast = log.drives[..., : len(plant.inputs)], _forecast(hours, rows, task)
    policy = operated(operations, lambda step: inputs[:, step])
    policy = observed(price_blind(policy, BLIND, forecast), next_step)
    starts = Starts.steady(task, sum(settings.initial_storage) / 2, forecast)
    starts.states[:], starts.last_inputs[:] = log.states[:, 0], inputs[:, 0]
    runs = run_episodes(task, _transition(surrogate, log), policy, starts, rows.shape[1], rng)
    logged_hours = len(np.unique(rows)) * plant.step_hours
    return Replay(runs, log, data.next_states[rows], hours.are_priced, logged_hours)


def _stretches(ordinary: np.ndarray, task: Task) -> np.ndarray:
    """(3, steps): whole days from the last three weeks of the `ordinary` rows. They may overlap."""
    plant, day, m = task.plant, task.plant.steps_in(24), len(task.plant.inputs)
    work = _WORK_OF_A_STEP + task.horizon**2 * m * (m + len(plant.levels))
    affordable = int(_MOST_WORK / work / (_WORK_OF_A_SEARCH if plant.switched_index else 1))
    recent = ordinary[-21 * day :]
    length = max(min(max(affordable, _FEWEST_STEPS), len(recent), 7 * day) // day, 1) * day
    return recent[np.linspace(0, len(recent) - length, 3).astype(int)[:, None] + np.arange(length)]


def _without(
    controller: Controller, data: Transitions, seconds: np.ndarray | None, rows: np.ndarray
) -> Controller:
    """An adaptive controller as it would be without these `rows`, or a third of the log at most."""
    if not isinstance(controller, AdaptiveController):
        return controller
    plant, kept = controller.modelled, np.delete(np.arange(len(data)), rows[: len(data) // 3])
    steps = Experience.of(data, controller.model.past, seconds)[kept].thinned(plant.steps_in(1))
    region = Region.of(plant, plant.state_scaling.bounds)
    with np.errstate(all="ignore"):
        found = fit_posterior(controller.posterior.prior, steps, region)
    return controller.with_posterior(found.posterior) if found.is_plausible else controller


def _transition(surrogate: Surrogate, log: Transitions) -> Transition:
    """The plant of each run, which must be called for the steps of `log` in turn."""
    members = surrogate.ensemble.of_members(_MEMBERS % len(surrogate.ensemble))
    step, as_logged = members.in_blocks(), members.in_blocks()
    logged = zip(
        *(a.swapaxes(0, 1) for a in (log.states, log.drives, log.next_states)), strict=True
    )

    def transition(states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        *start, reached = next(logged)
        return step(states, drives) + reached - as_logged(*start)

    return transition


def _forecast(hours: LoggedHours, rows: np.ndarray, task: Task) -> Forecast:
    """(runs, steps). Beyond their end, their start repeats."""
    rows = rows.take(np.arange(task.prices_needed(rows.shape[1])), axis=1, mode="wrap")
    forecast = hours.forecast[rows]
    if forecast.has_calendar:  # The runs stand for a part of one month.
        forecast.values[..., -1] = 0
    others = TYPICAL if hours.are_priced else AWARE
    forecast.prices[others] = hours.typical_prices(rows[others])
    forecast.prices[BLIND] = forecast.prices[TYPICAL]
    return forecast
