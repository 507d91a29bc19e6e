"""Limits on sizes that only show together, whether settings or a stored file name them.

They lie far above real use, and refuse a slip before it takes the machine's memory.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from koopman_enmpc.config.learning import MAX_DEPTH, MAX_HORIZON
from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant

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


def check_network(layers: Sequence[int]) -> None:
    weights = sum(before * after for before, after in pairwise(layers))
    if len(layers) > MAX_DEPTH + 4 or weights > MAX_NUMBERS:
        raise InputError(
            f"its network has {len(layers):,} layers and {weights:,} weights, and the limits are "
            f"{MAX_DEPTH + 4} and {MAX_NUMBERS:,}."
        )


def working_arrays(settings: RunSettings, plant: Plant) -> Iterator[tuple[tuple[str, ...], int]]:
    """The large arrays of a run: the keys that size each one, and how many numbers it holds."""
    task, parts, members = settings.task.on(plant), settings.parts, settings.ensemble.members
    width, steps = len(plant.levels) + len(plant.drives) + 4, settings.collection.max_steps
    horizon, hidden = plant.steps_in(task.horizon), settings.ensemble.hidden
    if parts.controller == "koopman":
        koopman = settings.koopman
        rows = steps + koopman.surrogate_rounds * koopman.surrogate_episodes * plant.steps_in(24)
        neurons = koopman.latent_size + sum(koopman.encoder_hidden)
        keys = "koopman.prediction_steps", "koopman.latent_size", "collection.max_steps"
        yield keys, rows * koopman.prediction_steps * neurons
    if parts.ensemble in ("pinn", "plain"):
        weights = sum(a * b for a, b in pairwise((width, *hidden)))
        # L-BFGS keeps a hundred copies of a PINN's weights.
        copies = 100 if parts.ensemble == "pinn" else 4
        yield ("ensemble.hidden", "ensemble.members"), members * weights * copies
        yield ("collection.max_steps", "ensemble.members"), members * steps * sum(hidden)
    if parts.ensemble == "pinn":
        points = 2 * settings.pinn.collocation_points + settings.pinn.initial_points
        yield ("pinn.collocation_points", "ensemble.members"), members * points * sum(hidden)
    if parts.ensemble == "greybox":
        stages = 4 * settings.greybox.substeps * (width + sum(settings.greybox.hidden))
        yield ("greybox.substeps", "greybox.hidden", "ensemble.members"), members * steps * stages
    if parts.tuning != "none":
        block = "stopping" if parts.tuning == "ppo" else "search"
        episodes = members * getattr(settings, block).episodes
        yield (f"{block}.episodes", "task.test_steps"), episodes * (task.test_steps or 0) * width
    if parts.tuning == "ppo":
        ppo, neurons = settings.ppo, sum(settings.networks.branches + settings.networks.trunk)
        yield ("ppo.steps", "task.horizon"), ppo.steps * (horizon * width + neurons)
        keys = "ppo.rollout_steps", "ppo.environments", "ensemble.members"
        yield keys, ppo.environments * (ppo.rollout_steps * width + members * sum(hidden))
