"""The ordinary control's rows of the logs of a fit, which a controller keeps for `savings`."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from koopman_enmpc.models.array_files import Arrays, Header


@dataclass(frozen=True, eq=False)
class Baseline:
    seconds: np.ndarray
    """(rows,): the start of each step, in UTC."""
    columns: dict[str, np.ndarray]
    """(rows,) by name, in physical units. A row with NaN for its inputs only gives the states."""
    timezone: str
    """That in which its days begin."""

    def stored_form(self) -> tuple[Header, Arrays]:
        values = np.array(list(self.columns.values()), float)
        header = {"baseline": {"columns": list(self.columns), "timezone": self.timezone}}
        known = np.isfinite(values)
        return header, {
            "baseline_seconds": self.seconds,
            "baseline_known": known,
            "baseline_values": np.where(known, values, 0.0),
        }

    @classmethod
    def from_stored(cls, header: Header, arrays: Arrays) -> "Baseline | None":
        """None for a file that has none, as those of formats 1 to 3."""
        if "baseline" not in header:
            return None
        names, seconds = header["baseline"]["columns"], arrays["baseline_seconds"]
        values = np.where(arrays["baseline_known"], arrays["baseline_values"], np.nan)
        columns = dict(zip(names, values.reshape(len(names), len(seconds)), strict=True))
        return cls(seconds, columns, ZoneInfo(header["baseline"]["timezone"]).key)
