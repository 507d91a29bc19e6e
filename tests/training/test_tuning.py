from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.neural import NeuralController, features
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.mlp import forward
from koopman_enmpc.paper.environment import Flattening
from koopman_enmpc.paper.koopman.ocp_compiled import Reruns
from koopman_enmpc.paper.settings import NetworkSettings, StoppingSettings
from koopman_enmpc.paper.tuning.networks import BranchedShape
from koopman_enmpc.paper.tuning.ppo import (
    StoppingRule,
    make_actor_and_critic,
    make_ppo,
    tune_by_ppo,
)
from koopman_enmpc.paper.tuning.search import tune_by_search
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.loading import load_study

RANGE = np.array([[-1.0, -1.0], [1.0, 1.0]])
SMALL_PPO = {"environments": 32, "steps": 256, "batch_size": 64}


@dataclass(frozen=True)
class Truth(Ensemble):
    def predict(self, states, inputs):
        return simulate_step(plant, states, inputs)


def named(flat, horizon=9):
    return Flattening(Task(plant, TaskSettings(horizon=horizon)), 1).named(np.array(flat, float))


def settings_of(variant="koopman_pinn", **blocks):
    return load_study([], {"task": {"test_steps": 48}, **blocks}).for_variant(variant)


@pytest.fixture
def surrogate(daily_prices):
    return Surrogate(
        Task(plant, settings_of().task), Truth(plant, (), np.zeros((2, 1))), daily_prices
    )


@pytest.fixture
def neural():
    shape = BranchedShape(plant, 9, 2, NetworkSettings())
    weights = shape.random_weights(np.random.default_rng(0))
    return NeuralController(plant, 9, RANGE, shape.network, weights)


def ppo_after_a_rollout(controller, surrogate, data, **ppo_settings):
    settings, rng = settings_of(ppo=SMALL_PPO | ppo_settings), np.random.default_rng(0)
    actor, critic = make_actor_and_critic(controller, None, settings, rng)
    ppo = make_ppo(actor, critic, surrogate, data, settings, rng)
    _, callback = ppo._setup_learn(256)
    ppo.collect_rollouts(ppo.env, callback, ppo.rollout_buffer, ppo.n_steps)
    return ppo, actor, critic, next(ppo.rollout_buffer.get())


def violations(controller, surrogate):
    return (
        MemberEpisodes(surrogate, 5, 48, np.random.default_rng(9)).run(controller).violations.sum()
    )


@pytest.mark.parametrize("kind", ["untuned", "neural"])
def test_the_mean_is_the_controllers_action_and_the_first_ratio_is_one(
    kind, request, surrogate, plant_hours
):
    controller = request.getfixturevalue(kind)
    ppo, _, _, batch = ppo_after_a_rollout(controller, surrogate, plant_hours)
    mean = controller(named(batch.observations.numpy())).inputs[:, 0]
    assert batch.observations.dtype == torch.float64
    assert ppo.predict(batch.observations.numpy(), deterministic=True)[0] == pytest.approx(
        mean, abs=1e-6
    )
    _, log_probability, _ = ppo.policy.evaluate_actions(batch.observations, batch.actions)
    expected = torch.distributions.Normal(torch.tensor(mean), 0.05).log_prob(batch.actions).sum(1)
    assert log_probability.detach().numpy() == pytest.approx(expected.numpy(), abs=1e-3)
    assert (log_probability.detach() - batch.old_log_prob).exp().numpy() == pytest.approx(
        1, abs=1e-4
    )
    assert (batch.actions.numpy() - mean).std() == pytest.approx(0.05, rel=0.1)


def test_the_policys_gradients_are_those_of_autograd(neural, surrogate, plant_hours):
    ppo, actor, critic, batch = ppo_after_a_rollout(neural, surrogate, plant_hours)

    def loss(values, log_probability):
        return (log_probability * batch.advantages).mean() + values.square().mean()

    loss(*ppo.policy.evaluate_actions(batch.observations, batch.actions)[:2]).backward()
    shapes = [BranchedShape(plant, 9, outputs, NetworkSettings()) for outputs in (2, 1)]
    weights = [torch.tensor(net.weights, requires_grad=True) for net in (actor, critic)]
    inputs = torch.tensor(features(plant, named(batch.observations.numpy())))
    mean, values = (
        forward(shape.network.layers(w * torch.tensor(shape.mask)), inputs, torch)
        for shape, w in zip(shapes, weights, strict=True)
    )
    loss(values, torch.distributions.Normal(mean, 0.05).log_prob(batch.actions).sum(1)).backward()
    for found, tensor in zip(ppo.policy._gradients(), weights, strict=True):
        assert found == pytest.approx(
            tensor.grad.numpy(), abs=1e-4 * tensor.grad.abs().max().item()
        )


