"""What fitting has in common for all ensembles: resets, and recovery of diverged members."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from koopman_enmpc.errors import InputError
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant

# A one-hour error of this many half ranges, on data that it was fitted to, is no model at all.
_DIVERGED = 10.0
_ATTEMPTS = 4


class Trainer(Protocol):
    def untrained(self, rng: np.random.Generator) -> Ensemble: ...

    def fit(
        self, start: Any, fresh: np.ndarray, data: Transitions, rng: np.random.Generator
    ) -> Ensemble:
        """Fit all members, of which those marked in `fresh` (members,) are untrained."""


def make_trainer(plant: Plant, settings: RunSettings, rng: np.random.Generator) -> Trainer:
    # Imported here, because each takes a while to load.
    kind = settings.parts.ensemble
    if kind == "plain":
        from koopman_enmpc.paper.ensembles.plain import PlainTrainer

        return PlainTrainer(plant, settings)
    if kind == "pinn":
        from koopman_enmpc.paper.ensembles.pinn import PinnTrainer

        return PinnTrainer(plant, settings, rng)
    from koopman_enmpc.models.fit_greybox import GreyboxTrainer

    return GreyboxTrainer(plant, settings)


def fit_ensemble(
    trainer: Trainer,
    previous: Ensemble | None,
    data: Transitions,
    reset_probability: float,
    rng: np.random.Generator,
) -> tuple[Ensemble, int]:
    """The fitted ensemble, and how many times a member diverged and began again."""
    ensemble = previous or trainer.untrained(rng)
    fresh = rng.random(len(ensemble)) < (reset_probability if previous else 1)
    restarts = 0
    for _ in range(_ATTEMPTS):
        start = _with_members(ensemble, fresh, trainer.untrained(rng))
        with np.errstate(all="ignore"):
            ensemble = trainer.fit(start, fresh, data, rng)
            fresh = _diverged(ensemble, data)
        if not fresh.any():
            return ensemble, restarts
        restarts += int(fresh.sum())
    raise InputError(
        f"Members of the {ensemble.kind} ensemble diverged {_ATTEMPTS} times in a row. Check the "
        "units of the data and the plant's bounds and balances. If they are right, lower the "
        "ensemble's learning_rate, or raise greybox.substeps for a plant with fast dynamics."
    )


def _arrays(ensemble: Ensemble) -> dict[str, np.ndarray]:
    return {key: value for key, value in vars(ensemble).items() if isinstance(value, np.ndarray)}


def _with_members(ensemble: Ensemble, chosen: np.ndarray, source: Ensemble) -> Ensemble:
    arrays: dict[str, Any] = {
        key: np.where(chosen[:, None], getattr(source, key), array)
        for key, array in _arrays(ensemble).items()
    }
    return replace(ensemble, **arrays)


def _diverged(ensemble: Ensemble, data: Transitions) -> np.ndarray:
    error = ensemble.predict_all(data.states, data.drives) - data.next_states
    finite = [np.isfinite(array).all(axis=1) for array in _arrays(ensemble).values()]
    return ~(np.all(finite, axis=0) & (np.abs(error).mean(axis=(1, 2)) < _DIVERGED))
