"""A log of a step test on a plant's simulator, such as an engineer would bring from the plant."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import PRICE, Decision, Forecast, Observation
from koopman_enmpc.control.switching import at_declared_levels
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.simulation.episodes import Starts, run_episodes
from koopman_enmpc.simulation.task import Task

# Inputs that are tried for each move, how long one is held, and how long its aftermath is watched.
_CANDIDATES, _LONGEST_HOLD_HOURS, _AFTER_HOURS = 200, 3, 3


def step_test(plant: Plant, known: pd.DataFrame, noise: float = 0.0, seed: int = 0) -> pd.DataFrame:
    """The measured states and the drives, in their units, at the times of `known`.

    `known` has the disturbances. Sensors have `noise`, as a share of each range. The inputs take
    random values for up to three hours each. Like an operator who knows the plant, the test
    passes over values that would take it out of its bounds.
    """
    # A step test pays no heed to the power, which for a meter the simulator would not know.
    plant = replace(plant, power_input=plant.input_names[0], power=None, tariff=None)
    rng = np.random.default_rng(seed)
    task = Task(plant, TaskSettings(horizon=1), sees_all=True)
    series = {PRICE: np.ones(len(known))} | dict(known)
    rows = np.arange(task.prices_needed(len(known))).clip(max=len(known) - 1)
    starts = Starts.steady(task, 0.0, Forecast.of(plant, series)[rows][None])

    def operator(observation: Observation, held: np.ndarray | None) -> Decision:
        if held is None or not held.size:
            steps = plant.steps_in(int(rng.integers(_LONGEST_HOLD_HOURS)) + 1)
            held = np.tile(_safe_inputs(plant, observation, steps, rng), (1, steps, 1))
        return Decision(held, held[:, 1:])

    runs = run_episodes(task, partial(simulate_step, plant), operator, starts, len(known), rng)
    seen, steps = plant.observable, runs.ran.sum()
    states = runs.states[0, :steps][:, plant.measured_index]
    states = seen.state_scaling.unscale(rng.normal(states, 2 * noise))
    values = np.hstack([states, plant.drive_scaling.unscale(runs.drives[0, :steps])])
    return pd.DataFrame(values, known.index[:steps], names_of([*seen.states, *plant.drives]))


def _safe_inputs(
    plant: Plant, observation: Observation, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """The first of some random inputs (m,) that keep the bounds, or else the best of them.

    They are held for `steps`, and followed by the nominal ones. Later ones lie nearer to those.
    """
    nominal = plant.input_scaling.nominal
    (lower, upper) = plant.state_scaling.bounds.T
    boldness = np.linspace(2, 0.2, _CANDIDATES).clip(max=1)[:, None]
    inputs = nominal + boldness * (rng.uniform(-1, 1, (_CANDIDATES, len(nominal))) - nominal)
    if plant.switched_index:
        scaling = plant.input_scaling
        inputs = scaling.scale(at_declared_levels(plant, scaling.unscale(inputs)))
    known = observation.forecast.disturbances[:, 0].repeat(_CANDIDATES, 0)
    states, excess = observation.states.repeat(_CANDIDATES, 0), np.zeros(_CANDIDATES)
    for now in [inputs] * steps + [0 * inputs + nominal] * plant.steps_in(_AFTER_HOURS):
        states = simulate_step(plant, states, np.hstack([now, known]))
        excess += np.abs(states - states.clip(lower, upper)).sum(axis=1)
    return inputs[np.nanargmin(excess)]