@pytest.mark.parametrize("kind", ["untuned", "neural"])
@pytest.mark.parametrize("clip_range", [0.2, 0.01])
def test_the_compiled_update_takes_the_steps_of_stable_baselines3(
    kind, clip_range, request, surrogate, plant_hours
):
    controller, moves = request.getfixturevalue(kind), []
    for update in ("compiled", "stable-baselines3"):
        changes = {"update": update, "epochs": 2, "clip_range": clip_range, "learning_rate": 1e-4}
        ppo, actor, critic, _ = ppo_after_a_rollout(controller, surrogate, plant_hours, **changes)
        assert (type(ppo) is PPO) == (update != "compiled")
        before = [actor.weights.copy(), critic.weights.copy()]
        ppo.train()
        moves.append([actor.weights - before[0], critic.weights - before[1]])
    for compiled, own in zip(*moves, strict=True):
        assert np.abs(own).max() > 1e-5
        assert np.linalg.norm(compiled - own) < 0.01 * np.linalg.norm(own)


def test_reruns_give_the_stored_controllers_episodes(untuned, surrogate):
    episodes, reruns = MemberEpisodes(surrogate, 3, 24, np.random.default_rng(0)), Reruns(untuned)
    for offset in (0, 0.01, 0.3):
        controller = replace(untuned, offsets=np.outer([offset] * 3, [1, -1]))
        found, expected = episodes.run(reruns.policy(controller)), episodes.run(controller)
        assert found.inputs == pytest.approx(expected.inputs, abs=1e-3)


def test_the_critic_has_the_papers_layers_and_takes_a_flat_forecast():
    branches = sum((i + 1) * n + (n + 1) * n for i, n in [(2, 24), (1, 8), (2, 8), (10, 24)])
    assert BranchedShape(plant, 9, 1, NetworkSettings()).mask.sum() == branches + 2 * 65 * 64 + 65
    assert features(plant, named([[0.5, 0.25, 2, *[30] * 10]])).tolist() == [
        [0.5, 0.25, 2, 30, *[0] * 11]
    ]
    assert features(plant, named([[0, 0, 1, 30, 50, 10]], 2)).tolist() == [
        [0, 0, 1, 30, 40, 0, 0.5, -0.5]
    ]


def test_ppo_tightens_the_violated_bound_and_leaves_the_model_alone(
    untuned, surrogate, plant_hours
):
    stopping = {"max_iterations": 25, "episodes": 1, "check_every": 25}
    settings = settings_of(ppo={"learning_rate": 5e-3, "steps": 1024}, stopping=stopping)
    model_before, ledger = untuned.model.weights.copy(), Ledger()
    data = plant_hours[(np.abs(plant_hours.states) < 1).all(axis=1)]
    tuned, _ = tune_by_ppo(
        untuned, None, surrogate, data, settings, ledger, np.random.default_rng(0)
    )
    assert tuned.offsets[0, 0] > 0
    assert violations(tuned, surrogate) < violations(untuned, surrogate) / 2
    assert (tuned.model.weights == model_before).all()
    assert not untuned.offsets.any()
    assert (ledger.counters["ppo_iterations"], ledger.counters["ppo_limit_reached"]) == (25, 1)


def test_the_reference_solver_trains_too(untuned, surrogate, plant_hours):

    found = []
    for solver in ("compiled", "daqp", "cvxpylayers"):
        start = replace(untuned, settings=settings_of(ocp={"solver": solver}).ocp)
        tiny = {"environments": 4, "steps": 16, "batch_size": 16}
        ppo, actor, _, _ = ppo_after_a_rollout(start, surrogate, plant_hours, **tiny)
        ppo.train()
        found.append(actor.controller().offsets[0, 0])
    assert abs(found[0]) > 4e-4
    assert found[1:] == pytest.approx([found[0]] * 2, abs=1e-4)


def test_the_search_removes_violations_and_still_saves(untuned, surrogate):
    settings = settings_of("koopman_greybox", search={"episodes": 5, "step_sizes": [0.08, 0.02]})
    tuned = tune_by_search(untuned, surrogate, settings, Ledger(), np.random.default_rng(0))
    assert violations(tuned, surrogate) < violations(untuned, surrogate) / 20
    runs = MemberEpisodes(surrogate, 5, 48, np.random.default_rng(9)).run(tuned)
    assert runs.relative_cost().mean() < 0.95


@pytest.mark.parametrize(("improving", "last"), [(10, None), (7, None), (6, 30), (0, 30)])
def test_ppo_stops_when_under_70_percent_improved_in_25_iterations(improving, last):
    rule, gains = StoppingRule(10, StoppingSettings()), np.arange(10) < improving
    stops = (i for i in range(5, 200, 5) if rule.should_stop(i, i * gains))
    assert next(stops, None) == last
