"""Identify a lifted model: from the data alone, or with the physics if held-out days allow."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.config.learning import LearningSettings
from koopman_enmpc.models.distil import distil, teach
from koopman_enmpc.models.fit_lifted import Structure
from koopman_enmpc.models.folds import NEGLIGIBLE, Trial
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.members import with_members
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.selection import WORTH_IT, Selection
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import substeps_for_balances, try_gradients

# Runge-Kutta steps of the physics in a plant's step. More would take too long to fit.
_MOST_SUBSTEPS = 8


@dataclass(frozen=True)
class Identified:
    model: LiftedModel
    members: np.ndarray
    """(members, features, n): the weights of models that the data allows as well."""
    meter_errors: np.ndarray
    """(members, features): how far the law of a power meter may be off, in scaled power."""
    trial: Trial
    uses_physics: bool
    is_plausible: bool
    """False if no model of the data can be a plant."""
    description: str
    """What was chosen, in sentences."""


def identify(
    plant: Plant,
    data: Transitions,
    hours: np.ndarray | None,
    region: Region,
    settings: LearningSettings,
    rng: np.random.Generator,
) -> Identified:
    """`plant` is as its sensors show it. `hours` (rows,) are those of the day, if known."""
    with np.errstate(all="ignore"):
        selection = Selection(data, hours, region, settings.adaptive, int(rng.integers(2**63)))
        selection.search()
        why_not = _why_no_physics(plant, settings)
        if why_not is None:
            if taught := _with_physics(plant, data, selection, settings, rng):
                return taught
            why_not = "The plant's balances predicted held-out days no better, and are not used."
        best, count = selection.best, settings.ensemble.members
        model, members, unit_errors = with_members(
            best, data.moving(), selection.region, count, rng
        )
    meter_errors = unit_errors * plant.power_law.error * 2 / plant.power_span
    chose = f"{_in_words(best.structure)} {why_not}".strip()
    return Identified(
        model, members, meter_errors, selection.trial, False, selection.is_plausible, chose
    )


def _with_physics(
    plant: Plant,
    data: Transitions,
    selection: Selection,
    settings: LearningSettings,
    rng: np.random.Generator,
) -> Identified | None:
    """Physics holds beyond the data too, so it is given up only for a clearly better model."""
    most = selection.trial.score / WORTH_IT + 2 * NEGLIGIBLE if selection.is_plausible else np.inf
    teacher, by_fold = teach(plant, data, selection.folds.masks, settings, rng)
    if (trial := selection.folds.judge(by_fold)).score > most:
        return None
    model, members = distil(teacher, selection.richest(), data, rng)
    # The lifted model must have kept what made the physics the better choice.
    if (own := selection.folds.judge([model.step] * len(by_fold))).score > most:
        return None
    trial = max(trial, own, key=lambda tried: tried.score)
    chose = "The model has learned from the log and from the plant's balances."
    return Identified(model, members, np.zeros(members.shape[:2]), trial, True, True, chose)


def _in_words(structure: Structure) -> str:
    shape = "nonlinear" if structure.interacts or structure.degree > 1 else "linear"
    steps = structure.past.lags * structure.past.slowness
    past = f"the last {steps} step(s) as well as" if steps else "only"
    routine = " Its fit allows for a daily routine that the log does not hold." * structure.daily
    return f"The model is {shape}, and uses {past} the present.{routine}"


def _why_no_physics(plant: Plant, settings: LearningSettings) -> str | None:
    if plant.balances is None:
        return ""
    if not settings.adaptive.physics:
        return "The plant's balances are turned off."
    try_gradients(plant)
    substeps = substeps_for_balances(plant, settings.greybox.substeps)
    if plant.unknowns and substeps * plant.step_hours > _MOST_SUBSTEPS:
        return "The plant's balances are too stiff to fit in good time, and are not used."
    return None
