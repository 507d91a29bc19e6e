"""Evaluation, yardsticks and chained predictions on a tank whose answers follow by hand."""

import json
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Forecast, Observation, memoryless
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.paper.settings import OcpSettings
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.evaluation import evaluate_run
from koopman_enmpc.study.oracle import TrueOcp, true_terminal_value
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.predictions import RUNAWAY, chained_predictions, prediction_errors
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.weeks import run_test_weeks, week_metrics
from koopman_enmpc.study.yardsticks import level_values, measure_yardsticks, optimum

# Production is the power, from 0 to 2. The level rises by half of the surplus.
TANK = Plant(
    name="tank",
    states=[Variable("level", -1.0, 1.0, 0.0)],
    inputs=[Variable("rate", 0.0, 2.0, 1.0)],
    power_input="rate",
    production_input="rate",
    dynamics=lambda states, inputs, xp: [(inputs[0] - 1) / 2],
)
RNG = np.random.default_rng(0)


def tank_task(steps, **settings):
    return Task(TANK, TaskSettings(test_steps=steps, horizon=2, cost_weight=0.01, **settings))


def constant(scaled):
    return [memoryless(lambda observation: np.full((len(observation), 1), scaled))]


def priced(weeks):
    return {number: {"price": prices} for number, prices in weeks.items()}


def test_an_aborted_week_is_measured_over_the_steps_that_ran():
    task = tank_task(10, test_storage=1.0, abort_limit=1.2)
    episodes = run_test_weeks(task, constant(1.0), priced({4: np.full(13, 10.0)}), RNG)
    # Levels 0.5, 1 and 1.5. Each hour costs 0.1; the third is penalised by (1.5^2 - 1) / 2 + 0.1.
    assert week_metrics(episodes).iloc[0].to_dict() == pytest.approx(
        {"reward": 2.7 - 0.725, "violations": 1, "relative_cost": 2, "steps": 3, "final_storage": 4}
    )


@pytest.mark.parametrize("second_price", [-10.0, -30.0])
def test_a_week_without_a_steady_cost_has_no_relative_cost_and_says_so(second_price, caplog):
    task, weeks = tank_task(2), {0: np.array([10, second_price, 1, 1, 1]), 1: np.ones(5)}
    cost = week_metrics(run_test_weeks(task, constant(-0.5), priced(weeks), RNG))["relative_cost"]
    np.testing.assert_allclose(cost, [np.nan, 0.5])
    assert "1 of 2 test episodes have no relative_cost" in caplog.text


def test_a_short_week_is_refused():
    with pytest.raises(InputError, match="week 7 has 4 prices"):
        run_test_weeks(tank_task(2), constant(0.0), priced({7: np.ones(4)}), RNG)


def test_yardsticks_of_the_tank_are_those_worked_out_by_hand():
    prices = np.array([10.0, 20, 40, 30, 50, 50, 50])
    task = tank_task(4, test_storage=0.0, measurement_noise=0.1)
    table, failed = measure_yardsticks(task, priced({3: prices}), terminal_storage=1.0)
    rates = {
        "steady": [1, 1, 1, 1],
        "nmpc": [2, 1, 0, 2],
        "nmpc_terminal": [2, 2, 0, 2],
        "nmpc_value": [2, 2, 0, 2],  # It produces whenever the next hour is dearer.
        "week_optimum": [2, 2, 0, 0],
    }
    table = table.set_index("yardstick").loc[list(rates)]
    expected = np.array(list(rates.values()))
    np.testing.assert_allclose(table["relative_cost"], expected @ prices[:4] / 100, atol=1e-3)
    np.testing.assert_allclose(table["final_storage"], expected.sum(axis=1) - 4, atol=1e-3)
    assert not table["violations"].any()
    assert not any(failed.values())


def test_a_store_is_worth_the_power_that_fills_it():
    # An hour at the nominal rate of 1 takes a power of 1, and a little more takes twice that much.
    plant = replace(
        TANK,
        power_input=None,
        power=lambda states, inputs, xp: inputs[0] ** 2,
        dynamics=lambda states, inputs, xp: [-states[0]],
    )
    values = true_terminal_value(plant, Forecast(np.ones((1, 1, 1))))
    assert values * plant.power_span / 2 == pytest.approx([0, 2], abs=1e-4)


def test_with_its_terminal_value_the_reactor_keeps_its_storage_at_a_flat_price():
    task = Task(cstr.plant, TaskSettings(test_steps=12), sees_all=True)
    values = true_terminal_value(cstr.plant, Forecast(np.ones((1, 1, 1))))
    policies = [TrueOcp(task, 9, terminal_value=value) for value in (None, values)]
    without, valuing = (
        run_test_weeks(task, [policy], priced({0: np.full(22, 40.0)}), RNG).storage[0, -1, 0]
        for policy in policies
    )
    assert without < 0.8 and valuing > 1.2


def test_a_plant_with_no_steady_state_gets_no_terminal_value_and_a_warning(caplog):
    rising = replace(TANK, dynamics=lambda states, inputs, xp: [1 + inputs[0]])
    assert not level_values(rising, Forecast(np.ones((1, 1, 1)))).any()
    assert "No steady state of 'tank'" in caplog.text


