"""A controller as one self-contained file."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.config.learning import OcpSettings
from koopman_enmpc.control.controllers import Controller, KoopmanController, NeuralController
from koopman_enmpc.control.ocp import Ocp
from koopman_enmpc.models.array_files import open_arrays, write_arrays
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.mlp import Mlp
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.task import join_observations


def save_controller(path: Path, controller: Controller) -> None:
    header: dict[str, Any] = {
        "plant": controller.plant.description(),
        "horizon": controller.horizon,
    }
    arrays = {"data_range": controller.data_range}
    if isinstance(controller, KoopmanController):
        model, settings = controller.ocp.model, controller.ocp.settings
        header |= {"kind": "koopman", "layers": model.encoder_sizes, "ocp": settings.model_dump()}
        arrays |= {"weights": model.weights, "offsets": controller.offsets}
    else:
        assert isinstance(controller, NeuralController)
        header |= {"kind": "mlp", "layers": controller.network.sizes}
        arrays |= {"weights": controller.weights}
    write_arrays(path, "controller", header, arrays)


def load_controller(path: str | PathLike[str]) -> Controller:
    """Read a controller file. It runs no code, and raises `InputError` for a damaged file."""
    with open_arrays(Path(path), "controller") as (header, arrays):
        plant, horizon = Plant.from_description(header["plant"]), header["horizon"]
        controller: Controller
        if header["kind"] == "koopman":
            model = KoopmanModel(header["layers"], len(plant.inputs), arrays["weights"])
            ocp = Ocp(plant, model, horizon, OcpSettings(**header["ocp"]))
            controller = KoopmanController(ocp, arrays["offsets"], arrays["data_range"])
        else:
            network = Mlp(header["layers"])
            controller = NeuralController(
                plant, horizon, network, arrays["weights"], arrays["data_range"]
            )
        # Parts that don't fit together should fail now, not at the first hour of operation.
        trial = join_observations(plant.state_scaling.nominal, np.ones(()), np.ones(horizon + 1))
        controller(trial[None]).reshape(len(plant.inputs))
        return controller
