"""A heated house with one thermometer, whose walls store heat. It has no product storage.

The model is that of Bacher and Madsen, Identifying suitable models for the heat dynamics of
buildings (2011), with the values as marwasha/AdaptiveThermostat transcribes them. The heater's
size, the comfort band, the lack of sun and the weather are this project's assumptions.
"""

import numpy as np
import pandas as pd

from koopman_enmpc import Plant, Variable

CS, CI, CH, CE = 0.0549, 0.0928, 0.889, 3.32  # kWh/K: sensor, indoor air, heater, envelope
RIS, RIH, RIE, REA = 1.89, 0.146, 0.897, 4.38  # K/kW


def dynamics(states, inputs, xp):
    """The simulator. A controller needs none of this: `fit` learns the house from its log."""
    (Ts, Ti, Th, Te), (heater, outdoor) = states, inputs
    return [
        (Ti - Ts) / RIS / CS,
        ((Ts - Ti) / RIS + (Th - Ti) / RIH + (Te - Ti) / RIE) / CI,
        ((Ti - Th) / RIH + heater) / CH,
        ((Ti - Te) / RIE + (outdoor - Te) / REA) / CE,
    ]


def weather(times):
    """An endless heating season around 7 °C: warm afternoons, and spells of up to a fortnight."""
    days = ((times - pd.Timestamp("2015-01-01", tz="UTC")) / pd.Timedelta(days=1)).to_numpy()
    periods, phases = np.random.default_rng(0).uniform([[0.7], [0]], [[14], [1]], (2, 8))
    spells = np.sin(2 * np.pi * (days[:, None] / periods + phases)).sum(axis=1)
    return {"outdoor": 7 + 2.5 * np.cos(2 * np.pi * (days - 14 / 24)) + spells}


plant = Plant(
    name="House",
    states=[
        Variable("Ts", 20.0, 23.0, 21.0, "°C"),  # the thermometer, with the comfort band
        Variable("Ti", 18.0, 25.0, 21.0, "°C", enforce="none", measured=False),
        Variable("Th", 18.0, 25.0, 21.387, "°C", enforce="none", measured=False),
        Variable("Te", 15.0, 22.0, 18.62, "°C", enforce="none", measured=False),
    ],
    inputs=[Variable("heater", 0.0, 5.1, 2.653, "kW")],
    disturbances=[Variable("outdoor", -5.0, 19.0, 7.0, "°C")],
    power_input="heater",
    dynamics=dynamics,
    scenario=weather,
)
