"""A controller that learns as it runs, on a boiler whose right behaviour can be worked out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exact_controllers import exact
from small_plants import PRICES, boiler, fitted, fitted_to, operate

from koopman_enmpc import InputError, Plant, Variable, fit, load_controller
from koopman_enmpc.control.operation import Operation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
# What a kW for an hour adds to the boiler's temperature.
GAIN = (1 - np.exp(-0.1)) / 0.1
TIMES = pd.date_range("2018-03-05", periods=600, freq="h", tz="Europe/Vienna", name="time")
MARKET = pd.Series(PRICES, TIMES)


@pytest.fixture(scope="module")
def controller():
    return fitted(boiler())


def gain_of(controller):
    return controller.model.linearised(np.zeros(1), np.zeros(1))[1][0, 0] * 10 / 6


def test_a_lasting_change_is_learned_within_days_unless_it_is_frozen():
    controller = fitted(boiler(), hours=500)
    learning, frozen = controller.start(), controller.start(learn=False)
    for operation in (learning, frozen):
        operate(operation, boiler(heating=0.7), 120)
    assert gain_of(learning.controller) == pytest.approx(0.7 * GAIN, rel=0.05)
    assert frozen.controller is controller
    assert gain_of(controller) == pytest.approx(GAIN, rel=0.01)


def test_a_log_rebuilds_what_was_learned_and_counts_once(controller, tmp_path):
    operation = controller.start()
    T, heat = operate(operation, boiler(heating=0.9), 30)
    log = {"T": np.append(50, T[:-1]), "heat": heat}
    operation.controller.save(tmp_path / "learned.npz")
    for start in (controller, load_controller(tmp_path / "learned.npz")):
        again = start.start(log)
        again.step([T[-1]], PRICES[30:42])
        assert len(again.controller.posterior.experience) - len(
            controller.posterior.experience
        ) in range(27, 31)
        assert gain_of(again.controller) == pytest.approx(gain_of(operation.controller), rel=0.02)


def test_a_refit_apart_from_the_steps_is_adopted_later_and_loses_no_step(controller):
    operation, known = (
        Operation(controller, refits_apart=True),
        len(controller.posterior.experience),
    )
    operate(operation, boiler(heating=0.7), 30)
    refit = operation.due_refit()
    operate(operation, boiler(heating=0.7), 10)
    assert operation.controller is controller
    operation.adopt(refit())
    assert len(operation.controller.posterior.experience) == known + 29
    operation.adopt(operation.due_refit()())
    assert len(operation.controller.posterior.experience) == known + 39
    assert operation.due_refit() is None


def test_a_logged_step_is_known_by_its_time_though_its_drives_differ(controller):
    operation = controller.start()
    log = pd.DataFrame({"T": 50 + np.sin(np.arange(40)), "heat": 3.0}, TIMES[:40])
    counts = []
    for rows in (log, log.assign(heat=3.01)):
        operation = operation.controller.start(rows)
        operation.step([50.0], PRICES[:12], time=TIMES[40])
        counts.append(len(operation.controller.posterior.experience))
    assert counts[0] > len(controller.posterior.experience) + 35
    assert counts[1] - counts[0] <= 3


def test_a_refit_that_could_be_no_plant_does_not_take_over(controller, monkeypatch):
    monkeypatch.setattr("koopman_enmpc.models.plausibility.Region.allows", lambda *_: False)
    operation = controller.start()
    operate(operation, boiler(heating=0.7), 12)
    assert operation.controller.model is controller.model
    assert len(operation.controller.posterior.experience) > len(controller.posterior.experience)


def test_an_old_file_learns_only_if_asked_and_other_kinds_never():
    old = load_controller(FIXTURES / "adaptive_format3.npz")
    plant = old.plant.observable
    state = [each.nominal for each in plant.states]
    rest = {"forecast": {each.name: each.nominal for each in plant.disturbances}}
    for learn, rows in ((None, 0), (True, 6)):
        operation = old.start(learn=learn)
        for t in range(8):
            now = np.multiply(state, 1 + 1e-3 * t)
            operation.step(now, PRICES[:9], 1.0 if plant.stores else None, time=TIMES[t], **rest)
        assert len(operation.controller.posterior.experience) == rows
    with pytest.raises(InputError, match="Only an adaptive controller can `learn`"):
        load_controller(FIXTURES / "koopman_format1.npz").start(learn=True)


def test_an_input_that_never_moved_is_tried_gently_and_then_used():
    rng, plant = np.random.default_rng(0), boiler()
    log = pd.DataFrame({"T": rng.normal(50, 0.01, 100), "heat": 5.0}, TIMES[:100])
    still = fitted_to(plant, log)
    assert operate(still.start(learn=False), plant, 5)[1] == pytest.approx(5)
    T, heat = operate(still.start(), plant, 100)
    assert np.abs(heat[:3] - 5) == pytest.approx(0.6)
    assert np.ptp(heat[-24:]) > 6
    assert 39 < T.min() < T.max() < 61


def with_people(hours):
    """The boiler's log under random heat. It gains 2 K an hour in working hours."""
    rng, T, rows = np.random.default_rng(0), 50.0, []
    for time in TIMES[:hours]:
        rows.append([T, rng.uniform(1, 8)])
        T = 0.9 * T + rows[-1][1] + 2 * (8 <= time.hour < 17 and time.day_of_week < 5)
    return pd.DataFrame(rows, TIMES[:hours], ["T", "heat"])


