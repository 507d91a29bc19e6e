"""Inputs with levels: small cases against enumeration, and the rules in closed loop."""

import warnings
from itertools import groupby, product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from exact_controllers import exact

from koopman_enmpc import Plant, Variable
from koopman_enmpc.control.ocp.milp import Milp


def tank(*more, levels=(0, 1), **rules):
    inputs = [Variable("pump", 0, 1, 0, "kW", levels=levels, **rules), *more]
    plant = Plant(
        "Tank",
        [Variable("level", 0, 4, 2)],
        inputs,
        disturbances=[Variable("demand", 0, 1, 0.5)],
        power=lambda x, u, xp: u[0] + 1.3 * sum(u[1:-1]),
    )
    return exact(plant, np.array([1.0] * len(inputs) + [-1.0]))


def obeys(on, min_on_hours=0, min_off_hours=0, max_starts_per_day=99):
    """After a long time off. The last run may go on."""
    runs = [(state, len(list(steps))) for state, steps in groupby([False] * 40 + list(on))]
    starts = np.diff(np.array(on, int), prepend=0) > 0
    in_a_day = max(starts[first : first + 24].sum() for first in range(len(on)))
    long_enough = all(n >= (min_on_hours if state else min_off_hours) for state, n in runs[:-1])
    return long_enough and in_a_day <= max_starts_per_day


def random_rules(rng):
    times = dict(
        zip(["min_on_hours", "min_off_hours"], rng.integers(4, size=2).tolist(), strict=True)
    )
    return times | {"max_starts_per_day": int(rng.integers(1, 4))}


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_is_the_best_of_all_that_obey_the_rules(seed):
    rng = np.random.default_rng(seed)
    levels, steps = ((0, 1), 10) if seed % 2 else ((0, 0.6, 1), 7)
    rules, prices = random_rules(rng), rng.uniform(-10, 90, steps)
    past = [0.0] * 3 + [1.0] * int(rng.integers(3))
    log = {"level": 1.95 + np.zeros(len(past)), "pump": past, "demand": past}
    plan = tank(levels=levels, **rules).start(log).step([1.95], prices, forecast={"demand": 0.4})

    def allowed(pump):
        level = 1.95 + np.cumsum(np.array(pump) - 0.4)
        return 0 < level.min() <= level.max() < 4 and obeys(np.append(past, pump) > 0, **rules)

    best = min(prices @ pump for pump in product(levels, repeat=steps) if allowed(pump))
    assert set(plan.inputs[:, 0]) <= set(levels) and allowed(plan.inputs[:, 0])
    assert prices @ plan.inputs[:, 0] == pytest.approx(best, abs=0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_continuous_input_beside_it_gets_what_cvxpy_gives(seed):
    prices = np.random.default_rng(seed).uniform(20, 90, 10)
    controller = tank(Variable("trim", 0, 0.5, 0), min_on_hours=3)
    plan = controller.start().step([0.7], prices, forecast={"demand": 0.45})

    pump, trim = cp.Variable(10, boolean=True), cp.Variable(10, bounds=[0, 0.5])
    level, starts = 0.7 + cp.cumsum(pump + trim - 0.45), cp.diff(cp.hstack([[0], pump]))
    rules = [level >= 0.004, level <= 3.996, pump[1:] >= starts[:-1], pump[2:] >= starts[:-2]]
    best = cp.Problem(cp.Minimize(prices @ (pump + 1.3 * trim)), rules).solve("HIGHS")
    assert plan.cost.sum() == pytest.approx(best, abs=0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("search", ["works", "finds nothing", "has no QP"])
@pytest.mark.parametrize("seed", range(2))
def test_the_rules_hold_across_steps_and_restarts(seed, search, monkeypatch):
    if search == "finds nothing":
        monkeypatch.setattr(Milp, "solve", lambda _: None)
    if search == "has no QP":
        monkeypatch.setattr("koopman_enmpc.control.ocp.condensed._OPTIMAL", ())
    rng = np.random.default_rng(seed)
    rules, prices = random_rules(rng), rng.uniform(0, 90, 90)
    controller, level, log = tank(**rules), 2.0, {"level": [], "pump": [], "demand": []}
    operation = controller.start()
    for step in range(60):
        if step % 7 == 6:
            operation = controller.start(
                pd.DataFrame(log, pd.date_range("2024", periods=step, freq="h", tz="UTC"))
            )
        time = pd.Timestamp("2024", tz="UTC") + pd.Timedelta(hours=step)
        pump = operation.step(
            [level], prices[step:][:30], forecast={"demand": 0.15}, time=time
        ).inputs[:, 0]
        assert set(pump) <= {0, 1} and obeys(np.append(log["pump"], pump) > 0, **rules)
        for name, value in zip(log, (level, pump[0], 0.15), strict=True):
            log[name].append(value)
        level += pump[0] - 0.15
        assert search != "works" or 0 <= level <= 4


@pytest.mark.parametrize("applied", [1, 0.3])
def test_an_override_or_a_part_of_a_step_starts_the_least_time(applied):
    operation, known = tank(min_on_hours=3).start(), {"demand": 0.0}
    assert not operation.step([0.5], [90] * 3, forecast=known).inputs.any()
    plan = operation.step([0.5 + applied], [90] * 3, forecast=known, applied=[applied])
    assert plan.inputs[:, 0].tolist() == [1, 1, applied < 1]


@pytest.mark.parametrize("seed", range(6))
def test_a_start_is_made_only_for_more_than_it_costs(seed):
    rng = np.random.default_rng(seed)
    prices, cost, last = rng.uniform(-10, 90, 10), rng.uniform(0.01, 0.1), seed % 2
    plan = tank(start_cost=cost).plan([1.95], None, prices, {"demand": 0.4}, applied=[last])

    def money(pump):
        level = 1.95 + np.cumsum(np.array(pump) - 0.4)
        paid = prices @ pump / 1000 + cost * (np.diff(pump, prepend=last) > 0).sum()
        return paid if 0 < level.min() <= level.max() < 4 else np.inf

    assert plan.cost.sum() / 1000 == pytest.approx(money(plan.inputs[:, 0]))
    assert money(plan.inputs[:, 0]) < min(map(money, product((0, 1), repeat=10))) + 5e-4


def test_what_highs_refuses_is_said_and_no_other_programme_is_solved():
    milp = Milp()
    columns = milp.variables(2, 0, 3, cost=-1, whole=True)
    milp.require(0, [(np.array([[2.0, 2.0]]), columns)], 5)
    with warnings.catch_warnings(action="error"):  # This version has all options that are set.
        assert milp.solve().sum() == pytest.approx(2)
    with pytest.warns(UserWarning, match="refuses its option no_such_option"):
        assert milp.solve({"output_flag": False, "no_such_option": 1}).sum() == pytest.approx(2)
    milp.require(0, [(np.array([[np.inf, 1.0]]), columns)], 5)
    with pytest.warns(UserWarning, match="HiGHS failed"):
        assert milp.solve() is None
