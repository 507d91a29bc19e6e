"""A made-up reservoir with one pump that is either on or off, and must not be switched often."""

import numpy as np

from koopman_enmpc import Plant, Variable

AREA, FLOW, RATING = 400.0, 120.0, 30.0  # m², m³/h and kW


def dynamics(states, inputs, xp):
    pump, demand = inputs
    return [(FLOW * pump - demand) / AREA]


def demand(times):
    """Most in the morning and the evening."""
    day = 2 * np.pi * times.hour.to_numpy() / 24
    return {"demand": 60 - 20 * np.cos(day - 0.5) - 12 * np.cos(2 * day - 0.6)}


plant = Plant(
    name="Reservoir",
    states=[Variable("level", 1.5, 4.5, 3.0, "m")],
    inputs=[
        Variable(
            "pump",
            0.0,
            1.0,
            0.5,
            levels=(0, 1),
            min_on_hours=2,
            min_off_hours=2,
            max_starts_per_day=3,
        )
    ],
    disturbances=[Variable("demand", 20.0, 100.0, 60.0, "m³/h")],
    power=lambda states, inputs, xp: RATING * inputs[0],
    dynamics=dynamics,
    scenario=demand,
)