def test_it_foresees_the_routine_after_the_clocks_change_and_says_once_if_it_has_no_time(recwarn):
    controller = fit(with_people(336), boiler().without_simulator(), MARKET).controller

    def unexplained(time):
        plan = controller.start().step([50], PRICES[:6], time=time)
        T = np.append(50, plan.states[:, 0])
        return T[1:] - 0.9 * T[:-1] - plan.inputs[:, 0]

    monday, sunday = (pd.Timestamp(f"2018-04-{day} 03:00Z") for day in ("09", "08"))
    assert unexplained(monday) == pytest.approx([0, 0, 0, 2, 2, 2], abs=0.1)
    assert unexplained(sunday) == pytest.approx(0, abs=0.1)
    recwarn.clear()
    operate(controller.start(learn=False), boiler(), 3)
    assert sum("no `time`" in str(warning.message) for warning in recwarn) == 1


def test_it_foresees_a_routine_in_a_meter():
    rng, cooking = np.random.default_rng(0), 3.0 * (TIMES[:336].hour == 18)
    heat = rng.uniform(1, 9, 336)
    T = 50 + np.convolve(heat - 5, 0.9 ** np.arange(336))[:335]
    log = pd.DataFrame({"T": np.append(50, T), "heat": heat, "meter": heat + cooking}, TIMES[:336])
    plant = replace(
        boiler(), power_input=None, power=Variable("meter", 0, 15, 5, "kW"), dynamics=None
    )
    plan = fit(log, plant, MARKET).controller.start(log).step([50], PRICES[:24], time=TIMES[336])
    assert plan.power - plan.inputs[:, 0] == pytest.approx(cooking[:24], abs=0.3)


def tank(**options):
    """A kW for an hour lifts a cubic metre, and five are drawn."""
    states, pump = (
        [Variable("level", 0, 100, 50, "m³", **options)],
        Variable("pump", 0, 10, 5, "kW"),
    )
    demand = Variable("demand", 0, 10, 5, "m³/h")
    return Plant("Tank", states, [pump], power_input="pump", disturbances=[demand])


@pytest.mark.parametrize(("cost", "pumped"), [(0.08, 0), (0.12, 5)])
def test_a_bound_gives_way_where_keeping_it_costs_more_than_was_stated(cost, pumped):
    """At 100 per MWh, a cubic metre costs 0.1."""
    controller = exact(tank(violation_cost=cost), np.array([1.0, -1.0]))
    plan = controller.start().step([0], [100], forecast={"demand": 5})
    assert plan.inputs[0, 0] == pytest.approx(pumped, abs=0.15)


@pytest.mark.parametrize("cost", [0, -1, float("nan"), "1"])
def test_a_violation_cost_must_be_a_positive_number(cost):
    with pytest.raises(InputError, match="violation_cost of 'level'"):
        exact(tank(violation_cost=cost), np.array([1.0, -1.0]))


@pytest.mark.parametrize(("readings", "level"), [([50, 50, 20], 20), ([50, 20, 50], 50)])
def test_a_jump_moves_the_state_and_is_no_drift(readings, level):
    controller = exact(tank(), np.array([1.0, -1.0]))
    corrections = replace(controller.corrections, filter=True, bias=True, back_off=3)
    operation = replace(controller, corrections=corrections).start()
    for t, reading in enumerate([50] * 20 + readings):
        plan = operation.step([reading + 1e-6 * t], PRICES[:24], None, {"demand": 5}, applied=[5])
    assert plan.states[:, 0] == pytest.approx(level + np.cumsum(plan.inputs[:, 0] - 5), abs=0.1)
    assert plan.states.min() < (0.2 if level == 50 else 5), "a false reading adds no back-off"


