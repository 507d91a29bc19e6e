"""The large arrays of a run, whose sizes only show in several settings together."""

from collections.abc import Iterator
from itertools import pairwise

from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant


def working_arrays(settings: RunSettings, plant: Plant) -> Iterator[tuple[tuple[str, ...], int]]:
    """The keys that size each one, and how many numbers it holds."""
    task, parts, members = settings.task.on(plant), settings.parts, settings.ensemble.members
    width = len(plant.levels) + len(plant.drives) + 4
    steps = settings.collection.max_steps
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
    if parts.ensemble in ("greybox", "lifted"):
        stages = 4 * settings.greybox.substeps * (width + sum(settings.greybox.hidden))
        yield ("greybox.substeps", "greybox.hidden", "ensemble.members"), members * steps * stages
    if parts.tuning != "none" and parts.controller != "adaptive":
        block = "stopping" if parts.tuning == "ppo" else "search"
        episodes = members * getattr(settings, block).episodes
        yield (f"{block}.episodes", "task.test_steps"), episodes * (task.test_steps or 0) * width
    if parts.tuning == "ppo":
        ppo, neurons = settings.ppo, sum(settings.networks.branches + settings.networks.trunk)
        yield ("ppo.steps", "task.horizon"), ppo.steps * (horizon * width + neurons)
        keys = "ppo.rollout_steps", "ppo.environments", "ensemble.members"
        yield keys, ppo.environments * (ppo.rollout_steps * width + members * sum(hidden))
