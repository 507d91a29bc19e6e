"""An ensemble of any kind as a file."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.models.array_files import open_arrays, write_arrays
from koopman_enmpc.models.ensembles import Ensemble, GreyboxEnsemble, LiftedEnsemble
from koopman_enmpc.paper.ensembles.plain import PlainEnsemble
from koopman_enmpc.plants.base import Plant


def save_ensemble(path: Path, ensemble: Ensemble) -> None:
    values = {f.name: getattr(ensemble, f.name) for f in fields(ensemble) if f.name != "plant"}
    arrays = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
    shape = {key: value for key, value in values.items() if key not in arrays}
    write_arrays(path, "ensemble", {"kind": ensemble.kind, "shape": shape}, arrays)


def load_ensemble(path: Path, plant: Plant) -> Ensemble:
    with open_arrays(path, "ensemble") as (header, arrays):
        shape = header["shape"] | {"hidden": tuple(header["shape"]["hidden"])}
        return _class_of(header["kind"])(plant=plant, **shape, **arrays)


def _class_of(kind: str) -> Any:
    if kind == "pinn":
        from koopman_enmpc.paper.ensembles.pinn import PinnEnsemble

        return PinnEnsemble
    return {each.kind: each for each in (PlainEnsemble, GreyboxEnsemble, LiftedEnsemble)}[kind]
