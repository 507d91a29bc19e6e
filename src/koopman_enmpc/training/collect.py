"""Data sampling: the only place where training meets the plant."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import CollectionSettings
from koopman_enmpc.control.observation import Decision, Observation, Policy, memoryless
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.simulation.simulator import Simulator
from koopman_enmpc.training.ledger import Ledger


def collect(
    simulator: Simulator,
    controller: Policy | None,
    earlier: Transitions | None,
    total: int,
    settings: CollectionSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> Transitions:
    """Add episodes to `earlier`, up to `total` steps. With no controller, at random."""
    parts = [] if earlier is None else [earlier]
    while (missing := total - sum(map(len, parts))) > 0:
        if earlier is None and len(parts) < 2:
            held_out = len(parts) == 1
        else:
            held_out = rng.random() < settings.validation_share
        policy = exploring(controller, rng.uniform(0, settings.max_action_noise), rng)
        run = simulator.run(policy, missing, np.random.default_rng(rng.integers(2**63)))
        ledger.count("failed_solves", run.failed_solves)
        parts.append(run.logged(0, run.ran.sum(), held_out))
    data = Transitions.join(parts)
    return data if data.held_out.any() else data.holding_out_last(settings.validation_share)


def exploring(controller: Policy | None, noise: float, rng: np.random.Generator) -> Policy:
    """The controller with normal noise on its scaled inputs. Without one, uniform inputs."""
    if controller is None:
        return memoryless(lambda observation: rng.uniform(-1, 1, observation.last_inputs.shape))

    def noisy(observation: Observation, memory: Any) -> Decision:
        decision = controller(observation, memory)
        return replace(decision, inputs=rng.normal(decision.inputs[:, :1], noise))

    return noisy
