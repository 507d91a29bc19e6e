"""Policy optimisation by PPO on the ensemble."""

from functools import partial
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.settings import RunSettings, StoppingSettings
from koopman_enmpc.paper.tuning.actors import Actor, KoopmanActor, NeuralActor
from koopman_enmpc.paper.tuning.networks import BranchedNetwork, BranchedShape
from koopman_enmpc.paper.tuning.policy import GaussianPolicy
from koopman_enmpc.paper.tuning.rollouts import RolloutEnv
from koopman_enmpc.paper.tuning.update import CompiledPPO
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate


def tune_by_ppo(
    controller: Controller,
    critic_weights: np.ndarray | None,
    surrogate: Surrogate,
    data: Transitions,
    settings: RunSettings,
    ledger: Ledger,
    rng: np.random.Generator,
) -> tuple[Controller, np.ndarray]:
    """The tuned controller and the critic's weights, once the stopping rule says so."""
    stopping = settings.stopping
    actor, critic = make_actor_and_critic(controller, critic_weights, settings, rng)
    ppo = make_ppo(actor, critic, surrogate, data, settings, rng)
    draw = partial(MemberEpisodes, surrogate, stopping.episodes, surrogate.task.test_steps, rng)
    validation = draw()
    rule = StoppingRule(len(surrogate.ensemble), stopping)
    for iteration in range(1, stopping.max_iterations + 1):
        ppo.learn(settings.ppo.steps, reset_num_timesteps=False)
        ledger.count("ppo_iterations")
        if iteration % stopping.check_every == 0:
            runs = validation.run(actor.policy())
            ledger.count("failed_solves", runs.failed_solves)
            if rule.should_stop(iteration, validation.rewards(runs)):
                break
            if stopping.redraw:
                validation = draw()
    else:
        ledger.count("ppo_limit_reached")
    assert isinstance(ppo.policy, GaussianPolicy)
    ledger.count("failed_solves", actor.failed_solves)
    ledger.count("skipped_updates", ppo.policy.optimizer.skipped)
    return actor.controller(), critic.weights


class StoppingRule:
    """Policy optimisation ends once too few members of the ensemble still see progress."""

    def __init__(self, members: int, settings: StoppingSettings) -> None:
        self._settings = settings
        self._best = np.full(members, -np.inf)
        self._best_at = np.zeros(members, dtype=int)

    def should_stop(self, iteration: int, rewards: np.ndarray) -> bool:
        """Take the members' validation rewards (members,) after a PPO iteration."""
        self._best_at[rewards > self._best] = iteration
        self._best = np.maximum(self._best, rewards)
        improving = iteration - self._best_at < self._settings.window
        return bool(improving.mean() < self._settings.improving_share)


def make_actor_and_critic(
    controller: Any,
    critic_weights: np.ndarray | None,
    settings: RunSettings,
    rng: np.random.Generator,
) -> tuple[Actor, BranchedNetwork]:
    plant, m = controller.plant, len(controller.plant.inputs)
    shape = BranchedShape(plant, controller.horizon, 1, settings.networks)
    weights = shape.random_weights(rng) if critic_weights is None else critic_weights
    critic = BranchedNetwork(shape, plant, weights)
    if controller.kind == "koopman":
        return KoopmanActor(controller), critic
    actor_shape = BranchedShape(plant, controller.horizon, m, settings.networks)
    return NeuralActor(actor_shape, controller), critic


def make_ppo(
    actor: Actor,
    critic: BranchedNetwork,
    surrogate: Surrogate,
    data: Transitions,
    run_settings: RunSettings,
    rng: np.random.Generator,
) -> PPO:
    settings = run_settings.ppo

    def value(observation: Observation) -> np.ndarray:
        return critic(observation)[:, 0]

    env = RolloutEnv(surrogate, data.training, value, settings, rng)
    parts = {"actor": actor, "critic": critic, "flattening": env.flattening}
    ppo = (CompiledPPO if settings.update == "compiled" else PPO)(
        GaussianPolicy,  # type: ignore[arg-type]
        env,
        policy_kwargs=parts | {"settings": settings, "rng": rng},
        learning_rate=settings.learning_rate,
        n_steps=settings.steps // settings.environments,
        batch_size=settings.batch_size,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        vf_coef=settings.value_weight,
        seed=int(rng.integers(2**31)),
        device="cpu",
    )
    ppo.set_logger(Logger(None, []))
    return ppo
