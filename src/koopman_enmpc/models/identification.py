"""Identify a lifted model: from the data alone, or with the physics if held-out days allow."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.config.learning import LearningSettings
from koopman_enmpc.models.distil import distil, teach
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.past import NO_PAST
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import Posterior, Prior, fit_posterior
from koopman_enmpc.models.routine import Clock
from koopman_enmpc.models.selection import NEGLIGIBLE, Selection, Validation
from koopman_enmpc.models.structure import Structure
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.trials import substeps_for_balances, try_gradients

# Runge-Kutta steps of the physics in a plant's step. More would take too long to fit.
_MOST_SUBSTEPS = 8
# Physics holds beyond the data too, so it is kept up to this multiple of the error without it.
_DOUBT = 1.05


@dataclass(frozen=True)
class Identification:
    posterior: Posterior
    validation: Validation
    uses_physics: bool
    is_plausible: bool
    """False if no model of the data can be a plant."""
    description: str
    """What was chosen, in sentences."""


def identify(
    plant: Plant,
    data: Transitions,
    clock: Clock,
    region: Region,
    settings: LearningSettings,
    rng: np.random.Generator,
) -> Identification:
    """`plant` is as its sensors show it."""
    with np.errstate(all="ignore"):
        selection = Selection(data, clock, region)
        best = selection.best(settings.adaptive, int(rng.integers(2**63)))
        why_not = _why_no_physics(plant, settings)
        if why_not is None:
            most = _DOUBT * best.validation.score + 2 * NEGLIGIBLE if best.is_plausible else np.inf
            if taught := _with_physics(plant, selection, most, settings, rng):
                return taught
            why_not = "The plant's balances predicted held-out days no better, and are not used."
    chose = f"{best.structure.in_words()} {why_not}".strip()
    return Identification(best.posterior, best.validation, False, best.is_plausible, chose)


def _with_physics(
    plant: Plant,
    selection: Selection,
    most: float,
    settings: LearningSettings,
    rng: np.random.Generator,
) -> Identification | None:
    """None if its score is above `most`."""
    data, region, adaptive = selection.data, selection.region, settings.adaptive
    teacher, by_fold = teach(plant, data, selection.folds, settings, rng)
    if (validation := selection.validate(by_fold)).score > most:
        return None
    curved = [Structure(NO_PAST, degree, True, adaptive.lifted_states) for degree in (1, 2)]
    small = [each for each in curved if each.is_small(len(plant.states), len(plant.drives))]
    structure = small[-1] if small and adaptive.curved else Structure()
    model, deviations = distil(teacher, structure, data, rng)
    # The lifted model must have kept what made the physics the better choice.
    if (own := selection.validate([model.step] * len(by_fold))).score > most:
        return None
    steps = Experience.of(data, NO_PAST, selection.clock.seconds).thinned(region.per_hour)
    prior = Prior(model, structure.interacts, False, deviations, selection.clock.timezone)
    chose = "The model has learned from the log and from the plant's balances."
    validation = max(validation, own, key=lambda each: each.score)
    return Identification(
        fit_posterior(prior, steps, region).posterior, validation, True, True, chose
    )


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
