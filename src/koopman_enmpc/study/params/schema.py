"""A whole study: which variants and seeds run, with which settings."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError, field_validator

from koopman_enmpc.config.learning import Count, PlantSteps, Text
from koopman_enmpc.config.problems import Problem, SettingsError, problems_in
from koopman_enmpc.config.section import Section, merged
from koopman_enmpc.config.yaml_file import Key
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.paper.settings import Blocks, Parts, RunSettings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.study.params.prices import PriceSettings
from koopman_enmpc.study.params.trials import PlantsSettings, Stress

PUBLISHED = Path("results/published")


def _fit_for_paths(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ValueError("must be made of letters, digits, - and _")
    return name


VariantName = Annotated[str, AfterValidator(_fit_for_paths)]


class Recipe(Parts):
    """A variant: its parts, and the settings in which it differs from the study."""

    max_steps: PlantSteps | None = None
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)


_NEURAL_PPO = {"ppo": {"epochs": 10, "learning_rate": 1e-4}}
_GREYBOX: dict[str, dict[str, Any]] = {
    "koopman": {
        "prediction_steps": 9,
        "step_discount": 0.55,
        "bound_emphasis": 50.0,
        "optimizer": "lbfgs",
        "max_epochs": 20,
        "surrogate_rounds": 1,
        "surrogate_episodes": 80,
    },
    "ocp": {"terminal_storage": 1.0},
}
_FEW_ROUNDS = [
    {"steps": 20, "until": 20},
    {"steps": 40, "until": 100},
    {"steps": 100, "until": 200},
]
_ADAPTIVE = {"collection": {"schedule": _FEW_ROUNDS}}
RECIPES = {
    "koopman_pinn": Recipe(controller="koopman", ensemble="pinn", tuning="ppo"),
    "koopman_nn": Recipe(controller="koopman", ensemble="plain", tuning="ppo"),
    "koopman_si": Recipe(controller="koopman", ensemble="none", tuning="none"),
    "mlp_pinn": Recipe(controller="mlp", ensemble="pinn", tuning="ppo", settings=_NEURAL_PPO),
    "mlp_nn": Recipe(controller="mlp", ensemble="plain", tuning="ppo", settings=_NEURAL_PPO),
    "koopman_greybox": Recipe(
        controller="koopman", ensemble="greybox", tuning="search", max_steps=200, settings=_GREYBOX
    ),
    "koopman_adaptive": Recipe(
        controller="adaptive", ensemble="lifted", tuning="search", max_steps=200, settings=_ADAPTIVE
    ),
    "koopman_nophysics": Recipe(
        controller="adaptive",
        ensemble="lifted",
        tuning="search",
        max_steps=100,
        settings=_ADAPTIVE | {"adaptive": {"physics": False}},
    ),
}


# All variants of a study share the task, or their rewards could not be compared.
RECIPE_BLOCKS = tuple(name for name in Blocks.model_fields if name != "task")


class ReportSettings(Section):
    """Of the tables and figures. None of them affects training."""

    summary_steps: tuple[Count, ...] = (20, 100, 200, 500, 1000, 2500)
    reward_target: float = 169.0
    terminal_storage: Annotated[float, Field(ge=0)] = 1.0


class DisturbanceSettings(Section):
    file: Text | None = None
    timezone: Text | None = None
    date_order: DateOrder | None = None


class Study(Blocks):
    results: Text = "results"
    variants: Annotated[tuple[VariantName, ...], Field(min_length=1)] = tuple(RECIPES)
    seeds: Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)] = tuple(
        range(10)
    )
    plant: Text = "cstr"
    prices: PriceSettings = PriceSettings()
    disturbances: DisturbanceSettings = DisturbanceSettings()
    report: ReportSettings = ReportSettings()
    stresses: dict[VariantName, Stress] = Field(default_factory=dict)
    plants: PlantsSettings = PlantsSettings()
    recipes: dict[VariantName, Recipe] = RECIPES

    @field_validator("variants", "seeds")
    @classmethod
    def _listed_once(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(set(entries)) < len(entries):
            raise ValueError("lists an entry twice")
        return entries

    @field_validator("results")
    @classmethod
    def _results_can_be_written(cls, results: str) -> str:
        if "{" in results or "}" in results:
            raise ValueError("must not hold { or }, which Snakemake reads as wildcards")
        if Path(results).resolve().is_relative_to(PUBLISHED.resolve()):
            raise ValueError(f"must lie outside {PUBLISHED}, which holds the published record")
        return results

    def for_variant(self, variant: str) -> RunSettings:
        if variant not in self.recipes:
            raise InputError(f"There is no variant '{variant}'. {nearest(variant, self.recipes)}")
        recipe = self.recipes[variant]
        home = ("recipes", variant, "settings")
        if strays := [block for block in recipe.settings if block not in RECIPE_BLOCKS]:
            raise SettingsError([Problem((*home, block), _stray(block)) for block in strays])
        values = merged(self.model_dump(include={"plant", *Blocks.model_fields}), recipe.settings)
        values["parts"] = recipe.model_dump(include=set(Parts.model_fields))
        try:
            settings = RunSettings.model_validate(values)
        except ValidationError as error:
            # The study's own blocks are valid, so the recipe is at fault.
            problems = problems_in(error, RunSettings)
            raise SettingsError([Problem((*home, *p.key), p.text) for p in problems]) from None
        if settings.koopman.surrogate_rounds and recipe.ensemble == "none":
            key = self.key_for(variant, ("koopman", "surrogate_rounds"))
            raise SettingsError([Problem(key, f"must be 0 for {variant}, which has no ensemble.")])
        steps = min(
            settings.collection.max_steps, recipe.max_steps or settings.collection.max_steps
        )
        collection = settings.collection.model_copy(update={"max_steps": steps})
        return settings.model_copy(update={"collection": collection})

    def with_fit_recipes(self) -> "Study":
        """Add the grey-box recipe on plain networks. koopman_nn needs many rounds; a fit is one."""
        blackbox = self.recipes["koopman_greybox"].model_copy(update={"ensemble": "plain"})
        return self.model_copy(update={"recipes": {"koopman_blackbox": blackbox, **self.recipes}})

    def on(self, plant: Plant) -> "Study":
        """With the task's open lengths filled in for this plant."""
        return self.model_copy(update={"task": self.task.on(plant)})

    def key_for(self, variant: str, key: tuple[str, str]) -> Key:
        """Where a variant's setting comes from: its recipe, or the study's own block."""
        in_recipe = key[1] in self.recipes[variant].settings.get(key[0], {})
        return ("recipes", variant, "settings", *key) if in_recipe else key

    def check_variants(self) -> None:
        """Refuse unknown variants, and faulty settings in any recipe."""
        problems = [
            Problem(("variants", index), f"'{name}' has no recipe. {nearest(name, self.recipes)}")
            for index, name in enumerate(self.variants)
            if name not in self.recipes
        ]
        for name in self.recipes:
            try:
                self.for_variant(name)
            except SettingsError as error:
                # A recipe that doesn't run need not agree with the study's blocks.
                own = [problem for problem in error.problems if problem.key[0] == "recipes"]
                problems += error.problems if name in self.variants else own
        if problems:
            raise SettingsError(problems)


def _stray(block: str) -> str:
    if block in Study.model_fields:
        return "is the same for all variants. Set it outside the recipes."
    return f"is not a block that a recipe can set. {nearest(block, RECIPE_BLOCKS)}"
