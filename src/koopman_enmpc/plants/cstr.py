"""The paper's continuous stirred-tank reactor (Eq. 6 and 7, Tables 1 and 2)."""

from dataclasses import replace
from types import ModuleType
from typing import Any

from koopman_enmpc.plants.base import Columns, Plant
from koopman_enmpc.plants.variables import UnknownTerm, Variable

VOLUME = 20.0
REACTION_CONSTANT = 300.0
ACTIVATION_ENERGY = 5.0
FEED_TEMPERATURE = 0.3947
HEAT_TRANSFER = 1.95e-4
COOLANT_TEMPERATURE = 0.3816


def balances(states: Columns, inputs: Columns, unknowns: Columns, xp: ModuleType) -> Columns:
    (c, T), (rho, F), (reaction,) = states, inputs, unknowns
    dilution = rho / VOLUME
    cooling = F * HEAT_TRANSFER * (T - COOLANT_TEMPERATURE)
    return [(1 - c) * dilution - reaction, (FEED_TEMPERATURE - T) * dilution + reaction - cooling]


def dynamics(states: Columns, inputs: Columns, xp: ModuleType) -> Columns:
    return balances(states, inputs, [_reaction(states, xp)], xp)


def _reaction(states: Columns, xp: ModuleType) -> Any:
    c, T = states
    return c * REACTION_CONSTANT * xp.exp(-ACTIVATION_ENERGY / T)


plant = Plant(
    name="CSTR",
    states=(Variable("c", 0.1231, 0.1504, 0.1367), Variable("T", 0.6, 0.8, 0.7293)),
    inputs=(Variable("rho", 0.8, 1.2, 1.0, "1/h"), Variable("F", 0.0, 700.0, 390.0, "1/h")),
    power_input="F",
    production_input="rho",
    storage_hours=6.0,
    # The known balance of c at the nominal point gives this size; it needs no reaction law.
    unknowns=(UnknownTerm("R", size=0.04, sign="positive"),),
    balances=balances,
    dynamics=dynamics,
)


def drifted(reaction: float = 1.0, heat_transfer: float = 1.0) -> Plant:
    """The reactor whose simulator has these multiples of its reaction rate and heat transfer."""

    def changed(states: Columns, inputs: Columns, xp: ModuleType) -> Columns:
        rho, F = inputs
        return balances(states, [rho, heat_transfer * F], [reaction * _reaction(states, xp)], xp)

    return replace(plant, dynamics=changed)
