"""An example plant: two cooled reactors in series that share one chiller. Its data are made up.

The reaction is exothermic and of first order. The plant can move its power to cheap hours by
cooling ahead and by producing ahead.
"""

from koopman_enmpc import Plant, UnknownTerm, Variable

VOLUME = 20.0  # m3, each
HEAT_CAPACITY = 1.1  # kWh/(m3 K)
REACTION_HEAT = 25.0  # kWh/kmol
FEED_CONCENTRATION = 4.0  # kmol/m3
FEED_TEMPERATURE = 20.0  # °C
BRINE_TEMPERATURE = 10.0  # °C
COOLING = 0.06  # kW of heat per kW of chiller power and K above the brine


def balances(states, inputs, unknowns, xp):
    """What an engineer knows: the mass and heat balances. One derivative per state, per hour."""
    (c1, T1, c2, T2), (feed, chiller, split), (r1, r2) = states, inputs, unknowns

    def reactor(c, T, c_in, T_in, rate, power):
        heat = REACTION_HEAT * rate - COOLING * power * (T - BRINE_TEMPERATURE) / VOLUME
        return [
            feed / VOLUME * (c_in - c) - rate,
            feed / VOLUME * (T_in - T) + heat / HEAT_CAPACITY,
        ]

    first = reactor(c1, T1, FEED_CONCENTRATION, FEED_TEMPERATURE, r1, chiller * split)
    second = reactor(c2, T2, c1, T1, r2, chiller * (1 - split))
    return first + second


def dynamics(states, inputs, xp):
    """The simulator: the balances with the true kinetics. `fit` never calls it."""
    c1, T1, c2, T2 = states

    def rate(c, T):
        return 0.4 * c * xp.exp(-4000 * (1 / (T + 273.15) - 1 / 333.15))

    return balances(states, inputs, [rate(c1, T1), rate(c2, T2)], xp)


plant = Plant(
    name="Two reactors",
    states=[  # name, lower bound, upper bound, nominal value, unit
        Variable("c1", 0.6, 1.0, 0.8, "kmol/m3"),
        Variable("T1", 52.0, 68.0, 60.0, "°C"),
        Variable("c2", 0.12, 0.2, 0.16, "kmol/m3"),
        Variable("T2", 52.0, 68.0, 60.0, "°C"),
    ],
    inputs=[
        Variable("feed", 1.6, 2.4, 2.0, "m3/h"),
        Variable("chiller", 0.0, 70.0, 34.667, "kW"),
        Variable("split", 0.55, 0.85, 0.6923),  # the first reactor's share of the cooling
    ],
    power_input="chiller",
    production_input="feed",
    storage_hours=6.0,
    unknowns=[  # reaction rates in kmol/(m3 h), of which only size and sign are known
        UnknownTerm("r1", size=0.3, sign="positive"),
        UnknownTerm("r2", size=0.06, sign="positive"),
    ],
    balances=balances,
    dynamics=dynamics,
)
