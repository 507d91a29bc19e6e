"""The series of QPs, the stated risk, and how far a plan trusts what its log did not show."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_plants import PRICES, boiler, fitted, fitted_to, operate

from koopman_enmpc import InputError, Variable, load_controller
from koopman_enmpc.control.adaptive.sqp import Sqp
from koopman_enmpc.control.adaptive.uncertainty import Uncertainty
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.routine import N_ROUTINE
from koopman_enmpc.plants.checks import checked_declaration

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEEP, GAIN = np.exp(-0.1), (1 - np.exp(-0.1)) / 0.1


def random_model(rng, past):
    """Two states, two inputs and a disturbance."""
    features = past.lags * 5 + (3 + 4) * 10
    return LiftedModel(3, past, 2, rng.normal(size=(3, 4)), rng.normal(0, 0.03, (features, 2)))


def test_the_surcharges_slopes_are_its_finite_differences():
    rng = np.random.default_rng(0)
    model, calendar = random_model(rng, Past(1)), rng.normal(0, 0.1, N_ROUTINE)
    deviations = rng.normal(0, 0.2, (6, len(model.weights) + N_ROUTINE, 2))
    unsure, point = Uncertainty(model, deviations, np.ones(2), 1), rng.uniform(-1, 1, (1, 10))

    def features(points):
        return unsure.features(points, np.tile(calendar, (len(points), 1)))

    above, below = (unsure.surcharge(features(point + h * np.eye(10))) for h in (1e-6, -1e-6))
    slopes, _ = unsure.surcharge_slopes(point, features(point), 2)
    assert slopes[0] == pytest.approx((above - below)[:9] / 2e-6, abs=0.02)


def test_no_qp_makes_the_plan_worse_on_the_nonlinear_model(pytestconfig, monkeypatch):
    """On a stored model of the reactor, whose inputs are made to bend its states sharply."""
    stored = load_controller(
        pytestconfig.rootpath / "tests/fixtures/release_0.2.0/koopman_adaptive.npz"
    )
    model, rng = stored.model, np.random.default_rng(0)
    bent = model.weights.copy()
    bent[: len(model.terms)] += 0.3 * (model.terms.degrees == 2)[:, None] * [1, -1]
    posterior = replace(stored.posterior, model=replace(model, weights=bent))
    controller, improve = replace(stored, posterior=posterior), Sqp._improved
    gains, of_whole_moves = [], []

    def watched(self, problem, plans, move, bounds):
        before, whole = (
            self.merit(problem, plans, bounds),
            self.simulate(problem, plans.inputs + move),
        )
        after = improve(self, problem, plans, move, bounds)
        gains.extend(before - self.merit(problem, self.simulate(problem, after.inputs), bounds))
        of_whole_moves.extend(before - self.merit(problem, whole, bounds))
        return after

    monkeypatch.setattr(Sqp, "_improved", watched)
    for _ in range(30):
        state = rng.uniform([0.125, 0.65], [0.148, 0.78])
        controller.act(state, rng.uniform(0, 6), rng.uniform(10, 70, 24))
    assert min(gains) > -1e-6 and max(gains) > 1
    assert min(of_whole_moves) < -1, "some moves had to be cut short"


def share_out(controller, risk, steps=1500):
    """At flat prices the boiler rides its lower bound, while upsets with heavy tails push it."""
    states = [replace(controller.plant.states[0], risk=risk)]
    operation = replace(controller, plant=replace(controller.plant, states=states)).start(
        learn=False
    )
    upsets, T, heats, out = 0.2 * np.random.default_rng(0).standard_t(5, steps), 41.0, [], []
    for upset in upsets:
        heats.append(operation.step([T], [40] * 4).inputs[0, 0])
        T = KEEP * T + GAIN * heats[-1] + upset
        out.append(T < 40)
    return np.mean(out), np.mean(heats)


def test_the_share_of_violations_meets_the_risk_and_buys_a_saving():
    controller = fitted(boiler())
    (none, dear), (few, cheaper), (many, cheapest) = (
        share_out(controller, risk) for risk in (None, 0.05, 0.2)
    )
    assert none < 0.02
    assert few == pytest.approx(0.05, abs=0.025)
    assert many == pytest.approx(0.2, abs=0.06)
    assert cheapest < cheaper < dear


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        ("states", {"risk": 5}, "Write 5% as 0.05"),
        ("states", {"risk": 0}, "above 0 and at most 0.5"),
        ("states", {"risk": "low"}, "the risk of 'T' must be a finite number"),
        ("states", {"risk": 0.1, "enforce": "none"}, "no bound to keep"),
        ("inputs", {"risk": 0.1}, "`risk`, which only states have"),
    ],
)
def test_a_bad_risk_is_named(part, options, message):
    plant = boiler()
    with pytest.raises(InputError, match=message):
        checked_declaration(replace(plant, **{part: [replace(getattr(plant, part)[0], **options)]}))


def boiler_log(heats, upsets=0.0):
    T, rng = [50.0], np.random.default_rng(1)
    for heat in heats[:-1]:
        T.append(KEEP * T[-1] + GAIN * heat + rng.normal(0, upsets))
    return pd.DataFrame({"T": T, "heat": heats})


def test_a_plan_stays_near_a_narrow_log_and_goes_further_after_a_wide_one():
    def swing(width, learn=False):
        heats = 5 + width * np.random.default_rng(0).uniform(-1, 1, 300)
        controller = fitted_to(boiler(), boiler_log(heats, upsets=0.1))
        return operate(controller.start(learn=learn), boiler(), 120)[1][-48:].std()

    assert swing(0.5) < 0.7 * swing(5) < swing(0.5, learn=True)


@pytest.mark.parametrize("max_change", [None, 1.0])
def test_an_input_that_never_moved_stays_where_it_was(tmp_path, max_change):
    fan = Variable("fan", 0, 4, 1, "kW", max_change=max_change)
    plant = replace(
        boiler(), inputs=[*boiler().inputs, fan], power_input=None, power=lambda x, u, xp: sum(u)
    )
    log = boiler_log(np.random.default_rng(0).uniform(2, 8, 100)).assign(fan=3.0)
    fitted_to(replace(plant, dynamics=None), log).save(tmp_path / "c.npz")
    plan = load_controller(tmp_path / "c.npz").start().step([50], PRICES[:9])
    assert plan.inputs[:, 1] == pytest.approx([2 if max_change else 3] + [3] * 8)
    assert np.ptp(plan.inputs[:, 0]) > 2


def test_an_input_that_runs_in_ticks_gets_room_for_its_rounding():
    heats = np.random.default_rng(0).integers(2, 9, 200).astype(float)
    operation, T, lowest = fitted_to(boiler(), boiler_log(heats)).start(), 41.0, 41.0
    applied = None
    for _ in range(60):
        applied = operation.step([T], [40] * 4, applied=applied).inputs[0].round()
        lowest = min(lowest, T := KEEP * T + GAIN * applied[0])
    assert 40 <= lowest < 41
