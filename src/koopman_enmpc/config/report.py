"""Settings of the tables and figures. None of them affects training."""

from typing import Annotated

from pydantic import Field

from koopman_enmpc.config.learning import Count
from koopman_enmpc.config.section import Section


class ReportSettings(Section):
    summary_steps: tuple[Count, ...] = (20, 100, 200, 500, 1000, 2500)
    reward_target: float = 169.0
    terminal_storage: Annotated[float, Field(ge=0)] = 1.0
