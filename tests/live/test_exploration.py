"""The step test keeps the bounds and the rules, and moves the inputs where the model is unsure."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from bench import DEMAND, PLANT_FILE, PRICES, TANK, TIMES, Bench, controller_of

from koopman_enmpc import Tariff, Variable
from koopman_enmpc.live.exploration import Explorer

BLIND = {"controller": None, "plant": "tank.py", "prices": None, "forecast": None}


def test_with_a_controller_it_keeps_the_bounds_and_no_longer_follows_the_prices(tmp_path):
    exploring, saving = (Bench(tmp_path / mode, mode=mode) for mode in ("explore", "control"))
    with_prices = []
    for bench in (exploring, saving):
        bench.run(200)
        with_prices.append(np.corrcoef(bench.commands, PRICES[:200])[0, 1])
    assert exploring.log["level"].between(0, 10).all() and np.std(exploring.commands) > 0.3
    assert exploring.log["test"].all() and not saving.log["test"].any()
    assert with_prices[1] < -0.7 and abs(with_prices[0]) < 0.5


def test_it_keeps_least_times_and_limits(tmp_path):
    pump = Variable("pump", 0, 2.1, 1, "kW", levels=(0, 2.1), min_on_hours=3, min_off_hours=2)
    bench = Bench(tmp_path / "a", controller_of(replace(TANK, inputs=[pump])), mode="explore")
    bench.run(100)
    runs = [(level, len(list(steps))) for level, steps in groupby(bench.commands)][1:-1]
    assert len(runs) > 8 and all(count >= {0: 2, 2.1: 3}[level] for level, count in runs)

    bench = Bench(tmp_path / "b", mode="explore", limits={"pump": [0.5, 1.6]})
    bench.run(60)
    assert 0.5 - 1e-9 <= min(bench.commands) < max(bench.commands) <= 1.6 + 1e-9


def test_it_moves_an_input_most_where_the_members_disagree():
    def mean_pump(sign):
        """The members agree at one end of the pump's range, and differ most at the other."""
        plain = controller_of()
        apart = np.zeros(plain.posterior.deviations.shape)
        apart[0, :2, 0] = 0.001, 0.001 * sign
        posterior = replace(plain.posterior, deviations=np.vstack([apart, -apart]))
        unsure = replace(plain, posterior=posterior)
        plans = [
            Explorer.of(unsure, {}, time).start().step([5.0], PRICES[:12], forecast={"demand": 1})
            for time in TIMES[::5]
        ]
        return np.mean([plan.inputs[0, 0] for plan in plans])

    # With a chance in proportion to x², the mean lies at three quarters of the range.
    assert mean_pump(1) == pytest.approx(0.75 * 2.1, abs=0.3)
    assert mean_pump(-1) == pytest.approx(0.25 * 2.1, abs=0.3)


def test_a_later_back_off_that_cannot_be_kept_is_no_leave_to_spend_one_now():
    """The last step's bounds leave no room for a back-off, whatever the first step does."""
    plain, bounds = controller_of(), {"level": ([0] * 11 + [5], [10] * 11 + [5.01])}
    unsure = replace(
        plain,
        posterior=replace(plain.posterior, errors=np.full((2, 1), 0.05)),
        corrections=replace(plain.corrections, back_off=3.0),
    )
    for time in TIMES[:100:5]:
        operation = Explorer.of(unsure, {}, time).start()
        plan = operation.step([0.8], PRICES[:12], forecast={"demand": 1}, bounds=bounds)
        # The back-off is an error of 0.25 and a reserve of 0.5, of which it may spend a tenth.
        assert plan.states[0, 0] > 0.65


def test_with_only_a_plant_file_it_makes_small_moves_within_the_limits(tmp_path):
    bench = Bench(tmp_path, mode="explore", limits={"pump": [0.8, 1.2]}, **BLIND)
    for _ in range(100):
        bench.poll()
        bench.advance(level=5.0)
    assert 0.8 <= min(bench.commands) < 0.95 and 1.05 < max(bench.commands) <= 1.2
    assert np.abs(np.diff(bench.commands)).max() <= 0.2 + 1e-9
    assert bench.log["demand"].tolist() == pytest.approx(DEMAND[:100].tolist())

    assert bench.poll()["in_control"]
    bench.now += pd.Timedelta(minutes=5)
    bench.show(level=10.1)
    assert "out of its bounds" in bench.poll()["warnings"][0]
    for level in (10.1, "unavailable"):
        bench.advance(level=level)
        assert bench.poll()["status"] == "hand_over" and len(bench.commands) == 101


def test_small_moves_keep_a_steps_own_bounds_and_end_at_the_connections_limit(tmp_path):
    blind = BLIND | {"forecast": "forecast.csv"}
    bench = Bench(tmp_path, mode="explore", limits={"pump": [0.8, 1.2]}, **blind)
    DEMAND.to_frame("demand").assign(pump_upper=[0.5, 2] * 200).to_csv(tmp_path / "forecast.csv")
    limited = 'power_input="pump", tariff=Tariff(max_import=1.5),'
    text = PLANT_FILE.replace('power_input="pump",', limited).replace("Plant,", "Plant, Tariff,")
    (tmp_path / "tank.py").write_text(text)
    bench.restart()
    bench.run(4)
    assert bench.commands[::2] == [0.5, 0.5] and min(bench.commands[1::2]) >= 0.8
    assert bench.poll()["in_control"]
    assert "limit of the connection" in bench.wait(1, pump=1.6)["warnings"][0]


@pytest.mark.parametrize("mode", ["explore", "control"])
def test_a_steps_bounds_the_connection_and_the_fees_hold_and_are_logged(tmp_path, mode):
    bench = Bench(tmp_path, controller_of(replace(TANK, tariff=Tariff(max_import=1.8))), mode=mode)
    upper, fees = np.resize([2.1, 2.1, 2.1, 0.6], 400), np.resize([10.0, 30.0], 400)
    series = DEMAND.to_frame("demand").assign(pump_upper=upper, tariff_fee=fees)
    series.to_csv(tmp_path / "forecast.csv")
    bench.run(40)
    pumps = np.array(bench.commands)
    assert (pumps <= upper[:40]).all() and 1.6 < pumps.max() <= 1.8 + 1e-3
    score = bench.poll()["so_far"]
    assert score["bill"] == pytest.approx(pumps @ (PRICES + fees)[:40] / 1000)
    assert score["hours_out_of_bounds"] == 0
    assert bench.log["pump_upper"].tolist() == upper[:41].tolist()
