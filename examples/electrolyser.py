"""An electrolyser that fills a hydrogen tank. Neither its output nor its power is proportional.

The curves follow GMLC-1-4-2/battery_interface (Ulleberg's, at 25 °C). The constant offtake, the
least pressure and the limit on changes are this project's assumptions.
"""

from koopman_enmpc import Plant, UnknownTerm, Variable

OFFTAKE = 855.2  # mol/h
BAR_PER_MOL = 0.010329


def hydrogen(stack):
    """In mol/h, from the stack's power in kW."""
    return -0.004878 * stack**2 + 11.2877 * stack - 16.59


def power(states, inputs, xp):
    """In kW: the stack, and the compressor, which works harder against a fuller tank."""
    (pressure,), (stack,) = states, inputs
    return stack + 0.002963 * hydrogen(stack) * ((pressure / 1.01) ** 0.2908 - 1)


def balances(states, inputs, unknowns, xp):
    """The tank's balance is known. How much hydrogen the stack makes is left to be learned."""
    return [BAR_PER_MOL * (unknowns[0] - OFFTAKE)]


def dynamics(states, inputs, xp):
    return balances(states, inputs, [hydrogen(inputs[0])], xp)


plant = Plant(
    name="Electrolyser",
    states=[Variable("pressure", 50.0, 500.0, 275.0, "bar")],
    inputs=[Variable("stack", 30.0, 130.0, 80.0, "kW", max_change=50.0)],
    power=power,
    unknowns=[UnknownTerm("hydrogen", size=OFFTAKE, sign="positive", depends_on_inputs=True)],
    balances=balances,
    dynamics=dynamics,
)
