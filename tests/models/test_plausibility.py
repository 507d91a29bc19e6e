"""Models and meters' laws that must be able to be a plant, on cases that are written down."""

from dataclasses import replace

import numpy as np
import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.config.learning import AdaptiveSettings
from koopman_enmpc.models.fit_lifted import Structure
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.selection import Selection
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.taming import tamed
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.power import PowerLaw

PLANT = Plant("A", [Variable("y", -1, 1, 0)], [Variable("u", -1, 1, 0.5)], power_input="u")


def model_of(u=0.1, y=0.0, yu=0.0):
    """The state changes by these multiples of the input, the state and their product."""
    return LiftedModel(1, NO_PAST, 1, np.zeros((2, 0)), np.array([[0], [u], [y], [yu]], float))


def log_of(change, inputs):
    states = [np.zeros(1)]
    for step, now in enumerate(inputs):
        states.append(states[-1] + change(states[-1], now, step))
    episode = Transitions.episode(np.array(states), inputs[:, None], np.zeros((len(inputs), 0)))
    return episode.holding_out_last(0.25)


def near_the_middle(model, bounds=PLANT.state_scaling.bounds):
    inputs = np.random.default_rng(0).uniform(-0.1, 0.1, 200)
    data = log_of(lambda y, u, _: model.step(y, y[:0], u[None]) - y, inputs)
    return Region.of(PLANT, bounds, data), Stretches.of(data, np.ones(200, bool), NO_PAST, 1)


@pytest.mark.parametrize(
    ("model", "is_a_plant"),
    [
        (model_of(), True),
        (model_of(y=0.01), True),
        (model_of(y=-0.2, yu=0.05), True),
        (model_of(y=0.03), False),
        (model_of(u=0.3, y=-0.05, yu=0.1), False),
        (model_of(u=0.02, y=-0.1, yu=0.05), False),
    ],
    ids=["tank", "fitted tank", "room", "runaway", "runaway at full input", "reversed input"],
)
def test_a_model_is_judged_everywhere_within_the_bounds(model, is_a_plant):
    region, steps = near_the_middle(model)
    assert region.faults_at(model, steps).any() != is_a_plant


def test_a_setback_widens_the_region():
    model = model_of(y=-0.2, yu=0.05)
    region, steps = near_the_middle(model, np.array([[[-1, 1]], [[-5, np.inf]]]))
    assert region.faults_at(model, steps).any()


def test_taming_mends_the_corners_and_hardly_changes_the_log():
    model = model_of(u=0.3, y=-0.05, yu=0.1)
    region, steps = near_the_middle(model)
    mended = tamed(model, Structure(interacts=True).prior(model), steps, region)
    _, _, decay, product = mended.weights[:, 0]
    assert 1 + decay + abs(product) < 1.021
    before, after = (
        each.step(steps.states, steps.past, steps.drives[0]) for each in (model, mended)
    )
    assert after == pytest.approx(before, abs=0.005)


def test_a_daily_routine_that_a_loop_answers_is_not_laid_on_the_input():
    rng, hours = np.random.default_rng(0), np.arange(500) % 24
    people = 0.1 * ((hours >= 8) & (hours < 18))
    inputs = -0.8 * people / 0.5 + rng.normal(0, 0.05, 500)
    data = log_of(lambda y, u, t: -0.2 * y + 0.5 * u + people[t] + rng.normal(0, 0.002), inputs)

    def gain(hours):
        region, linear = (
            Region.of(PLANT, PLANT.state_scaling.bounds, data),
            AdaptiveSettings(curved=False, max_lags=0),
        )
        (selection := Selection(data, hours, region, linear, 0)).search()
        return selection.best.model.weights[1, 0]

    assert gain(hours) == pytest.approx(0.5, abs=0.02)
    assert gain(None) < 0.3


def test_states_that_never_part_are_not_taken_for_a_store():
    inputs = np.random.default_rng(0).uniform(-1, 1, 200)
    one = log_of(lambda y, u, _: -0.5 * y + 0.3 * u, inputs)
    twins = replace(one, states=one.states.repeat(2, 1), next_states=one.next_states.repeat(2, 1))
    plant = replace(PLANT, states=[*PLANT.states, Variable("twin", -1, 1, 0)])
    region = Region.of(plant, plant.state_scaling.bounds, twins)
    model = Selection(twins, None, region, AdaptiveSettings(), 0).best.model
    growth = np.abs(np.linalg.eigvals(model.linearised(np.zeros(2), np.zeros(1))[0]))
    assert sorted(growth) == pytest.approx([0, 0.5], abs=0.05)


def test_a_meter_that_never_showed_negative_power_gives_none():
    rng = np.random.default_rng(0)
    points, anywhere = rng.uniform(-0.2, 0.2, (300, 2)), rng.uniform(-1, 1, (2000, 2))
    readings = 2 + 3 * points[:, 0] - 20 * points[:, 1] ** 2
    assert PowerLaw.fitted(points, readings, "kW").at(anywhere).min() < -10
    law = PowerLaw.fitted(points, readings, "kW", metered=True)
    assert (law.degree, law.at(anywhere).min()) == (1, 0)
    feeds_in = PowerLaw.fitted(points, readings - 2, "kW", metered=True)
    assert feeds_in.at(points) == pytest.approx(readings - 2, abs=1e-3)