def test_an_input_stays_idle_in_a_position_of_a_switch_in_which_it_never_ran():
    rng, plugged = np.random.default_rng(0), 1.0 * (TIMES[:240].hour < 12)
    pump = rng.uniform(0, 10, 240) * plugged
    level = 50 + np.append(0, np.cumsum(pump - 5 * (1 - plugged))[:-1]) / 2
    plant = replace(tank(), disturbances=[Variable("plugged", 0, 1, 0.5)])
    result = fit(
        pd.DataFrame({"level": level, "pump": pump, "plugged": plugged}, TIMES[:240]), plant, MARKET
    )
    assert any("'pump' never moved while 'plugged' was 0" in text for text in result.warnings)
    plan = result.controller.start().step(
        [30], [90] * 6 + [1] * 6 + [90] * 6, None, {"plugged": [1] * 6 + [0] * 6 + [1] * 6}
    )
    assert plan.inputs[6:12, 0] == pytest.approx(0, abs=1e-6)


def shed():
    """It loses a fifth of its lead over the outdoor air in an hour, and a kW adds a kelvin."""
    plant = Plant(
        "Shed",
        [Variable("T", 18, 24, 21)],
        [Variable("heat", 0, 10, 4, "kW")],
        disturbances=[Variable("outdoor", -10, 20, 2)],
        power_input="heat",
    )
    return plant, 2 + 6 * np.sin(np.arange(600) * np.pi / 12) + np.sin(np.arange(600) * 0.11)


def shed_log(heat_for):
    """`heat_for` gets the temperature and the gains of the hour, which no sensor shows."""
    rng, T, rows = np.random.default_rng(0), 21.0, []
    for outdoor in shed()[1][:300]:
        gains = rng.normal(0, 0.05)
        heat = heat_for(T, outdoor, gains, rng)
        rows.append((T, heat, outdoor))
        T += heat + gains - 0.2 * (T - outdoor)
    return pd.DataFrame(rows, columns=["T", "heat", "outdoor"])


@pytest.mark.parametrize(("reading", "is_doubted"), [(20.0, True), (5.0, False)])
def test_a_disturbances_reading_far_from_its_forecast_is_replaced(reading, is_doubted):
    plant, outdoor = shed()
    controller = fitted_to(plant, shed_log(lambda T, o, _, rng: rng.uniform(2.5, 5.2)))
    plans = []
    for now in (outdoor[1], reading):
        operation = controller.start(learn=False)
        operation.step([21.0], PRICES[:12], forecast={"outdoor": outdoor[:12]})
        forecast = {"outdoor": np.append(now, outdoor[2:13])}
        plans.append(operation.step([21.0], PRICES[1:13], forecast=forecast, applied=[3.8]))
    assert any("outdoor reads" in text for text in plans[1].warnings) == is_doubted
    assert np.allclose(plans[0].states, plans[1].states, atol=1e-6) == is_doubted


def test_a_log_of_a_tight_loop_soon_gives_way_to_the_controllers_own_steps():
    plant, outdoor = shed()
    log = shed_log(lambda T, o, gains, _: 0.2 * (T - o) + 0.5 * (21 - T) - 0.6 * gains)
    operation, T = fitted_to(plant, log).start(), 21.0
    for t in range(300, 348):
        forecast = {"outdoor": outdoor[t : t + 12]}
        heat = operation.step([T], PRICES[t : t + 12], forecast=forecast).inputs[0, 0]
        T += heat - 0.2 * (T - outdoor[t])
    slopes = operation.controller.model.linearised(np.zeros(1), np.zeros(2))[1]
    assert slopes[0, 0] * 3 / 5 == pytest.approx(1.0, rel=0.1)
    assert operation.controller.posterior.experience.trust[:290].max() < 0.1


def test_steps_with_a_guessed_past_do_not_spoil_an_exact_model():
    """The wall has no sensor, and at the start it is far warmer than at rest."""
    plant, rng = replace(shed()[0], disturbances=[]), np.random.default_rng(0)

    def after(T, wall, heat):
        return T + heat + 0.5 * (wall - T) - 0.2 * (T - 2), wall + 0.1 * (T - wall)

    state, rows = (21.0, 21.0), []
    for heat in np.append(np.full(10, 3.8), rng.uniform(2.8, 4.8, 60).repeat(5)):
        rows.append((state[0], heat))
        state = after(*state, heat)
    controller = fitted_to(plant, pd.DataFrame(rows, columns=["T", "heat"]))
    operation, state = controller.start(), (21.0, 24.0)
    for t in range(24):
        state = after(*state, operation.step(state[:1], PRICES[t : t + 12]).inputs[0, 0])
    learned = operation.controller.posterior
    assert learned.experience.trust[len(controller.posterior.experience)] < 0.1
    assert learned.errors[1] < 3 * max(controller.posterior.errors[1].item(), 2e-3)
