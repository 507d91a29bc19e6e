"""Limits on the sizes that settings or a stored file can name.

They lie far above real use, and refuse a slip before it takes the machine's memory. A deployed
controller reads them too, so this module needs no more than it does.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant

MAX_HORIZON, MAX_LAGS, MAX_WIDTH, MAX_DEPTH, MAX_MEMBERS = 500, 24, 1024, 16, 200
MAX_EPISODE, MAX_PLANT_STEPS = 200_000, 1_000_000
MAX_OCP_ROWS = 8000
MAX_NUMBERS = 100_000_000
"""The most numbers in one working array, which then takes 0.8 GB."""


def check_ocp(plant: Plant, horizon: int, states: int) -> None:
    """Refuse an OCP of `horizon` steps, on a model of `states` states, that is too large."""
    if isinstance(horizon, bool) or not isinstance(horizon, int) or not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"the horizon is {horizon!r} steps, and must be from 1 to {MAX_HORIZON}.")
    per_step = len(plant.drives) + len(plant.levels) + len(plant.limited_index)
    if horizon * per_step > MAX_OCP_ROWS:
        raise InputError(
            f"a horizon of {horizon} steps with {per_step} variables each makes "
            f"{horizon * per_step:,}, and the limit is {MAX_OCP_ROWS:,}. Shorten the horizon."
        )
    if horizon * (states + per_step) * (states + horizon * len(plant.drives)) > MAX_NUMBERS:
        raise InputError(
            f"a horizon of {horizon} steps on a model of {states} states needs more than the limit "
            f"of {MAX_NUMBERS:,} numbers. Shorten the horizon."
        )


def longest_horizon(plant: Plant, wanted: int, states: int) -> int:
    """As many of the `wanted` steps as `check_ocp` allows."""
    for horizon in range(wanted, 1, -1):
        with suppress(InputError):
            check_ocp(plant, horizon, states)
            return horizon
    return 1


def check_network(layers: Sequence[int]) -> None:
    weights = sum(before * after for before, after in pairwise(layers))
    if len(layers) > MAX_DEPTH + 4 or weights > MAX_NUMBERS:
        raise InputError(
            f"its network has {len(layers):,} layers and {weights:,} weights, and the limits are "
            f"{MAX_DEPTH + 4} and {MAX_NUMBERS:,}."
        )
