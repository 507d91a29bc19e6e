"""Adaptive controllers with the exact model of a store, which no fit has had a hand in."""

import numpy as np

from koopman_enmpc.control.adaptive.controller import AdaptiveController, Corrections
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import BANK
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.posterior import Posterior, Prior
from koopman_enmpc.models.routine import N_ROUTINE
from koopman_enmpc.plants.checks import checked_declaration


def exact(plant, effects, value=0.0):
    """In a step, the one state changes by `effects` times the drives, all in their units."""
    plant = checked_declaration(plant).with_power_law()
    drives, radius, m = plant.drive_scaling, plant.state_scaling.radius[0], len(plant.inputs)
    weights = np.zeros((2 * (1 + len(effects)), 1))
    weights[: 1 + len(effects), 0] = (
        np.append(effects @ drives.centre, effects * drives.radius) / radius
    )
    model, none = LiftedModel(len(effects), Past(), 1, np.empty((2, 0)), weights), np.empty((0, 1))
    posterior = Posterior(
        Prior(model, interacts=False, conserves=False, doubt=0 * weights[None]),
        Experience(none, np.empty((0, 0)), np.empty((0, len(effects))), none, *np.empty((2, 0))),
        model,
        routine=np.zeros((N_ROUTINE, 1)),
        deviations=np.zeros((1, len(weights) + N_ROUTINE, 1)),
        noise_squares=np.zeros((BANK.shape[1], 1)),
        errors=np.zeros((2, 1)),
    )
    return AdaptiveController(
        plant=plant,
        horizon=36,
        data_range=np.array([[-0.5], [0.5]]),
        posterior=posterior,
        input_limits=InputLimits(np.tile([-1.0, 1.0], (m, 1)), np.zeros(1), np.empty((0, 4))),
        terminal_value=np.array([value]),
        curvature=np.zeros((2, m)),
        corrections=Corrections(filter=False, bias=False, back_off=0, caution=0),
        learns=False,
    )
