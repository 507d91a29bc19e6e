"""Run a controller through the log's own hours, on models that are made to reproduce the log.

A controller makes no errors on its own model. So the plant of a replay is a member of the ensemble,
plus all that this member could not explain in each logged step. Given the logged inputs, it gives
the log back. Given other inputs, the members differ as far as the log leaves their effect open.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.models.selection import NEGLIGIBLE
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.operation.training_data import LoggedHours
from koopman_enmpc.simulation.comparison import observed, price_blind
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task

AS_LOGGED, TYPICAL, BLIND = np.s_[0:8], np.s_[8:12], np.s_[12:16]
"""The rows of the runs: at the prices of the log's hours, at those of other weeks, and price-blind.

Where the price file does not cover the log, the first have those of other weeks too.
"""
# The member of each run. The same four serve with prices and without, so that they compare.
_MEMBERS = np.r_[0:8, 0:4, 0:4]
# A loop acts early within a step, so a model of its log takes the input to work sooner than a held
# one does: by a quarter of a step in the test bed's houses. No log shows that, so in the runs up to
# this share of each departure from the logged inputs arrives a step late.
_MOST_DELAY = 0.5
_DELAYS = np.concatenate([(np.arange(count) + 0.5) / count for count in (8, 4, 4)])
# In scaled units. A plant may leave its bounds far behind in the log too, and come back.
_LOST = 20.0
# Three weeks show how the saving varies, and a day ahead is what a market always gives.
_WEEKS, _HOURS_AHEAD = 3, 24
# Short steps and many variables make a plan dear. These bound the steps that it looks ahead, and
# the sum over a run of its inputs times its constraints. Runs are not shortened below the last.
_MOST_AHEAD, _MOST_WORK, _FEWEST_STEPS = 48, 3e6, 240
# A plan for inputs with levels takes ten times as long.
_SEARCHED_STEPS = 216
# With more such inputs the search takes minutes, and their whole steps matter less. The runs then
# let them take any value.
_MOST_SEARCHED = 2


@dataclass(frozen=True)
class Replay:
    runs: Trajectories
    log: Transitions
    """The logged step that each step of the runs stands for, less its sensors' noise."""
    looped: np.ndarray
    at_own_prices: bool


def replay(
    controller: Controller,
    surrogate: Surrogate,
    data: Transitions,
    hours: LoggedHours,
    looped: np.ndarray,
    rng: np.random.Generator,
) -> Replay:
    """`looped` (m,) says how far each input was set by a control loop in the log, from 0 to 1."""
    plant, settings = surrogate.task.plant, surrogate.task.settings
    hour, ensemble = plant.steps_in(1), surrogate.ensemble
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
    rows = _rows(len(data), task)
    measured = replace(data[rows], first=data.first[rows] | (np.diff(rows, prepend=-2) != 1))
    seconds = None if hours.clock.seconds is None else hours.clock.seconds[rows]
    log = controller.denoised(measured, seconds)  # Noise breaks no bound.

    ensemble = ensemble.of_members(_MEMBERS % len(ensemble))
    members = Surrogate(task, ensemble, surrogate.period)
    transition = _transition(members, log, looped)
    noise, steps = measured.states - log.states, iter(range(len(rows)))
    forecast = _forecast(hours, rows, task)
    policy = price_blind(controller, BLIND, forecast)

    def noisy(observation: Observation) -> Observation:
        step = next(steps)
        now = None if seconds is None else np.full(len(observation), seconds[step])
        return replace(observation, states=observation.states + noise[step], seconds=now)

    starts = Starts.steady(task, sum(settings.initial_storage) / 2, forecast)
    starts.states[:], starts.last_inputs[:] = log.states[0], log.drives[0, : len(plant.inputs)]
    runs = run_episodes(task, transition, observed(policy, noisy), starts, len(rows), rng)
    return Replay(runs, log, looped, hours.are_priced)


def _transition(members: Surrogate, log: Transitions, looped: np.ndarray) -> Transition:
    """The plant of each run, which must be called for the steps of `log` in turn."""
    step, m = members.ensemble.in_blocks(), len(looped)
    misses = _unexplained(members, log)
    if np.abs(misses).mean() < NEGLIGIBLE:  # Then the inputs did act just as they were logged.
        looped = 0 * looped
    unexplained, logged = iter(misses), iter(log.drives)
    late = np.zeros((len(_MEMBERS), log.drives.shape[1]))
    shares = np.zeros(late.shape)
    shares[:, :m] = _MOST_DELAY * np.outer(_DELAYS, looped)

    def transition(states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        nonlocal late
        arriving, late = late, shares * (drives - next(logged))
        return step(states, drives - late + arriving) + next(unexplained)

    return transition


def _rows(logged: int, task: Task) -> np.ndarray:
    """The rows of the log to go through: a short one in laps, a long one in spread parts."""
    plant = task.plant
    work = task.horizon**2 * len(plant.inputs) * (len(plant.inputs) + len(plant.levels))
    steps = min(plant.steps_in(168 * _WEEKS), max(_FEWEST_STEPS, int(_MOST_WORK / work)))
    if plant.switched_index:
        steps = min(steps, _SEARCHED_STEPS)
    if logged <= steps:
        return np.tile(np.arange(logged), steps // logged)
    if logged <= 2 * steps:
        return np.arange(logged - steps, logged)
    length = steps // _WEEKS
    return (
        np.linspace(0, logged - length, _WEEKS).astype(int)[:, None] + np.arange(length)
    ).ravel()


def _unexplained(members: Surrogate, log: Transitions) -> np.ndarray:
    """(steps, members, n): by how much each member misses each logged step."""
    step = members.ensemble.in_blocks()
    each = (len(members.ensemble), 1)
    predicted = [
        step(np.tile(states, each), np.tile(drives, each))
        for states, drives in zip(log.states, log.drives, strict=True)
    ]
    return log.next_states[:, None] - np.array(predicted)


def _forecast(hours: LoggedHours, rows: np.ndarray, task: Task) -> Forecast:
    """(runs, steps). Beyond their end, the last day repeats."""
    day, beyond = min(task.plant.steps_in(24), len(rows)), task.horizon + 1
    rows = np.concatenate([rows, np.resize(rows[-day:], beyond)])
    forecast = hours.forecast[np.tile(rows, (len(_MEMBERS), 1))]
    if forecast.has_calendar:  # The runs stand for a part of one month.
        forecast.values[..., -1] = 0
    if not hours.are_priced:
        forecast.prices[AS_LOGGED] = hours.typical_prices(rows, len(_MEMBERS[AS_LOGGED]))
    forecast.prices[TYPICAL] = forecast.prices[BLIND] = hours.typical_prices(
        rows, len(_MEMBERS[TYPICAL])
    )
    return forecast
