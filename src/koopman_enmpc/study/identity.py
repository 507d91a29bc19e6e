"""What makes a published run the same as one made today: method, settings, plant and prices.

The code is no part of it, so that reorganising the code leaves the record alone.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from koopman_enmpc.files import sha256_of
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.fingerprint import plant_identity
from koopman_enmpc.study.runs.method import FIRST_VERSION, method_version


@dataclass(frozen=True)
class Identities:
    """Of the runs that a study would make today."""

    settings: Mapping[str, RunSettings]
    """By variant."""
    plant: str
    prices_sha256: str


def run_identities(study: Study, training_prices: Path) -> Identities:
    settings = _recipe_settings(study.on(load_plant(study.plant)))
    return Identities(settings, plant_identity(study.plant), sha256_of(training_prices))


def _recipe_settings(study: Study) -> dict[str, RunSettings]:
    """Of all recipes, since the record may hold variants that this study leaves out."""
    settings = {}
    for name in study.recipes:
        # An unused recipe need not fit the study's settings.
        with suppress(ValueError):
            settings[name] = study.for_variant(name)
    return settings


def _recorded_study(settings: Mapping[str, Any]) -> Study:
    """What a provenance says of training. A setting that was added since gets its default."""
    others = ("prices", "report", "stresses", "plants")
    return Study.model_validate({key: v for key, v in settings.items() if key not in others})


def why_outdated(run: Mapping[str, Any], study: Mapping[str, Any], today: Identities) -> str | None:
    """What sets a `run` of the published `study` apart from today's, if anything does."""
    settings = today.settings.get(run["variant"])
    if settings is None:
        return "no recipe in this study"
    # Runs from before there were versions have the first, and name their plant in the settings.
    versions = method_version(settings.parts)
    if any(run["method"].get(part, FIRST_VERSION) != versions[part] for part in versions):
        return "another method version"
    if (run["plant"] or study["plant"]) != today.plant:
        return "another plant"
    if run["prices_sha256"] != today.prices_sha256:
        return "other training prices"
    try:
        earlier = _recorded_study({**study, "plant": settings.plant})
        same = _of_the_method(earlier.for_variant(run["variant"])) == _of_the_method(settings)
    except ValueError:
        same = False
    return None if same else "other settings"


def _of_the_method(settings: RunSettings) -> dict[str, Any]:
    """Without the choice of code that works out the same steps."""
    relevant = settings.relevant()
    for block, key in (("ocp", "solver"), ("ppo", "update")):
        relevant.get(block, {}).pop(key, None)
    return relevant
