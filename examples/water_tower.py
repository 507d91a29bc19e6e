"""A water tower whose pump meets a demand that varies over the day.

It follows the four-tower network of FlavBaz/TPGAMS. Lumping the four into one is this project's
assumption.
"""

from koopman_enmpc import Plant, Variable

# In m³/h, by the hour of the day.
DEMAND = [
    70, 37, 38, 27, 20, 20, 14, 59, 85, 33, 52, 52,
    64, 153, 68, 91, 96, 82, 96, 47, 52, 56, 57, 95,
]  # fmt: skip


def dynamics(states, inputs, xp):
    flow, demand = inputs  # The disturbances come after the inputs.
    return [flow - demand]


plant = Plant(
    name="Water tower",
    states=[Variable("volume", 0.0, 800.0, 400.0, "m³")],
    inputs=[Variable("flow", 0.0, 270.0, 61.0, "m³/h")],
    disturbances=[Variable("demand", 0.0, 160.0, 61.0, "m³/h")],
    power=lambda states, inputs, xp: 0.1386 * inputs[0],  # kW
    balances=lambda states, inputs, unknowns, xp: dynamics(states, inputs, xp),  # all is known
    dynamics=dynamics,
    scenario=lambda times: {"demand": [DEMAND[hour] for hour in times.hour]},
)
