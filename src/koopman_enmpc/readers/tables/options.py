"""What a user can tell the readers about a file. Importable without pandas."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from koopman_enmpc.errors import InputError

DateOrder = Literal["day-first", "month-first"]
TIMINGS = ("after", "before", "counter")
"""A value is that of the time after its row or before it, or it is the reading of a counter."""

# Portals write "CET" for local time all year round, summer included.
REGIONS = {
    **dict.fromkeys(["cet", "cest", "mez", "mesz"], "Europe/Brussels"),
    **dict.fromkeys(["eet", "eest", "oez", "oesz"], "Europe/Helsinki"),
    **dict.fromkeys(["wet", "west", "wez", "bst"], "Europe/London"),
}
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])\s*(0?\d|1[0-4])(?::?([0-5]\d))?")


@cache
def parse_zone(name: str) -> tzinfo:
    """Read `Europe/Vienna`, `CET`, `UTC` or `UTC+01:00`, in any letter case."""
    text = name.strip().lower()
    if text in ("utc", "gmt", "z"):
        return UTC
    if offset := _OFFSET.fullmatch(text):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    if region := REGIONS.get(text.split("/")[0]):
        return ZoneInfo(region)
    known = {zone.lower(): zone for zone in available_timezones()}
    if text in known:
        return ZoneInfo(known[text])
    near = [zone for zone in sorted(known) if zone.endswith(f"/{text}")]
    near = near or difflib.get_close_matches(text, known, n=1)
    hint = f"Did you mean {known[near[0]]}?" if near else "Use a name such as Europe/Vienna or UTC."
    raise InputError(f"'{name}' is not a time zone. {hint}")


@dataclass(frozen=True)
class ReadOptions:
    """The commands have options of the same names."""

    timezone: str | None = None
    """That of times for which a file states none, such as `Europe/Vienna`."""
    date_order: DateOrder | None = None
    """How to read dates such as 01/02/2024."""
    tags: Mapping[str, str] | None = None
    """By variable, its column or tag in a log or a forecast, where that is not its name."""
    column: str | None = None
    """A part of the name of the price column or area, if there are several."""
    unit: str | None = None
    """That of the prices, such as `ct/kWh`. It overrides the file's own."""
    max_gap_hours: int = 3
    """Gaps in the prices are interpolated up to this length."""
    log_units: Mapping[str, str] | None = None
    """By variable, its unit in a log, a word of `TIMINGS`, or both, as in `kWh,counter`."""
    forecast_tags: Mapping[str, str] | None = None
    """In place of `tags`, for a forecast."""
    forecast_units: Mapping[str, str] | None = None
    """As `log_units`, for a forecast."""
    forecast_timezone: str | None = None
    """In place of `timezone`, for a forecast."""


DEFAULT_OPTIONS = ReadOptions()
