"""The settings of one variant, block by block. params.yaml explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from koopman_enmpc.config.learning import (
    Count,
    CountOrZero,
    EpisodeCount,
    EpisodeSteps,
    Horizon,
    Layers,
    LearningSettings,
    NonNegative,
    PlantSteps,
    Points,
    Positive,
    Share,
    Text,
    Width,
)
from koopman_enmpc.config.section import Section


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
    surrogate_episodes: EpisodeCount = 40


class OcpSettings(Section):
    solver: Literal["compiled", "daqp", "cvxpylayers"] = "compiled"
    slack_weight: Positive = 1e4
    input_weight: Positive = 0.1
    max_offset: Annotated[float, Field(gt=0, le=1)] = 0.5
    terminal_storage: NonNegative | None = None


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


class NetworkSettings(Section):
    branches: tuple[Width, Width, Width, Width] = (24, 8, 8, 24)
    trunk: Layers = (64, 64)


class PpoSettings(Section):
    update: Literal["compiled", "stable-baselines3"] = "compiled"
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
    episodes: EpisodeCount = 5
    max_iterations: Count = 1000
    redraw: bool = False


class SearchSettings(Section):
    episodes: EpisodeCount = 2
    step_sizes: Annotated[tuple[Positive, ...], Field(min_length=1)] = (0.04, 0.02, 0.01)
    margin: NonNegative = 0.01


class Parts(Section):
    """What a variant is made of."""

    controller: Literal["koopman", "mlp", "adaptive"]
    ensemble: Literal["pinn", "plain", "greybox", "lifted", "none"]
    tuning: Literal["ppo", "search", "none"]

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.tuning != "none" and self.ensemble == "none":
            raise ValueError("tuning needs an ensemble")
        if self.controller == "mlp" and self.tuning != "ppo":
            raise ValueError("an mlp controller needs `tuning: ppo`")
        if (self.controller == "adaptive") != (self.ensemble == "lifted"):
            raise ValueError("`controller: adaptive` and `ensemble: lifted` go together")
        if self.controller == "adaptive" and self.tuning == "ppo":
            raise ValueError("an adaptive controller needs `tuning: search` or `none`")
        return self


class Blocks(LearningSettings):
    collection: CollectionSettings = CollectionSettings()
    koopman: KoopmanSettings = KoopmanSettings()
    ocp: OcpSettings = OcpSettings()
    pinn: PinnSettings = PinnSettings()
    plain: PlainSettings = PlainSettings()
    networks: NetworkSettings = NetworkSettings()
    ppo: PpoSettings = PpoSettings()
    stopping: StoppingSettings = StoppingSettings()
    search: SearchSettings = SearchSettings()


_BLOCKS_OF_PART = {
    "koopman": ("koopman", "ocp"),
    "pinn": ("ensemble", "pinn"),
    "plain": ("ensemble", "plain"),
    "greybox": ("ensemble", "greybox"),
    "adaptive": ("adaptive",),
    "lifted": ("ensemble", "greybox"),
    "ppo": ("networks", "ppo", "stopping"),
    "search": ("search",),
}


class RunSettings(Blocks):
    """The settings of one variant, with its recipe applied."""

    plant: Text
    parts: Parts

    def relevant(self) -> dict[str, Any]:
        """Only the settings that this variant reads, as plain data."""
        used = {"plant", "parts", "task", "collection"}
        for part in (self.parts.controller, self.parts.ensemble, self.parts.tuning):
            used.update(_BLOCKS_OF_PART.get(part, ()))
        if self.parts.controller == "adaptive":  # It searches its own `cautions`.
            used.discard("search")
        return self.model_dump(mode="json", include=used)
