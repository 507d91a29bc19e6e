"""Models and meters' laws that must be able to be a plant, on cases that are written down."""

import numpy as np
import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST
from koopman_enmpc.models.plausibility import Region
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
    return Region.of(PLANT, bounds), Experience.of(data, NO_PAST)


@pytest.mark.parametrize(
    ("model", "is_a_plant"),
    [
        (model_of(), True),
        (model_of(y=0.01), True),
        (model_of(y=-0.2, yu=0.05), True),
        (model_of(y=0.03), False),
        (model_of(u=0.9, y=-0.05, yu=0.35), False),
        (model_of(u=0.02, y=-0.1, yu=0.05), False),
    ],
    ids=["tank", "fitted tank", "room", "runaway", "runaway at full input", "reversed input"],
)
def test_a_model_is_judged_everywhere_within_the_bounds(model, is_a_plant):
    region, steps = near_the_middle(model)
    assert region.allows(model, steps, interacts=bool(model.weights[3, 0])) == is_a_plant


def test_a_setback_widens_the_region():
    model = model_of(y=-0.2, yu=0.05)
    region, steps = near_the_middle(model, np.array([[[-1, 1]], [[-5, np.inf]]]))
    assert not region.allows(model, steps, interacts=True)


def test_a_meter_that_never_showed_negative_power_gives_none():
    rng = np.random.default_rng(0)
    points, anywhere = rng.uniform(-0.2, 0.2, (300, 2)), rng.uniform(-1, 1, (2000, 2))
    readings = 2 + 3 * points[:, 0] - 20 * points[:, 1] ** 2
    assert PowerLaw.fitted(points, readings, "kW").at(anywhere).min() < -10
    law = PowerLaw.fitted(points, readings, "kW", metered=True)
    assert (law.degree, law.at(anywhere).min()) == (1, 0)
    feeds_in = PowerLaw.fitted(points, readings - 2, "kW", metered=True)
    assert feeds_in.at(points) == pytest.approx(readings - 2, abs=1e-3)
