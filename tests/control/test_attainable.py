"""A back-off never outweighs a true bound, and a bound out of reach buys no noise of the fit."""

import numpy as np
import pytest

from koopman_enmpc.control.adaptive.attainable import backed_off, within_reach
from koopman_enmpc.control.ocp.condensed import CondensedSolver
from koopman_enmpc.control.ocp.problem import Ocp, OcpOptions, Output, Parameters


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ([[-1, 1], [0.5, 1], [-1, 1]], [[-0.6, 0.75], [0.75, 0.75], [-0.6, 0.75]]),
        ([[-1, 1], [-0.5, 1], [-1, 1]], [[-0.6, 0.6], [-0.1, 0.6], [-0.6, 0.6]]),
        ([[-3, -1], [0, 2], [0, 2]], [[-2.6, -1.4], [0.4, 1.6], [0.4, 1.6]]),
        ([[0, np.inf], [1, np.inf], [0, 2]], [[0.4, np.inf], [1.4, np.inf], [0.4, 1.6]]),
    ],
)
def test_a_back_off_leaves_room_for_what_other_steps_ask(bounds, expected):
    found = backed_off(np.array(bounds, float)[None, :, None], np.full((1, 3, 1), 0.4))[0, :, 0]
    assert found == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("error", "upper"), [(0.005, [0.901, 0.902]), (1e-4, [0.5, 0.5])])
def test_a_bound_moves_only_where_the_effect_that_could_help_is_noise(error, upper):
    # The state adds up the first input, which is held at zero, and a trace of the second.
    steps = np.tile([1, 0.05, -0.001], (1, 2, 2, 1))
    solver = CondensedSolver(Ocp(steps, (Output("car", "soft"),), 2, OcpOptions(1, 1)))
    bounds = np.tile([-0.5, 0.5], (1, 2, 1, 1))
    parameters = Parameters(np.array([[0.9]]), np.empty((1, 2, 0)), np.zeros((1, 2, 1)), bounds)
    inputs = np.tile([[0, 0], [-1.0, 1]], (1, 2, 1, 1))
    found = within_reach(solver, parameters, inputs, np.array([error]))[0, :, 0]
    assert found[:, 1] == pytest.approx(upper) and found[:, 0].tolist() == [-0.5, -0.5]
