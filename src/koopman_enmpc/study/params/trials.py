"""Settings of the two studies that leave the paper's task: stresses, and plants fitted to logs."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from koopman_enmpc.config.learning import Horizon, Share
from koopman_enmpc.config.section import Section

LogHours = Annotated[int, Field(ge=24, le=20_000)]
Seeds = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)]


class Stress(Section):
    """How the test weeks differ from training. What is left open stays as it was."""

    plant: str | None = None
    measurement_noise: Share | None = None
    horizon: Horizon | None = None


class Case(Section):
    """A plant as an engineer might bring it. The simulator always runs the whole plant."""

    plant: str
    measurement_noise: Share = 0.0
    unmeasured: tuple[str, ...] = ()
    undeclared: tuple[str, ...] = ()
    balances: bool = True
    rival: str | None = None
    optimum: bool = False
    seeds: Seeds | None = None
    log_hours: LogHours | None = None
    rig: str | None = None
    log: Literal["ordinary", "stepped"] = "ordinary"
    risk: Annotated[float, Field(gt=0, le=0.5)] | None = None
    label: str | None = None
    simulator: str | None = None
    events: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        """A rig brings its own sensors and control, and a plain simulator has neither."""
        plain = ("measurement_noise", "unmeasured", "undeclared", "balances", "rival")
        for key in plain if self.rig else ("log", "risk", "label", "simulator", "events"):
            if getattr(self, key) != Case.model_fields[key].default:
                raise ValueError(
                    f"`{key}` is for a case {'without' if self.rig else 'with'} a `rig`"
                )
        return self


class PlantsSettings(Section):
    variant: str = "koopman_adaptive"
    log_hours: LogHours = 200
    weeks: Annotated[int, Field(ge=1, le=52)] = 4
    first_week: Annotated[int, Field(ge=0)] = 1
    first_day: date | None = None
    horizon: Horizon = 24
    frozen: bool = True
    price_blind: bool = True
    cases: dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")], Case] = Field(
        default_factory=dict
    )
