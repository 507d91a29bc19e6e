"""Data sampling: the only place where training meets the plant."""

import numpy as np

from koopman_enmpc.config.learning import CollectionSettings
from koopman_enmpc.control.controllers import Controller
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.simulation.plant_env import PlantEnv
from koopman_enmpc.simulation.task import split_observations


def collect(
    env: PlantEnv,
    controller: Controller | None,
    earlier: Transitions | None,
    total: int,
    settings: CollectionSettings,
    rng: np.random.Generator,
) -> Transitions:
    """Add episodes to `earlier`, up to `total` hours. With no controller, at random."""
    parts = [] if earlier is None else [earlier]
    while (missing := total - sum(map(len, parts))) > 0:
        if earlier is None and len(parts) < 2:
            held_out = len(parts) == 1
        else:
            held_out = rng.random() < settings.validation_share
        noise = rng.uniform(0, settings.max_action_noise)
        parts.append(_run_episode(env, controller, noise, missing, held_out, rng))
    data = Transitions.join(parts)
    return data if data.held_out.any() else data.holding_out_last(settings.validation_share)


def _run_episode(
    env: PlantEnv,
    controller: Controller | None,
    noise: float,
    most_steps: int,
    held_out: bool,
    rng: np.random.Generator,
) -> Transitions:
    plant = env.task.plant
    observations, inputs = [env.reset(seed=int(rng.integers(2**63)))[0]], []
    for _ in range(most_steps):
        if controller is None:
            action = rng.uniform(-1, 1, len(plant.inputs))
        else:
            action = np.clip(rng.normal(controller(observations[-1][None])[0], noise), -1, 1)
        observation, _, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        inputs.append(action)
        if terminated or truncated:
            break
    states, storage, _ = split_observations(np.array(observations), len(plant.states))
    return Transitions.episode(states, np.array(inputs), storage[:-1], held_out)
