"""Settings of the task and of the adaptive controller. params.yaml explains each key."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from koopman_enmpc.config.limits import (
    MAX_DEPTH,
    MAX_EPISODE,
    MAX_HORIZON,
    MAX_LAGS,
    MAX_MEMBERS,
    MAX_PLANT_STEPS,
    MAX_WIDTH,
)
from koopman_enmpc.config.section import Section
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.checks import MAX_SUBSTEPS

WEEK_HOURS = 168

Count = Annotated[int, Field(ge=1, le=1_000_000)]
CountOrZero = Annotated[int, Field(ge=0, le=1_000_000)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
Width = Annotated[int, Field(ge=1, le=MAX_WIDTH)]
EpisodeCount = Annotated[int, Field(ge=1, le=10_000)]
EpisodeSteps = Annotated[int, Field(ge=1, le=MAX_EPISODE)]
PlantSteps = Annotated[int, Field(ge=2, le=MAX_PLANT_STEPS)]
Points = Annotated[int, Field(ge=1, le=100_000)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Text = Annotated[str, Field(min_length=1)]
Layers = Annotated[tuple[Width, ...], Field(min_length=1, max_length=MAX_DEPTH)]


class TaskSettings(Section):
    horizon: Horizon = 9
    episode_steps: EpisodeSteps | None = None
    test_steps: EpisodeSteps | None = None
    initial_storage: tuple[NonNegative, NonNegative] = (1.0, 2.0)
    test_storage: NonNegative = 1.5
    cost_weight: Positive | None = None
    violation_penalty: NonNegative = 0.1
    min_reward: Annotated[float, Field(le=0)] = -10.0
    abort_limit: Annotated[float, Field(gt=1)] = 3.0
    measurement_noise: Share = 0.0

    @model_validator(mode="after")
    def _storage_range_is_ordered(self) -> Self:
        if self.initial_storage[0] > self.initial_storage[1]:
            raise ValueError("initial_storage must be [lowest, highest]")
        return self

    def on(self, plant: Plant) -> "TaskSettings":
        """With the lengths that are left open filled in: a week of the plant's steps."""
        week = plant.steps_in(WEEK_HOURS)
        lengths = {
            "episode_steps": self.episode_steps or week - 1,
            "test_steps": self.test_steps or week,
        }
        return self.model_copy(update=lengths)


class EnsembleSettings(Section):
    members: Annotated[int, Field(ge=1, le=MAX_MEMBERS)] = 10
    hidden: Layers = (32, 32)
    reset_probability: Share = 1 / 3


class GreyboxSettings(Section):
    hidden: Layers = (8,)
    substeps: Annotated[int, Field(ge=1, le=MAX_SUBSTEPS)] = 2
    weight_prior: Positive = 0.3
    lbfgs_epochs: Count = 10
    known_signs: bool = True
    known_arguments: bool = True


class AdaptiveSettings(Section):
    max_lags: Annotated[int, Field(ge=0, le=MAX_LAGS)] = 6
    curved: bool = True
    lifted_states: Annotated[int, Field(ge=0, le=200)] = 16
    physics: bool = True
    final_worth: Share = 1.0
    terminal_storage: NonNegative | None = None
    filter: bool = True
    bias: bool = True
    back_off: NonNegative = 3.0
    cautions: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=20)] = (
        2.0,
        3.0,
        5.0,
    )


class LearningSettings(Section):
    task: TaskSettings = TaskSettings()
    ensemble: EnsembleSettings = EnsembleSettings()
    greybox: GreyboxSettings = GreyboxSettings()
    adaptive: AdaptiveSettings = AdaptiveSettings()
