from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.integrate import solve_ivp

from koopman_enmpc import InputError
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast, memoryless
from koopman_enmpc.paper.environment import PlantEnv
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Episodes, Starts, run_episodes
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import Windows

TASK = Task(plant, TaskSettings())
X, U = plant.state_scaling, plant.input_scaling


def priced(prices):
    return Forecast(np.asarray(prices, dtype=float)[..., None])


def hour(state, inputs):
    return X.unscale(simulate_step(plant, X.scale(np.array(state)), U.scale(np.array(inputs))))


@pytest.mark.parametrize(
    ("state", "inputs", "expected"),
    [
        ((0.1367, 0.7293), (1.2, 0), (0.138604972, 0.758184119)),
        ((0.1367, 0.7293), (0.8, 700), (0.132728517, 0.708800774)),
        ((0.15, 0.62), (1.2, 700), (0.186968007, 0.589880264)),
    ],
)
def test_an_hour_gives_the_known_values(state, inputs, expected):
    assert hour(state, inputs) == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize("seed", range(5))
def test_an_hour_agrees_with_an_ode_solver(seed):
    rng = np.random.default_rng(seed)
    state, (rho, flow) = rng.uniform(X.lower, X.upper), rng.uniform(U.lower, U.upper)

    def rates(_, x):
        c, T = x
        reaction = c * 300 * np.exp(-5 / T)
        cooling = flow * 1.95e-4 * (T - 0.3816)
        return (1 - c) * rho / 20 - reaction, (0.3947 - T) * rho / 20 + reaction - cooling

    exact = solve_ivp(rates, (0, 1), state, rtol=1e-11, atol=1e-13).y[:, -1]
    assert hour(state, (rho, flow)) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("states", "storage", "flow", "reward", "violated", "terminated"),
    [
        ((1.0, -1.0), 0.0, 390, 1.0, False, False),
        ((0.0, 0.0), 3.0, 90, 1 + 5e-6 * 300 * 40, False, False),
        ((2.0, 0.0), 3.0, 390, 1 - 3 / 3 - 0.1, True, False),
        ((0.0, 0.0), -3.0, 390, 1 - 3 / 3 - 0.1, True, False),
        ((0.0, 0.0), 13.5, 390, 1 - 11.25 / 3 - 0.1, True, False),
        ((0.0, -3.1), 3.0, 390, 1 - 8.61 / 3 - 0.1, True, True),
        ((9.0, 0.0), 3.0, 390, -10, True, True),
    ],
)
def test_steps_are_judged_as_worked_out_by_hand(
    states, storage, flow, reward, violated, terminated
):
    outcome = TASK.judge(np.array([states]), np.array([[storage]]), np.array([flow]), priced([40]))
    assert outcome.reward[0] == pytest.approx(reward)
    assert (outcome.beyond.any(), outcome.terminated[0]) == (violated, terminated)


def test_the_registered_environment_passes_check_env():
    check_env(gymnasium.make("koopman_enmpc:CSTRDemandResponse-v0").unwrapped)


def test_steady_production_earns_one_an_hour_until_it_is_truncated(daily_prices):
    env = PlantEnv(TASK, daily_prices)
    first, _ = env.reset(seed=0)
    steps = [env.step(U.nominal) for _ in range(167)]
    assert sum(step[1] for step in steps) == pytest.approx(167)
    assert [step[2:4] for step in steps] == [(False, False)] * 166 + [(False, True)]
    assert 1 <= first[2] <= 2
    assert steps[-1][0][2] == pytest.approx(first[2])


def test_a_step_pays_the_first_price_fills_the_storage_and_moves_the_forecast(daily_prices):
    env = PlantEnv(TASK, daily_prices)
    before, _ = env.reset(seed=1)
    after, reward, *_ = env.step(np.array([5.0, -1.0]))
    assert reward == pytest.approx(1 + 5e-6 * 390 * before[3])
    assert after[2] - before[2] == pytest.approx(0.2)
    assert after[3:-1].tolist() == before[4:].tolist()


@pytest.mark.parametrize("action", [[np.nan, 0], [0], [0, 0, 0]])
def test_a_bad_action_is_refused(action, daily_prices):
    env = PlantEnv(TASK, daily_prices)
    env.reset(seed=0)
    with pytest.raises(InputError, match="rho, F"):
        env.step(np.array(action))


def test_noise_reaches_the_sensors_and_not_the_plant(daily_prices):
    task, seen = replace(TASK, settings=TaskSettings(measurement_noise=0.01)), []

    @memoryless
    def policy(observation):
        seen.append(observation.states)
        return np.tile(U.nominal, (50, 1))

    starts = Starts.steady(task, 1.5, priced(np.ones((50, 60))))
    runs = run_episodes(task, lambda x, u: x, policy, starts, 40, np.random.default_rng(0))
    assert (runs.states == X.nominal).all()
    assert X.unscale(np.concatenate(seen)).std(axis=0) == pytest.approx([2.73e-4, 2e-3], rel=0.05)


def test_an_aborted_episode_counts_only_the_hours_that_ran():
    starts, drift = (
        Starts.steady(TASK, 1.5, priced(np.full((2, 20), 10.0))),
        np.array([[2.0, 0], [0, 0]]),
    )
    runs = run_episodes(
        TASK,
        lambda x, u: x + drift,
        memoryless(lambda _: np.zeros((2, 2))),
        starts,
        5,
        np.random.default_rng(0),
    )
    assert runs.ran.sum(axis=1).tolist() == [2, 5]
    assert runs.violations.sum(axis=1).tolist() == [2, 0]
    assert runs.relative_cost() == pytest.approx(350 / 390)


def test_a_state_at_which_the_power_has_no_value_is_charged_as_at_its_bound(example):
    task = Task(example("electrolyser"), TaskSettings(horizon=1))
    starts = Starts.steady(task, 0.0, priced(np.ones((2, 3))))
    starts.states[:, 0] = -1.5, -1  # -62.5 bar, and 50 bar.
    episodes = Episodes(task, lambda states, _: states, starts, np.random.default_rng(0))
    outcome = episodes.step(np.zeros((2, 1)))
    assert outcome.power == pytest.approx([85.347] * 2, abs=1e-3)
    assert outcome.reward[0] < outcome.reward[1]


def test_no_price_window_spans_a_gap():
    prices = np.arange(12.0)
    prices[[3, 8]] = np.nan
    windows = Windows(priced(prices), 3).sample(200, np.random.default_rng(0)).prices
    assert set(windows[:, 0]) == {0, 4, 5, 9}
    with pytest.raises(InputError, match="5 steps in a row"):
        Windows(priced(prices), 5)
