"""Settings of the tables and figures. None of them affects training."""

from koopman_enmpc.config.learning import Count
from koopman_enmpc.config.section import Section


class ReportSettings(Section):
    summary_steps: tuple[Count, ...] = (20, 100, 200, 500, 1000, 2500)
