"""The Koopman model of an iteration, from the data and, if so set, from the ensemble's rollouts."""

from dataclasses import replace
from math import ceil

import numpy as np

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Policy
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.koopman.losses import fit_koopman
from koopman_enmpc.paper.sampling import exploring
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate

_ROLLOUT_HOURS = 24


def identify_koopman(
    start: KoopmanController,
    trained: bool,
    data: Transitions,
    surrogate: Surrogate | None,
    settings: RunSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> KoopmanController:
    """The controller `start` with a newly fitted model, and with the offsets that it had."""
    controller = start

    def fitted_to(parts: list[Transitions]) -> KoopmanController:
        model = fit_koopman(controller.model, Transitions.join(parts), settings.koopman, rng)
        return replace(controller, model=model)

    if surrogate is None or not settings.koopman.surrogate_rounds:
        return fitted_to([data])
    # An untrained controller gets a round of random inputs first.
    for at_random in [True] * (not trained) + [False] * settings.koopman.surrogate_rounds:
        explorer = exploring(
            None if at_random else controller, settings.collection.max_action_noise, rng
        )
        controller = fitted_to([data, *_rollouts(surrogate, explorer, settings, ledger, rng)])
    return controller


def _rollouts(
    surrogate: Surrogate,
    policy: Policy,
    settings: RunSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> list[Transitions]:
    """Episodes on the ensemble, each up to the last step before it would be aborted."""
    count = ceil(settings.koopman.surrogate_episodes / len(surrogate.ensemble))
    steps = surrogate.task.plant.steps_in(_ROLLOUT_HOURS)
    runs = MemberEpisodes(surrogate, count, steps, rng).run(policy)
    ledger.count("failed_solves", runs.failed_solves)
    within = (np.abs(runs.states[:, 1:]) <= surrogate.task.settings.abort_limit).all(axis=2)
    return [
        runs.logged(i, n, exact=True)
        for i, n in enumerate((runs.ran & within).cumprod(axis=1).sum(axis=1))
    ]