def test_the_reactors_week_optimum_rides_a_bound_and_obeys_the_simulator():
    task = Task(cstr.plant, TaskSettings(), sees_all=True)
    prices = 40 + 20 * np.sin(np.arange(34) * np.pi / 12)
    best = optimum(TrueOcp(task, 24, 1.5), Forecast(prices[None, :, None]))
    simulated = simulate_step(cstr.plant, best.states[:, :-1], best.inputs)
    np.testing.assert_allclose(best.states[:, 1:], simulated, atol=1e-6)
    assert (best.failed_solves, best.violations.sum()) == (0, 0)
    assert np.abs(best.states).max() > 0.999
    assert best.relative_cost()[0] < 0.95


def test_an_infeasible_solve_is_counted_and_spares_its_batch():
    prices = Forecast(np.tile([[10.0], [50], [50]], (2, 1, 1)))
    observation = Observation(
        np.array([[2.5], [0]]), np.array([[1.0], [0]]), np.zeros((2, 1)), prices
    )
    decision = TrueOcp(tank_task(2), 2, final_storage=0.0)(observation, None)
    np.testing.assert_allclose(decision.inputs[:, 0, 0], [0, 1], atol=1e-3)
    assert decision.failures == 1


def test_dynamics_that_casadi_cannot_take_are_named():
    branching = replace(TANK, dynamics=lambda x, u, xp: [u[0] if x[0] > 0 else -u[0]])
    with pytest.raises(InputError, match="`dynamics` of 'tank' fail on CasADi"):
        TrueOcp(Task(branching, TaskSettings()), 2, 0.0)


@dataclass(frozen=True)
class BiasedTanks(Ensemble):
    def predict(self, states, inputs):
        return states + inputs / 2 + self.weights[:, None]


def test_chained_errors_pile_up_and_a_diverged_member_stays_finite():
    truth = run_test_weeks(tank_task(3), constant(0.2), priced({0: np.ones(6)}), RNG)
    ensemble = BiasedTanks(TANK, (), np.array([[0.0], [0.1], [np.nan]]))
    np.testing.assert_allclose(
        chained_predictions(ensemble, truth)[:, 0, :, 0],
        [[0, 0.1, 0.2, 0.3], [0, 0.2, 0.4, 0.6], [0, RUNAWAY, RUNAWAY, RUNAWAY]],
    )
    assert prediction_errors(ensemble, truth) == pytest.approx(
        {
            "one_step_rmse": 0.1,
            "chained_rmse": (0.14 / 3) ** 0.5,
            "worst_chained_rmse": RUNAWAY - 0.2,
            "accurate_share": 1 / 3,
        },
        rel=1e-5,
    )


@pytest.fixture
def run(tmp_path):
    """Two random controllers of the reactor, and two test weeks."""
    rng, folder = np.random.default_rng(1), RunFolder(tmp_path / "run")
    for steps in (20, 40):
        model, offsets = (
            KoopmanModel.random([2, 4, 3], 2, rng),
            np.arange(6.0).reshape(3, 2) * steps / 1000,
        )
        controller = KoopmanController(
            cstr.plant, 9, np.ones((2, 2)), model, OcpSettings(), offsets
        )
        controller.save(folder.controller(steps))
    folder.record.write_text(json.dumps({"env_steps": [20, 40]}))
    weeks = {week: rng.integers(20, 60, 22).astype(float) for week in (5, 2)}
    rows = [(week, price) for week, prices in weeks.items() for price in prices]
    times = pd.date_range("2018-03-26", periods=len(rows), freq="h", tz="UTC", name="utc_timestamp")
    pd.DataFrame(rows, times, ["week", "price"]).to_csv(tmp_path / "test_weeks.csv")
    return folder, weeks


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_a_run_is_evaluated_as_its_controllers_act_one_hour_at_a_time(run, tmp_path):
    (folder, weeks), plant = run, cstr.plant
    settings = Study(task=TaskSettings(test_steps=12)).for_variant("koopman_si")
    metrics = evaluate_run(settings, "mine", 3, tmp_path, folder)
    assert metrics[["env_steps", "week"]].values.tolist() == [[20, 5], [20, 2], [40, 5], [40, 2]]
    by_bound = pd.read_csv(folder.path / "violations.csv", index_col=[2, 3, 4]).sort_index()
    too_low = {20: 0, 40: 0}
    for row in metrics.itertuples():
        controller, prices = load_controller(folder.controller(row.env_steps)), weeks[row.week]
        state, storage, cost = plant.state_scaling.nominal, 1.5, 0
        for t in range(row.steps):
            rho, F = controller.act(plant.state_scaling.unscale(state), storage, prices[t:])
            inputs = plant.input_scaling.scale(np.array([rho, F]))
            state, storage = simulate_step(plant, state, inputs), storage + rho - 1
            cost += F * prices[t] / (390 * prices[: row.steps].sum())
            too_low[row.env_steps] += state[0] < -1
        assert (row.relative_cost, row.final_storage) == pytest.approx((cost, storage), abs=1e-6)
    assert sum(too_low.values()) > 0
    for steps, hours in too_low.items():
        assert by_bound.loc[(steps, "c", "lower"), "violations"] == hours / 2
    bounds = pd.read_csv(folder.path / "bounds.csv")
    assert bounds.iloc[-2].tolist() == ["mine", 3, 40, "storage", "lower", 0.16]


def test_a_run_of_another_horizon_is_refused(run, tmp_path):
    settings = Study(task=TaskSettings(test_steps=12, horizon=4)).for_variant("koopman_si")
    with pytest.raises(InputError, match=r"steps_00020\.npz was trained with another"):
        evaluate_run(settings, "mine", 3, tmp_path, run[0])


def test_evaluation_imports_no_torch():
    code = "import sys, koopman_enmpc.study.predictions; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
