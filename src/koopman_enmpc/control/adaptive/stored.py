"""An adaptive controller's fields in a file, of today's format or an earlier one."""

from dataclasses import asdict, fields, replace
from math import comb
from typing import Any

import numpy as np

from koopman_enmpc.config.limits import MAX_LAGS, check_ocp
from koopman_enmpc.control.adaptive.input_limits import InputLimits
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import BANK
from koopman_enmpc.models.past import Past
from koopman_enmpc.models.posterior import Posterior, Prior
from koopman_enmpc.models.routine import N_ROUTINE
from koopman_enmpc.plants.base import Plant

_OF_POSTERIOR = ("routine", "deviations", "noise_squares", "errors")
_SETTINGS = ("terminal_storage", "final_worth", "learns")


def stored_parts(parts: dict[str, Any]) -> tuple[Header, Arrays]:
    posterior, limits = parts["posterior"], parts["input_limits"]
    model, prior = posterior.model, posterior.prior
    header = {name: parts[name] for name in _SETTINGS} | {
        "past": asdict(model.past),
        "degree": model.degree,
        "interacts": prior.interacts,
        "conserves": prior.conserves,
        "signed": prior.signed,
        "optimism": prior.optimism,
        "timezone": prior.timezone,
        "corrections": vars(parts["corrections"]),
    }
    arrays = {
        "lifting": model.lifting,
        "weights": model.weights,
        "centre": prior.centre.weights,
        "worth": parts["terminal_value"],
        "curvature": parts["curvature"],
        "input_bounds": limits.bounds,
        "rounding": limits.rounding,
        "idle_at": limits.idle_at,
    }
    arrays |= {} if prior.doubt is None else {"doubt": prior.doubt}
    arrays |= {name: getattr(posterior, name) for name in _OF_POSTERIOR}
    return header, arrays | {f"step_{k}": rows for k, rows in vars(posterior.experience).items()}


def loaded_parts(plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
    model = _model(plant, header, arrays)
    if header["format_version"] < 4:
        header, arrays = _migrated(plant, model, header, arrays)
    steps = Experience(*(arrays[f"step_{field.name}"] for field in fields(Experience)))
    centre = replace(model, weights=arrays["centre"].reshape(model.weights.shape))
    prior = Prior(
        centre,
        header["interacts"],
        header["conserves"],
        arrays.get("doubt"),
        header["timezone"],
        header["optimism"],
        header.get("signed", True),
    )
    posterior = Posterior(prior, steps, model, *(arrays[name] for name in _OF_POSTERIOR))
    posterior.residuals(steps)  # Rows that don't fit should fail now, and not at a refit.
    return {name: header[name] for name in _SETTINGS} | {
        "posterior": posterior,
        "input_limits": InputLimits(arrays["input_bounds"], arrays["rounding"], arrays["idle_at"]),
        "terminal_value": arrays["worth"],
        "curvature": arrays["curvature"],
    }


def _model(plant: Plant, header: Header, arrays: Arrays) -> LiftedModel:
    past, degree = Past(**header["past"]), header["degree"]
    if not (
        0 <= past.lags <= MAX_LAGS and min(past.slowness, past.growth) >= 1 and 1 <= degree <= 2
    ):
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
    return model


def _migrated(
    plant: Plant, model: LiftedModel, header: Header, arrays: Arrays
) -> tuple[Header, Arrays]:
    """Formats 2 and 3 hold no steps. If asked to learn, such a model is corrected like physics."""
    n, errors = model.n_states, arrays["usual_errors"]
    doubt = arrays["members"] - arrays["members"].mean(axis=0)
    widths = {"states": n, "past": model.n_past, "drives": model.n_drives, "reached": n}
    added = {
        "centre": model.weights,
        "doubt": doubt,
        "deviations": np.pad(doubt, [(0, 0), (0, N_ROUTINE), (0, 0)]),
        "routine": np.zeros((N_ROUTINE, n)),
        "noise_squares": np.tile(errors**2, (BANK.shape[1], 1)),
        "errors": np.array([errors, errors]),
        "idle_at": np.empty((0, 4)),
        "step_seconds": np.empty(0),
        "step_trust": np.empty(0),
        # Format 2 lacks these as well.
        "rounding": np.zeros(n),
        "input_bounds": np.tile([-1.0, 1.0], (len(plant.inputs), 1)),
    } | {f"step_{name}": np.empty((0, width)) for name, width in widths.items()}
    settings = {"terminal_storage": 0.0, "final_worth": 1.0, "learns": False}
    return settings | {
        "interacts": False,
        "conserves": False,
        "optimism": 1.0,
        "timezone": "UTC",
    } | header, added | arrays
