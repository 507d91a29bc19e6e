"""A plant of ten states: five of the paper's reactors in a row, which share one feed pump.

Each has a coolant valve of its own and exchanges heat with its neighbours. Their catalysts differ,
so no two follow the same law. The data are made up.
"""

from koopman_enmpc import Plant, UnknownTerm, Variable
from koopman_enmpc.plants import cstr

ACTIVATION_ENERGIES = (4.0, 4.5, 5.0, 5.5, 6.0)
EXCHANGE = 0.03  # 1/h
NUMBERS = range(1, 6)


def balances(states, inputs, unknowns, xp):
    (rho, *coolants), c, T = inputs, states[0::2], states[1::2]
    rates = []
    for i, (coolant, reaction) in enumerate(zip(coolants, unknowns, strict=True)):
        dc, dT = cstr.balances([c[i], T[i]], [rho, coolant], [reaction], xp)
        rates += [dc, dT + EXCHANGE * (T[max(i - 1, 0)] + T[min(i + 1, 4)] - 2 * T[i])]
    return rates


def dynamics(states, inputs, xp):
    reactors = zip(states[0::2], states[1::2], ACTIVATION_ENERGIES, strict=True)
    reactions = [0.3158 * c * xp.exp(energy * (1 / 0.7293 - 1 / T)) for c, T, energy in reactors]
    return balances(states, inputs, reactions, xp)


plant = Plant(
    name="Five reactors",
    states=[
        variable
        for i in NUMBERS
        for variable in (
            Variable(f"c{i}", 0.1231, 0.1504, 0.1367),
            Variable(f"T{i}", 0.6, 0.8, 0.7293),
        )
    ],
    inputs=[
        Variable("rho", 0.8, 1.2, 1.0),
        *(Variable(f"F{i}", 0.0, 700.0, 390.0) for i in NUMBERS),
    ],
    power=lambda states, inputs, xp: 0.01 * sum(inputs[1:]),  # kW
    production_input="rho",
    unknowns=[UnknownTerm(f"R{i}", size=0.04, sign="positive") for i in NUMBERS],
    balances=balances,
    dynamics=dynamics,
)
