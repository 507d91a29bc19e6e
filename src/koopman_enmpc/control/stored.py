"""A controller as one self-contained file."""

from math import comb
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.config.limits import MAX_LAGS, check_network, check_ocp
from koopman_enmpc.control.adaptive import AdaptiveController, Corrections
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import NeuralController
from koopman_enmpc.control.observation import Forecast, Observation
from koopman_enmpc.control.ocp import OcpOptions
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import open_arrays, write_arrays
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.mlp import Mlp
from koopman_enmpc.models.past import Past
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import checked_declaration

_ADAPTIVE_ARRAYS = (
    "members",
    "worth",
    "curvature",
    "usual_errors",
    "log_beliefs",
    "cost_errors",
    "input_bounds",
    "rounding",
)


def save_controller(path: Path, controller: Controller) -> None:
    header: dict[str, Any] = {
        "plant": controller.plant.with_power_law().description(),
        "horizon": controller.horizon,
        "price_scale": controller.price_scale,
    }
    arrays = {"data_range": controller.data_range}
    if isinstance(controller, KoopmanController):
        model, settings = controller.model, controller.settings
        header |= {"kind": "koopman", "layers": model.encoder_sizes, "ocp": vars(settings)}
        arrays |= {"weights": model.weights, "offsets": controller.offsets}
    elif isinstance(controller, AdaptiveController):
        lifted = controller.model
        header |= {"kind": "adaptive", "past": vars(lifted.past), "degree": lifted.degree}
        header |= {"corrections": vars(controller.corrections)}
        arrays |= {"lifting": lifted.lifting, "weights": lifted.weights}
        arrays |= {name: getattr(controller, name) for name in _ADAPTIVE_ARRAYS}
    else:
        assert isinstance(controller, NeuralController)
        header |= {"kind": "mlp", "layers": controller.network.sizes}
        arrays |= {"weights": controller.weights}
    write_arrays(path, "controller", header, arrays)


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
        plant, known = controller.plant.observable, len(controller.plant.disturbances)
        trial = Observation(
            plant.state_scaling.nominal[None],
            np.ones((1, len(plant.stores))),
            plant.input_scaling.nominal[None],
            Forecast(np.ones((1, 1, 1 + known)), known),
        )
        first = controller(trial)
        controller(trial, first.memory).inputs.reshape(len(plant.inputs))
        return controller


def _assemble(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Controller:
    plant, horizon = checked_declaration(Plant.from_description(header["plant"])), header["horizon"]
    seen, scale = plant.observable, header.get("price_scale")
    common = plant, horizon, arrays["data_range"].reshape(2, len(seen.states))
    if header["kind"] == "adaptive":
        past, degree = Past(**header["past"]), header["degree"]
        if not (0 <= past.lags <= MAX_LAGS and past.slowness >= 1 and 1 <= degree <= 2):
            raise InputError(
                f"its model has {past.lags} lags and the degree {degree}, and the limits are "
                f"{MAX_LAGS} and 2."
            )
        lifted = LiftedModel(len(plant.drives), past, degree, arrays["lifting"], arrays["weights"])
        check_ocp(seen, horizon, lifted.n_states + lifted.n_past)
        if lifted.weights.shape != (
            lifted.n_past
            + (len(lifted.lifting.T) + len(lifted.lifting))
            * comb(len(plant.drives) + degree, degree),
            len(seen.states),
        ):
            raise ValueError("The weights are not those of the structure")
        if header["format_version"] < 3:
            arrays["cost_errors"] = arrays["members"] @ arrays["worth"][: lifted.n_states]
            arrays["rounding"] = np.zeros(lifted.n_states)
            arrays["input_bounds"] = np.tile([-1.0, 1.0], (len(plant.inputs), 1))
        parts: dict[str, Any] = {name: arrays[name] for name in _ADAPTIVE_ARRAYS}
        corrections = Corrections(**header["corrections"])
        return AdaptiveController(*common, lifted, corrections=corrections, **parts)
    check_network(header["layers"])
    if header["kind"] == "koopman":
        check_ocp(seen, horizon, header["layers"][-1])
        model = KoopmanModel(header["layers"], len(plant.drives), arrays["weights"])
        offsets = arrays["offsets"].reshape(len(seen.levels), 2)
        settings = OcpOptions(**header["ocp"])
        return KoopmanController(*common, model, settings, offsets, price_scale=scale)
    check_ocp(seen, horizon, 0)
    return NeuralController(*common, Mlp(header["layers"]), arrays["weights"], price_scale=scale)
