"""A whole study: which variants and seeds run, with which settings."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from koopman_enmpc.config import learning
from koopman_enmpc.config.prices import PriceSettings
from koopman_enmpc.config.report import ReportSettings
from koopman_enmpc.config.section import Section, merged, nearest
from koopman_enmpc.errors import InputError


def _fit_for_paths(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ValueError("must be made of letters, digits, - and _")
    return name


VariantName = Annotated[str, AfterValidator(_fit_for_paths)]
Text = Annotated[str, Field(min_length=1)]


class Parts(Section):
    """What a variant is made of."""

    controller: Literal["koopman", "mlp"]
    ensemble: Literal["pinn", "plain", "greybox", "none"]
    tuning: Literal["ppo", "search", "none"]

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.tuning != "none" and self.ensemble == "none":
            raise ValueError("tuning needs an ensemble")
        if self.controller == "mlp" and self.tuning != "ppo":
            raise ValueError("an mlp controller needs `tuning: ppo`")
        return self


class Recipe(Parts):
    """A variant: its parts, and the settings in which it differs from the study."""

    max_steps: Annotated[int, Field(ge=2)] | None = None
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)


_NEURAL_PPO = {"ppo": {"epochs": 10, "learning_rate": 1e-4}}
_GREYBOX: dict[str, dict[str, Any]] = {
    "koopman": {
        "prediction_steps": 9,
        "optimizer": "lbfgs",
        "max_epochs": 20,
        "surrogate_rounds": 2,
    },
    "ocp": {"terminal_storage": 1.0},
}
RECIPES = {
    "koopman_pinn": Recipe(controller="koopman", ensemble="pinn", tuning="ppo"),
    "koopman_nn": Recipe(controller="koopman", ensemble="plain", tuning="ppo"),
    "koopman_si": Recipe(controller="koopman", ensemble="none", tuning="none"),
    "mlp_pinn": Recipe(controller="mlp", ensemble="pinn", tuning="ppo", settings=_NEURAL_PPO),
    "mlp_nn": Recipe(controller="mlp", ensemble="plain", tuning="ppo", settings=_NEURAL_PPO),
    "koopman_greybox": Recipe(
        controller="koopman", ensemble="greybox", tuning="search", max_steps=200, settings=_GREYBOX
    ),
}


class _Blocks(Section):
    task: learning.TaskSettings = learning.TaskSettings()
    collection: learning.CollectionSettings = learning.CollectionSettings()
    koopman: learning.KoopmanSettings = learning.KoopmanSettings()
    ocp: learning.OcpSettings = learning.OcpSettings()
    ensemble: learning.EnsembleSettings = learning.EnsembleSettings()
    pinn: learning.PinnSettings = learning.PinnSettings()
    plain: learning.PlainSettings = learning.PlainSettings()
    greybox: learning.GreyboxSettings = learning.GreyboxSettings()
    networks: learning.NetworkSettings = learning.NetworkSettings()
    ppo: learning.PpoSettings = learning.PpoSettings()
    stopping: learning.StoppingSettings = learning.StoppingSettings()
    search: learning.SearchSettings = learning.SearchSettings()


# All variants of a study share the task, or their rewards could not be compared.
RECIPE_BLOCKS = tuple(name for name in _Blocks.model_fields if name != "task")
_BLOCKS_OF_PART = {
    "koopman": ("koopman", "ocp"),
    "pinn": ("ensemble", "pinn"),
    "plain": ("ensemble", "plain"),
    "greybox": ("ensemble", "greybox"),
    "ppo": ("networks", "ppo", "stopping"),
    "search": ("search",),
}


class RunSettings(_Blocks):
    """The settings of one variant, with its recipe applied."""

    plant: Text
    parts: Parts

    @model_validator(mode="after")
    def _rollouts_have_an_ensemble(self) -> Self:
        if self.koopman.surrogate_rounds and self.parts.ensemble == "none":
            raise ValueError("koopman.surrogate_rounds needs a variant with an ensemble")
        return self

    def relevant(self) -> dict[str, Any]:
        """Only the settings that this variant reads, as plain data."""
        used = {"plant", "parts", "task", "collection"}
        for part in (self.parts.controller, self.parts.ensemble, self.parts.tuning):
            used.update(_BLOCKS_OF_PART.get(part, ()))
        return self.model_dump(mode="json", include=used)


class Study(_Blocks):
    results: Text = "results"
    variants: Annotated[tuple[VariantName, ...], Field(min_length=1)] = tuple(RECIPES)
    seeds: Annotated[tuple[learning.CountOrZero, ...], Field(min_length=1)] = tuple(range(10))
    plant: Text = "cstr"
    prices: PriceSettings = PriceSettings()
    report: ReportSettings = ReportSettings()
    recipes: dict[VariantName, Recipe] = RECIPES

    @field_validator("variants", "seeds")
    @classmethod
    def _listed_once(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(set(entries)) < len(entries):
            raise ValueError("lists an entry twice")
        return entries

    def for_variant(self, variant: str) -> RunSettings:
        if variant not in self.recipes:
            raise InputError(f"There is no variant '{variant}'. {nearest(variant, self.recipes)}")
        recipe = self.recipes[variant]
        values = merged(self.model_dump(include={"plant", *_Blocks.model_fields}), recipe.settings)
        values["parts"] = recipe.model_dump(include=set(Parts.model_fields))
        steps = values["collection"]["max_steps"]
        if recipe.max_steps is not None and isinstance(steps, int):
            values["collection"]["max_steps"] = min(steps, recipe.max_steps)
        return RunSettings.model_validate(values)
