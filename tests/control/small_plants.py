"""A boiler whose right behaviour can be worked out, and ways to fit and run such plants."""

import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Variable
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.paper.learner import make_learner
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.loading import load_study

PRICES = 40 + 20 * np.sin(np.arange(600) * np.pi / 12) + 3 * np.cos(np.arange(600) * 2.3)
SETTINGS = load_study([], {"ensemble": {"members": 3}}).for_variant("koopman_adaptive")


def boiler(heating=1.0, loss=0.1):
    """At its nominal point it loses as much as 5 kW give."""
    return Plant(
        "Boiler",
        [Variable("T", 40, 60, 50)],
        [Variable("heat", 0, 12, 5, "kW")],
        power_input="heat",
        dynamics=lambda x, u, xp: [heating * u[0] - loss * x[0]],
    )


def log_of(plant, hours, seed=0):
    known = scenario_over(plant, pd.Timestamp("2018-03-05", tz="UTC"), hours)
    return step_test(plant, known, seed=seed)


def fitted(plant, hours=100):
    return fitted_to(plant, log_of(plant, hours))


def fitted_to(plant, log):
    learner = make_learner(SETTINGS, Task(plant, SETTINGS.task), Forecast(PRICES[:, None]), seed=0)
    return learner.identify(Learned(), transitions([[log]], plant, 0.25)).controller


def operate(operation, plant, hours, measure=lambda t, T: T, setting=lambda t, heat: heat):
    """The true temperatures and the planned heat, through `step`."""
    x, u = plant.state_scaling, plant.input_scaling
    state, applied, rows = x.nominal, None, []
    for t in range(hours):
        plan = operation.step(
            {"T": measure(t, x.unscale(state)[0])}, PRICES[t : t + 12], applied=applied
        )
        applied = [setting(t, plan.inputs[0, 0])]
        state = simulate_step(plant, state, u.scale(np.array(applied)))
        rows.append([x.unscale(state)[0], plan.inputs[0, 0]])
    return np.array(rows).T
