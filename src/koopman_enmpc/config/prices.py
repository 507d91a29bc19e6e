"""Where prices come from, and how they are split into training and test periods."""

from koopman_enmpc.config.section import Section


class PriceSettings(Section):
    file: str | None = None
