"""Adaptive controllers with the exact model of a store, which no fit has had a hand in."""

import numpy as np

from koopman_enmpc.control.adaptive.controller import AdaptiveController, Corrections
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import Past
from koopman_enmpc.plants.checks import checked_declaration


def exact(plant, effects, value=0.0):
    """In a step, the one state changes by `effects` times the drives, all in their units."""
    plant = checked_declaration(plant).with_power_law()
    drives, radius, m = plant.drive_scaling, plant.state_scaling.radius[0], len(plant.inputs)
    weights = np.zeros((2 * (1 + len(effects)), 1))
    weights[: 1 + len(effects), 0] = (
        np.append(effects @ drives.centre, effects * drives.radius) / radius
    )
    return AdaptiveController(
        plant=plant,
        horizon=36,
        data_range=np.array([[-0.5], [0.5]]),
        model=LiftedModel(len(effects), Past(), 1, np.empty((2, 0)), weights),
        members=weights[None],
        cost_errors=np.zeros((1, len(weights))),
        input_bounds=np.tile([-1.0, 1.0], (m, 1)),
        rounding=np.zeros(1),
        terminal_value=np.array([value]),
        curvature=np.zeros((2, m)),
        usual_errors=np.zeros(1),
        log_beliefs=np.zeros(4),
        corrections=Corrections(filter=False, bias=False, back_off=0, caution=0),
    )
