"""What the service advises for a step, and how it tells the plant."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from koopman_enmpc.readers.marks import IN_CONTROL

Status = dict[str, Any]


@dataclass(frozen=True)
class Advice:
    inputs: dict[str, float] = field(default_factory=dict)
    """Empty if the plant's own control is to run."""
    warnings: list[str] = field(default_factory=list)
    """The reason for that comes first."""
    plan: list[dict[str, Any]] = field(default_factory=list)
    """For each coming step its `time`, `inputs` and `price`, and the `states` at its end."""

    def withdrawn(self, reason: str) -> "Advice":
        return Advice({}, list(dict.fromkeys([reason, *self.warnings])))

    def warned(self, *warnings: str) -> "Advice":
        return replace(self, warnings=list(dict.fromkeys([*self.warnings, *warnings])))

    def is_written_in(self, mode: str) -> bool:
        return mode != "advise" and bool(self.inputs)

    def as_status(
        self, mode: str, start: pd.Timestamp | None = None, until: pd.Timestamp | None = None
    ) -> Status:
        return {
            "time": start and start.isoformat(),
            "status": "hand_over" if not self.inputs else "degraded" if self.warnings else "ok",
            "valid_until": until and until.isoformat(),
            "inputs": self.inputs,
            "warnings": self.warnings,
            "mode": mode,
            IN_CONTROL: self.is_written_in(mode),
            "plan": self.plan,
        }
