"""The lifted model: its slopes, and the choice of its structure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_enmpc import Plant, UnknownTerm, Variable
from koopman_enmpc.models.identification import identify
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.routine import NO_CLOCK
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.structure import Structure
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.plants import cstr
from koopman_enmpc.simulation.scenario import scenario_over
from koopman_enmpc.simulation.step_test import step_test
from koopman_enmpc.study.params.loading import load_study


def log_of(plant, hours=100):
    return step_test(plant, scenario_over(plant, pd.Timestamp("2018-03-05", tz="UTC"), hours))


def identified(plant, log, declared=None, **adaptive):
    overrides = {"ensemble": {"members": 2}, "greybox": {"lbfgs_epochs": 3}, "adaptive": adaptive}
    data, known = transitions([[log]], plant, 0.25), (declared or plant).observable
    region = Region.of(known, known.state_scaling.bounds)
    run = load_study([], overrides).for_variant("koopman_adaptive")
    return identify(known, data, NO_CLOCK, region, run, np.random.default_rng(0))


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(*(st.integers(*ends) for ends in [(1, 3), (1, 3), (0, 2), (1, 2), (0, 4), (0, 999)]))
def test_the_tangent_is_that_of_finite_differences(n, drives, lags, degree, learned, seed):
    rng, structure = (
        np.random.default_rng(seed),
        Structure(Past(lags, 1 + seed % 3, 1 + seed % 2), degree, True, learned),
    )
    model = structure.untrained(n, drives, rng)
    model = replace(model, weights=rng.normal(size=model.weights.shape))
    size = n + model.n_past

    def ahead(points):
        parts = np.split(points, [n, size], axis=-1)
        return np.concatenate([model.step(*parts), model.shifted(*parts)], axis=-1)

    point, moves = rng.uniform(-1, 1, size + drives), 1e-6 * np.eye(size + drives)
    A, B, c = model.linearised(point[:n], point[size:])
    assert np.hstack([A, B]) == pytest.approx(
        (ahead(point + moves) - ahead(point - moves)).T / 2e-6, abs=1e-6
    )
    assert np.hstack([A, B]) @ point + c == pytest.approx(ahead(point))
    offsets, held = rng.normal(size=(1, 2, n)), np.tile(point[size:], (1, 2, 1))
    expected = [point[:size]]
    for offset in np.pad(offsets[0], [(0, 0), (0, model.n_past)]):
        expected.append(ahead(np.append(expected[-1], point[size:])) + offset)
    assert model.rollout(point[None, :size], held, offsets)[0] == pytest.approx(np.array(expected))


def test_stretches_stop_at_gaps_but_not_at_the_cut_before_the_held_out_end():
    def episode(first, last):
        rows = np.arange(first, last + 1.0)[:, None]
        return Transitions.episode(rows, -rows[:-1], rows[:-1])

    data = Transitions.join([episode(0, 3), episode(10, 15)]).holding_out_last(0.25)
    found = Stretches.of(data, np.ones(8, bool), steps=3, most=99)
    assert found.states[:, 0].tolist() == [0, 1, 2, 10, 11, 12, 13, 14]
    assert found.present.sum(axis=0)[:, 0].tolist() == [3, 2, 1, 3, 3, 3, 2, 1]


@pytest.mark.parametrize(
    ("past", "expected"),
    [(Past(2), [4, 4]), (Past(2, slowness=2), [3.5, 2]), (Past(2, growth=4), [4, 1.75])],
)
def test_a_past_follows_a_step_as_a_chain_of_lags_does(past, expected):
    assert past.along(np.array([0.0] * 9 + [4] * 4)[:, None])[-1].tolist() == expected


def test_hidden_states_bring_a_past_unless_the_settings_forbid_it(example):
    log = log_of(example("house"))
    found, without = (
        identified(example("house"), log, max_lags=lags, curved=False) for lags in (6, 0)
    )
    assert (found.posterior.model.past.lags > 0, without.posterior.model.past.lags) == (True, 0)
    assert found.validation.score < without.validation.score / 10


def test_a_linear_plant_gets_a_linear_model_with_no_past(example):
    found = identified(example("water_tower"), log_of(example("water_tower")), physics=False)
    assert found.description.startswith("The model is linear, and uses only the present.")


def test_the_reactor_gets_curves_from_its_log_alone():
    found, linear = (
        identified(cstr.plant, log_of(cstr.plant, 150), physics=False, max_lags=0, curved=on)
        for on in (True, False)
    )
    assert found.validation.score < linear.validation.score / 3


def test_right_physics_is_used_and_wrong_physics_changes_nothing():
    def tank(gain):
        return Plant(
            "Tank",
            [Variable("level", 0, 10, 5)],
            [Variable("pump", 0, 2, 1)],
            "pump",
            unknowns=[UnknownTerm("outflow", 1.0, "positive")],
            balances=lambda x, u, k, xp: [gain * u[0] - k[0]],
            dynamics=lambda x, u, xp: [u[0] - xp.exp((x[0] - 5) / 10)],
        )

    right, wrong = (
        identified(tank(1), log_of(tank(1), 60), tank(gain), lifted_states=4) for gain in (1, 0.5)
    )
    assert (right.uses_physics, wrong.uses_physics) == (True, False)
    assert (
        wrong.posterior.model.weights
        == identified(
            tank(1), log_of(tank(1), 60), physics=False, lifted_states=4
        ).posterior.model.weights
    ).all()
