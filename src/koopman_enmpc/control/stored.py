"""A controller as one self-contained file."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.control.adaptive.controller import AdaptiveController
from koopman_enmpc.control.baseline import Baseline
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import NeuralController
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import Arrays, Header, open_arrays
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import checked_declaration

_KINDS: dict[str, Any] = {
    each.kind: each for each in (AdaptiveController, KoopmanController, NeuralController)
}


def load_controller(path: str | PathLike[str]) -> Controller:
    """Read a controller file. It runs no code, and raises `InputError` for a damaged file.

    Args:
        path: A file that `fit` or `train` wrote, in this release or an earlier one.
    """
    with open_arrays(Path(path), "controller") as (header, arrays):
        try:
            controller = _assemble(header, arrays)
        except InputError as error:
            raise InputError(f"{path} cannot be used: {error}") from error
        # Parts that don't fit together should fail now, not at the first step of operation.
        plant = controller.plant.observable
        known = len(controller.plant.disturbances)
        trial = Observation(
            plant.state_scaling.nominal[None],
            np.ones((1, len(plant.stores))),
            plant.input_scaling.nominal[None],
            Forecast(np.ones((1, 1, 1 + known)), known),
        )
        controller.data_range.reshape(2, len(controller.modelled.states))
        first = controller(trial)
        controller(trial, first.memory).inputs.reshape(len(plant.inputs))
        return controller


def _assemble(header: Header, arrays: Arrays) -> Controller:
    plant = checked_declaration(Plant.from_description(header["plant"]))
    kind = _KINDS[header["kind"]]
    return kind(
        plant=plant,
        horizon=header["horizon"],
        data_range=arrays["data_range"].reshape(2, -1),
        price_scale=header.get("price_scale"),
        promise=dict(header.get("promise", {})) or None,
        baseline=Baseline.from_stored(header, arrays),
        **kind.parts_from(plant.observable, header, arrays),
    )
