"""Direct search of the bound offsets on the ensemble, one offset at a time."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.paper.koopman.ocp_compiled import Reruns
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate

_INWARD = np.array([1.0, -1.0])
# A bound that no episode comes this near, in the offsets' units, cannot be worth moving.
_NEAR = 0.15


@dataclass(frozen=True)
class _Trial:
    offsets: np.ndarray
    reward: float
    room: np.ndarray
    """(levels, 2): the least distance between each bound and the episodes."""


def tune_by_search(
    controller: KoopmanController,
    surrogate: Surrogate,
    settings: RunSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> KoopmanController:
    """The controller with the offsets of the highest mean reward, plus the safety margin."""
    search, plant, limit = settings.search, surrogate.task.plant, settings.ocp.max_offset
    episodes = MemberEpisodes(surrogate, search.episodes, surrogate.task.test_steps, rng)
    # Offsets are scaled for the states, and in hours for the storage.
    units = np.array([[1.0]] * len(plant.states) + [[plant.storage_hours / 2]] * len(plant.stores))
    tried: dict[bytes, _Trial] = {}
    reruns = Reruns(controller)

    def attempt(offsets: np.ndarray) -> _Trial:
        offsets = np.clip(offsets, -limit, limit).round(9) + 0.0
        if offsets.tobytes() not in tried:
            runs = episodes.run(reruns.policy(replace(controller, offsets=offsets)))
            ledger.count("failed_solves", runs.failed_solves)
            levels = plant.scaled_levels(runs.states, runs.storage)[:, 1:, :, None]
            inside = (levels - surrogate.task.bounds(runs.forecast)) * _INWARD
            room = inside[runs.ran].min(axis=0) * units
            tried[offsets.tobytes()] = _Trial(offsets, runs.rewards.sum(axis=1).mean(), room)
        return tried[offsets.tobytes()]

    # The storage needs no margin: its model is exact.
    margin = np.outer(np.arange(len(units)) < len(plant.states), search.margin * _INWARD)
    best = attempt(controller.offsets - margin * controller.offsets.any())
    for size in search.step_sizes:
        for bound in np.ndindex(margin.shape):
            move = np.zeros(margin.shape)
            move[bound] = size * _INWARD[bound[1]]
            tightness = best.offsets[bound] * _INWARD[bound[1]]
            if best.room[bound] > _NEAR + max(tightness, 0):
                continue
            # Tightening can only pay at a violated bound; relaxing can pay at any.
            for step in [move, -move] if best.room[bound] < 0 else [-move]:
                while (trial := attempt(best.offsets + step)).reward > best.reward:
                    best = trial
    offsets = np.clip(best.offsets + margin, -limit, limit)
    return replace(controller, offsets=offsets)
