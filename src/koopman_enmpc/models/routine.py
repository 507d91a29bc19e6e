"""What the local hour and the kind of day add to a step, such as people at work."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

NO_TIME = 0.0
"""In place of the UTC seconds of a step whose time is not known."""

# By the hour of the week: a term for each hour of the day, one for how working days differ then,
# and one for how Saturday differs from Sunday. Each is zero in the mean of a week, so a step with
# no time gets the mean.
_HOURS, _DAYS = np.tile(np.eye(24), (7, 1)), np.arange(168)[:, None] // 24
_TERMS = np.hstack(
    [_HOURS - 1 / 24, _HOURS * ((_DAYS < 5) - 5 / 7), _HOURS * (_DAYS >= 5) * (5.5 - _DAYS)]
)
N_ROUTINE = _TERMS.shape[1]


@dataclass(frozen=True)
class Clock:
    """When the steps of a log were taken."""

    seconds: np.ndarray | None = None
    """(rows,), in UTC, if they are known."""
    timezone: str = "UTC"


NO_CLOCK = Clock()


def routine_terms(seconds: np.ndarray, timezone: str) -> np.ndarray:
    """(..., N_ROUTINE), for steps that start at the UTC `seconds` (...,)."""
    terms, known, zone = (
        np.zeros((*seconds.shape, N_ROUTINE)),
        seconds > NO_TIME,
        ZoneInfo(timezone),
    )
    times = [datetime.fromtimestamp(second, zone) for second in seconds[known].tolist()]
    terms[known] = _TERMS[[24 * time.weekday() + time.hour for time in times]]
    return terms


def zone_name(zone: object) -> str | None:
    """Such as "Europe/Vienna". UTC and a bare offset say nothing of the local clock."""
    name = getattr(zone, "key", None)
    return None if name in ("UTC", "Etc/UTC") else name
