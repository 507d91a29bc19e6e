"""Policy optimisation by PPO on the ensemble."""

from functools import partial

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import BranchedShape, NeuralController
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.simulation.rollout_env import RolloutEnv
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.training.actors import Actor, BranchedNetwork, KoopmanActor, NeuralActor
from koopman_enmpc.training.ledger import Ledger
from koopman_enmpc.training.policy import GaussianPolicy
from koopman_enmpc.training.stopping import StoppingRule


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
            runs = validation.run(actor.controller())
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


def make_actor_and_critic(
    controller: Controller,
    critic_weights: np.ndarray | None,
    settings: RunSettings,
    rng: np.random.Generator,
) -> tuple[Actor, BranchedNetwork]:
    plant, m = controller.plant, len(controller.plant.inputs)
    shape = BranchedShape(plant, controller.horizon, 1, settings.networks)
    weights = shape.random_weights(rng) if critic_weights is None else critic_weights
    critic = BranchedNetwork(shape, plant, weights)
    if isinstance(controller, KoopmanController):
        return KoopmanActor(controller), critic
    assert isinstance(controller, NeuralController)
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
        return critic.forward(observation)[:, 0]

    env = RolloutEnv(surrogate, data.training, value, settings, rng)
    parts = {"actor": actor, "critic": critic, "flattening": env.flattening}
    ppo = PPO(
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
