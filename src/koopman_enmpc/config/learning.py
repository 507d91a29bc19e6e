"""Settings of one training run, block by block. params.yaml explains each key."""

from typing import Annotated, Literal, Self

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
Episodes = Annotated[int, Field(ge=1, le=10_000)]
EpisodeSteps = Annotated[int, Field(ge=1, le=MAX_EPISODE)]
PlantSteps = Annotated[int, Field(ge=2, le=MAX_PLANT_STEPS)]
Points = Annotated[int, Field(ge=1, le=100_000)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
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


class Stage(Section):
    steps: PlantSteps
    until: PlantSteps


class CollectionSettings(Section):
    schedule: Annotated[tuple[Stage, ...], Field(min_length=1)] = (
        Stage(steps=20, until=200),
        Stage(steps=50, until=500),
        Stage(steps=250, until=2500),
    )
    max_steps: PlantSteps = 2500
    max_action_noise: NonNegative = 0.1
    validation_share: Annotated[float, Field(gt=0, lt=1)] = 0.25

    @model_validator(mode="after")
    def _stages_rise(self) -> Self:
        ends = [stage.until for stage in self.schedule]
        if ends != sorted(set(ends)):
            raise ValueError("each `until` of the schedule must be larger than the one before")
        return self

    def totals(self) -> list[int]:
        """Plant steps taken by the end of each iteration. The last stage runs on to `max_steps`."""
        totals = [0]
        while totals[-1] < self.max_steps:
            stage = next((s for s in self.schedule if totals[-1] < s.until), self.schedule[-1])
            totals.append(min(totals[-1] + stage.steps, self.max_steps))
        return totals[1:]


class KoopmanSettings(Section):
    latent_size: Width = 8
    encoder_hidden: Layers = (4, 6)
    prediction_steps: Horizon = 1
    step_discount: Annotated[float, Field(gt=0, le=1)] = 1.0
    bound_emphasis: NonNegative = 0.0
    optimizer: Literal["adam", "lbfgs"] = "adam"
    learning_rate: Positive = 1e-4
    batch_size: Count = 64
    max_epochs: Count = 5000
    patience: Count = 25
    surrogate_rounds: CountOrZero = 0
    surrogate_episodes: Episodes = 40


class OcpSettings(Section):
    solver: Literal["daqp", "cvxpylayers"] = "daqp"
    slack_weight: Positive = 1e4
    input_weight: Positive = 0.1
    max_offset: Annotated[float, Field(gt=0, le=1)] = 0.5
    terminal_storage: NonNegative | None = None


class EnsembleSettings(Section):
    members: Annotated[int, Field(ge=1, le=MAX_MEMBERS)] = 10
    hidden: Layers = (32, 32)
    reset_probability: Share = 1 / 3


class PinnBudget(Section):
    adam_epochs: CountOrZero
    adam_steps: CountOrZero | None
    lbfgs_epochs: CountOrZero
    patience: Count


class PinnSettings(Section):
    collocation_points: Points = 2000
    initial_points: Points = 100
    learning_rate: Positive = 1e-3
    batch_size: Count = 64
    reweight_every: Count = 10
    reweight_average: Share = 0.5
    adam_collocation: Count | None = 64
    lbfgs_collocation: Count | None = 300
    fresh: PinnBudget = PinnBudget(adam_epochs=1000, adam_steps=300, lbfgs_epochs=40, patience=10)
    warm: PinnBudget = PinnBudget(adam_epochs=0, adam_steps=None, lbfgs_epochs=6, patience=3)


class PlainSettings(Section):
    learning_rate: Positive = 1e-3
    batch_size: Count = 64
    max_epochs: Count = 5000
    patience: Count = 100
    fresh_steps: Count | None = 10000
    warm_steps: Count | None = 2000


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
    filter: bool = True
    bias: bool = True
    back_off: NonNegative = 3.0
    cautions: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=20)] = (
        2.0,
        3.0,
        5.0,
    )


class NetworkSettings(Section):
    branches: tuple[Width, Width, Width, Width] = (24, 8, 8, 24)
    trunk: Layers = (64, 64)


class PpoSettings(Section):
    environments: Points = 256
    steps: PlantSteps = 2048
    rollout_steps: EpisodeSteps = 8
    batch_size: PlantSteps = 256
    epochs: Count = 1
    learning_rate: Positive = 1e-3
    gamma: Share = 0.95
    gae_lambda: Share = 0.95
    clip_range: Positive = 0.2
    value_weight: Positive = 0.5
    max_grad_norm: Positive = 0.5
    action_std: Positive = 0.05

    @model_validator(mode="after")
    def _steps_divide(self) -> Self:
        for key in ("environments", "batch_size"):
            if self.steps % getattr(self, key):
                raise ValueError(f"steps ({self.steps}) must be a multiple of {key}")
        return self


class StoppingSettings(Section):
    check_every: Count = 5
    window: Count = 25
    improving_share: Share = 0.7
    episodes: Episodes = 5
    max_iterations: Count = 1000
    redraw: bool = False


class SearchSettings(Section):
    episodes: Episodes = 2
    step_sizes: Annotated[tuple[Positive, ...], Field(min_length=1)] = (0.04, 0.02, 0.01)
    margin: NonNegative = 0.01
