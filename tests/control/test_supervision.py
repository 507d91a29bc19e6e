"""What an operation does when sensors, actuators, forecasts or the solver fail it."""

from dataclasses import replace

import daqp
import numpy as np
import pandas as pd
import pytest
from small_plants import PRICES, boiler, fitted

from koopman_enmpc.plants.physics import simulate_step

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OUTDOOR = 7 + 4 * np.sin(np.arange(300) / 5)


@pytest.fixture(scope="module")
def house(example):
    return fitted(example("house"))


@pytest.fixture(scope="module")
def controller():
    return fitted(boiler())


@pytest.fixture
def run(house, example):
    """The house's log with its true temperatures, and the plans. Nothing is handed over."""
    plant = example("house")

    def operate(hours, reads=lambda t, room: room, gives=lambda asked: asked[-1], upset=(0, 0)):
        operation, state, rows, plans = house.start(), plant.state_scaling.nominal, [], []
        for t in range(hours):
            if t == upset[0]:
                state = state + upset[1] / plant.state_scaling.radius * [1, 1, 1, 0]
            room = plant.state_scaling.unscale(state)[0]
            plans.append(
                operation.step([reads(t, room)], PRICES[t : t + 24], None, {"outdoor": OUTDOOR[t:]})
            )
            rows.append([reads(t, room), plans[-1].inputs[0, 0], OUTDOOR[t], room])
            drives = np.array([gives([row[1] for row in rows]), OUTDOOR[t]])
            state = simulate_step(plant, state, plant.drive_scaling.scale(drives))
        return pd.DataFrame(rows, columns=["Ts", "heater", "outdoor", "true"]), plans

    return operate


def said(plans):
    return " ".join(text for plan in plans for text in plan.warnings)


@pytest.mark.parametrize("digit", [1e-9, 0.1, 0.5])
def test_a_sound_run_says_nothing_though_its_readings_are_rounded(run, digit):
    log, plans = run(150, lambda t, room: round(room / digit) * digit)
    assert digit < 0.1 or (log.Ts.diff() == 0).sum() > 10
    assert "Check the sensor." not in said(plans)
    assert "hand_over" not in {plan.status for plan in plans}
    assert digit > 1e-9 or {plan.status for plan in plans} == {"ok"}


@pytest.mark.parametrize("cap", [2.8, 3.0, 3.4])
def test_a_heater_that_gives_less_than_it_is_asked_is_never_given_up(run, cap):
    log, _ = run(150, gives=lambda asked: min(asked[-1], cap))
    assert log.true.min() > 18.5
    assert (log.heater[log.true < 19.5] > cap).all()


def test_inputs_that_act_a_step_late_do_not_lose_the_house(run):
    log, _ = run(150, gives=lambda asked: asked[max(-2, -len(asked))])
    assert 16 < log.true.min() < log.true.max() < 27


@pytest.mark.parametrize("value", [20.4, 22.5])
def test_a_frozen_sensor_is_bridged_and_then_handed_over(run, house, value):
    log, plans = run(60, lambda t, room: value if t >= 30 else room)
    first = next(t for t, plan in enumerate(plans) if "has not moved" in said([plan]))
    assert 30 < first < 38
    assert {plan.status for plan in plans[first : first + 6]} == {"degraded"}
    assert plans[-1].status == "hand_over"
    assert log.true[first + 2 :].between(19.5, 23.5).all()
    again = house.start(log[:-1]).step([value], PRICES[59:83], None, {"outdoor": OUTDOOR[59:]})
    assert again.warnings == plans[-1].warnings


def test_a_real_upset_of_more_than_half_the_band_is_believed(run):
    log, plans = run(40, upset=(20, -1.7))
    assert "sensor" not in said(plans[:22])
    assert log.Ts[20] - log.Ts[19] < -1 or log.Ts[20] < 20
    assert log.true[22:].min() > 19.8


def test_one_bad_reading_is_no_change_of_the_plant(run):
    _, plans = run(80, lambda t, room: room - 0.7 * (t == 30))
    assert "has changed" not in said(plans)


def test_a_lost_sensor_is_handed_over_after_twelve_hours_and_taken_back(run):
    _, plans = run(30, lambda t, room: np.nan if 10 <= t < 25 else room)
    expected = ["ok"] * 10 + ["degraded"] * 12 + ["hand_over"] * 3 + ["ok"] * 5
    assert [plan.status for plan in plans] == expected
    assert plans[24].warnings[0].startswith("There is no sound reading of Ts")


@pytest.mark.parametrize("reading", [None, -999])
def test_with_no_reading_and_no_past_it_hands_over_at_once(controller, reading):
    assert controller.start().step({"T": reading}, PRICES[:5]).status == "hand_over"


def test_a_state_that_stays_far_out_is_handed_over_unless_its_bounds_allow_it(controller):
    def statuses(**bounds):
        operation = controller.start(learn=False)
        return [operation.step([30 + t / 10], PRICES[:5], bounds=bounds).status for t in range(8)]

    assert statuses() == ["degraded"] * 6 + ["hand_over"] * 2
    assert statuses(T=(25, None)) == ["ok"] * 8


@pytest.mark.parametrize(("flag", "solved"), [(1, 1), (2, 1), (3, 0), (4, 0), (5, 0), (-2, 0)])
def test_only_an_optimum_counts_as_solved(controller, monkeypatch, flag, solved):
    class Solver(daqp.Model):
        def solve(self):
            optimum, value, _, info = super().solve()
            return optimum, value, flag, info

    operation = controller.start()
    with monkeypatch.context() as patch:
        patch.setattr(daqp, "Model", Solver)
        assert operation.step([50], PRICES[:9]).status == ("ok" if solved else "hand_over")
    assert operation.step([50.1], PRICES[:9], applied=[5]).status == "ok"


def test_a_fault_code_in_applied_gives_way_to_the_planned_input(controller):
    def second(applied):
        operation = controller.start()
        operation.step([50], PRICES[:9])
        return operation.step([49], PRICES[1:10], applied=applied)

    assert second([-999]).inputs == pytest.approx(second(None).inputs)
    assert "The applied heat = -999 is far outside 0 to 12 kW" in second([-999]).warnings[0]


def test_a_fault_code_in_a_forecast_is_bridged_and_a_wrong_unit_is_handed_over(house):
    def plan(outdoor):
        return house.start().step([21], PRICES[:5], forecast={"outdoor": outdoor})

    faulty = plan([5, 6, 999, 8, 9])
    assert faulty.inputs == pytest.approx(plan([5, 6, 7, 8, 9]).inputs)
    assert (faulty.status, "outdoor reaches 999" in faulty.warnings[0]) == ("degraded", True)
    assert plan([280, 281, 282, 283, 284]).status == "hand_over"
    assert plan([-12, -13, -14, -14, -13]).status == "ok", "a cold spell is no fault"


def test_a_rejected_reading_is_not_priced():
    pumped = replace(boiler(), power_input=None, power=lambda x, u, xp: u[0] + 0.1 * x[0])
    operation = fitted(pumped).start()
    expected = operation.step([50], PRICES[:5]).states[0, 0]
    plan = operation.step([9999], PRICES[1:6])
    assert plan.power[0] == pytest.approx(plan.inputs[0, 0] + 0.1 * expected, abs=0.01)
