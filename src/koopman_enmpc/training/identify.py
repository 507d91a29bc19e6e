"""The Koopman model of an iteration, from the data and, if so set, from the ensemble's rollouts."""

from dataclasses import replace
from math import ceil

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.controllers import KoopmanController
from koopman_enmpc.control.ocp import Ocp
from koopman_enmpc.models.fit_koopman import fit_koopman
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.simulation.episodes import Policy
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.training.ledger import Ledger

_ROLLOUT_HOURS = 24


def identify_koopman(
    task: Task,
    previous: KoopmanController | None,
    data: Transitions,
    surrogate: Surrogate | None,
    settings: RunSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> KoopmanController:
    """The controller with a newly fitted model and the offsets that it had."""
    controller = previous or _untrained(task, data, settings, rng)

    def fitted_to(parts: list[Transitions]) -> KoopmanController:
        model = fit_koopman(controller.ocp.model, Transitions.join(parts), settings.koopman, rng)
        ocp = replace(controller.ocp, model=model)
        return KoopmanController(ocp, controller.offsets, data.state_range())

    if surrogate is None or not settings.koopman.surrogate_rounds:
        return fitted_to([data])

    def at_random(observations: np.ndarray) -> np.ndarray:
        return rng.uniform(-1, 1, (len(observations), len(task.plant.inputs)))

    def exploring(observations: np.ndarray) -> np.ndarray:
        return rng.normal(controller(observations), settings.collection.max_action_noise)

    if previous is None:
        controller = fitted_to([data, *_rollouts(surrogate, at_random, settings, rng)])
    for _ in range(settings.koopman.surrogate_rounds):
        failed_before = controller.failed_solves
        rollouts = _rollouts(surrogate, exploring, settings, rng)
        ledger.count("failed_solves", controller.failed_solves - failed_before)
        controller = fitted_to([data, *rollouts])
    return controller


def _untrained(
    task: Task, data: Transitions, settings: RunSettings, rng: np.random.Generator
) -> KoopmanController:
    plant, n = task.plant, len(task.plant.states)
    sizes = [n, *settings.koopman.encoder_hidden, settings.koopman.latent_size]
    model = KoopmanModel.random(sizes, len(plant.inputs), rng)
    ocp = Ocp(plant, model, task.settings.horizon, settings.ocp)
    return KoopmanController(ocp, np.zeros((n + 1, 2)), data.state_range())


def _rollouts(
    surrogate: Surrogate, policy: Policy, settings: RunSettings, rng: np.random.Generator
) -> list[Transitions]:
    """Episodes on the ensemble, each up to the last hour before it would be aborted."""
    count = ceil(settings.koopman.surrogate_episodes / len(surrogate.ensemble))
    runs = MemberEpisodes(surrogate, count, _ROLLOUT_HOURS, rng).run(policy)
    within = (np.abs(runs.states[:, 1:]) <= surrogate.task.settings.abort_limit).all(axis=2)
    return [
        Transitions.episode(runs.states[i, : n + 1], runs.inputs[i, :n], runs.storage[i, :n])
        for i, n in enumerate((runs.ran & within).sum(axis=1))
    ]
