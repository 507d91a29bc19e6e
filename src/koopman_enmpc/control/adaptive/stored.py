"""An adaptive controller's fields in a file, of today's format or an earlier one."""

from math import comb
from typing import Any

import numpy as np

from koopman_enmpc.config.limits import MAX_LAGS, check_ocp
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import Past
from koopman_enmpc.plants.base import Plant

_FIELDS = (
    "members",
    "terminal_value",
    "curvature",
    "usual_errors",
    "log_beliefs",
    "cost_errors",
    "input_bounds",
    "rounding",
)
_KEYS = {name: name for name in _FIELDS} | {"terminal_value": "worth"}


def stored_parts(fields: dict[str, Any]) -> tuple[Header, Arrays]:
    model = fields["model"]
    header = {
        "past": vars(model.past),
        "degree": model.degree,
        "corrections": vars(fields["corrections"]),
        "terminal_storage": fields["terminal_storage"],
    }
    arrays = {key: fields[name] for name, key in _KEYS.items()}
    return header, arrays | {"lifting": model.lifting, "weights": model.weights}


def loaded_parts(plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
    past, degree = Past(**header["past"]), header["degree"]
    if not (0 <= past.lags <= MAX_LAGS and past.slowness >= 1 and 1 <= degree <= 2):
        raise InputError(
            f"its model has {past.lags} lags and the degree {degree}, and the limits are "
            f"{MAX_LAGS} and 2."
        )
    model = LiftedModel(len(plant.drives), past, degree, arrays["lifting"], arrays["weights"])
    check_ocp(plant, header["horizon"], model.n_states + model.n_past)
    products = sum(model.lifting.shape) * comb(model.n_drives + degree, degree)
    sizes = len(plant.states), len(plant.states) + bool(plant.meter)
    if (
        model.weights.shape != (model.n_past + products, model.n_states)
        or model.n_states not in sizes
    ):
        raise ValueError("The weights are not those of the structure")
    if header["format_version"] < 3:
        arrays["cost_errors"] = arrays["members"] @ arrays["worth"][: model.n_states]
        arrays["rounding"] = np.zeros(model.n_states)
        arrays["input_bounds"] = np.tile([-1.0, 1.0], (len(plant.inputs), 1))
    parts = {"model": model, "terminal_storage": float(header.get("terminal_storage", 0))}
    return parts | {name: arrays[key] for name, key in _KEYS.items()}
