import numpy as np
import pytest

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import memoryless
from koopman_enmpc.paper.ensembles.plain import PlainEnsemble
from koopman_enmpc.paper.settings import PpoSettings
from koopman_enmpc.paper.tuning.rollouts import RolloutEnv
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.simulation.task import Task

STEADY = plant.input_scaling.nominal


def drifting(prices, drifts):
    """A surrogate whose members each add their own constant to c."""
    weights = np.zeros((len(drifts), PlainEnsemble.network(plant, (1,)).n_weights))
    weights[:, -2] = drifts
    return Surrogate(Task(plant, TaskSettings()), PlainEnsemble(plant, (1,), weights), prices)


def rollouts(surrogate, data):
    def value(observations):
        return np.full(len(observations), 100.0)

    env = RolloutEnv(surrogate, data, value, PpoSettings(), np.random.default_rng(0))
    return env, np.tile(STEADY, (env.num_envs, 1))


def test_rollouts_start_at_stored_hours_and_take_a_new_member_each_step(daily_prices, plant_hours):
    env, actions = rollouts(drifting(daily_prices, [0.0, 0.01]), plant_hours)
    start = env.reset()
    stored = np.column_stack([plant_hours.states, plant_hours.storage])
    assert {tuple(row) for row in start[:, :3]} <= {tuple(row) for row in stored}
    env.step(actions)
    moved = (env.step(actions)[0] - start)[np.abs(start[:, 0]) < 2, 0]
    assert set(moved.round(6)) == {0, 0.01, 0.02}


def test_the_eighth_step_is_a_truncation_that_keeps_the_value(daily_prices, plant_hours):
    inside = plant_hours[(np.abs(plant_hours.states) < 1).all(axis=1)]
    env, actions = rollouts(drifting(daily_prices, [0.0]), inside)
    env.reset()
    _, rewards, ended, _ = zip(*(env.step(actions) for _ in range(9)), strict=True)
    assert [bool(flags.any()) for flags in ended] == [False] * 7 + [True, False]
    assert np.mean(rewards, axis=1) == pytest.approx([1] * 7 + [1 + 0.95 * 100, 1])


def test_a_termination_keeps_no_value(daily_prices, plant_hours):
    env, actions = rollouts(drifting(daily_prices, [20.0]), plant_hours)
    env.reset()
    _, rewards, ended, _ = env.step(actions)
    assert ended.all()
    assert (rewards == -10).all()


def test_validation_judges_each_member_alone_on_the_same_episodes_every_time(daily_prices):
    episodes = MemberEpisodes(drifting(daily_prices, [0.0, 20.0]), 3, 5, np.random.default_rng(0))

    @memoryless
    def steady(observations):
        return np.tile(STEADY, (len(observations), 1))

    assert episodes.rewards(episodes.run(steady)) == pytest.approx([5, -10])
    first, second = episodes.run(steady), episodes.run(steady)
    assert (first.forecast.prices == second.forecast.prices).all()
    assert len(set(first.forecast.prices[:, 0])) == 6
