"""Find the zone that a file names: in a header, under a key of its own, or in a title."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import spaced, words
from koopman_enmpc.readers.tables.options import REGIONS, parse_zone
from koopman_enmpc.readers.tables.table import Table

# In order of precedence: "CET (UTC+1)" means the region, with its summer time.
_IN_TEXT = [
    r"(?:Africa|America|Asia|Australia|Europe|Pacific)/[A-Z_]+",
    "|".join(name.upper() for name in REGIONS if name not in ("west", "wet")),
    r"(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?",
]
_GLUED = re.compile(r"DATE|TIME|STAMP|INTERVAL|HOUR")
_ZONE_KEY = re.compile(r"time ?zone|zeitzone|\btz\b")
_OFFSET_KEY = re.compile(r"(utc|gmt|time ?zone|tz) ?offset")
_ABOUT_TIMES = r"\b(times|time ?(stamps?|zone)|zeit(en|zone|angaben|stempel))\b"


def named_zone(text: str) -> tzinfo | None:
    for pattern in _IN_TEXT:
        flags = re.IGNORECASE if "/" in pattern else re.NOFLAG
        if match := re.search(rf"(?<![A-Z])(?:{pattern})(?![A-Z])", text, flags):
            try:
                return parse_zone(match[0])
            except InputError:
                continue
    return None


def zone_in_header(name: str) -> tzinfo | None:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced(name)).upper()
    return named_zone(_GLUED.sub(r" \g<0> ", parted))


def declared_zone(table: Table) -> tzinfo | None:
    """The zone under a key such as `timezone`, or in a title that speaks of the times."""
    values = [value for key, value in table.facts if _ZONE_KEY.search(words(key))]
    # A region says more than the abbreviation that may stand beside it.
    for value in sorted(values, key=lambda value: "/" not in value):
        with suppress(InputError):
            return parse_zone(value)
    return named_zone(" ".join(values).upper()) or zone_in_title(table, _ABOUT_TIMES)


def declared_offset(table: Table) -> timezone | None:
    """The offset under a key such as `utc_offset_seconds`."""
    for key, value in table.facts:
        if not _OFFSET_KEY.search(name := words(key)):
            continue
        if "sec" in name:  # A spreadsheet may group the thousands.
            value = re.sub(r"[., '](?=\d00$)", "", value)
        if re.fullmatch(r"[+-]?\d+([.,]\d+)?", value) and not re.fullmatch(r"[+-]0\d{3}", value):
            number = float(value.replace(",", "."))
            unit = 60 if "min" in name else 1 if "sec" in name or abs(number) >= 1800 else 3600
            if abs(number * unit) <= 14 * 3600:
                return timezone(timedelta(seconds=number * unit))
        elif isinstance(zone := named_zone(re.sub(r"^(?=[+-]\d)", "UTC", value)), timezone):
            return zone
    return None


def zone_in_title(table: Table, about: str = "") -> tzinfo | None:
    """Any zone in the titles that match `about`. The time of the export may be in any zone."""
    titles = [title for title in table.preamble if not re.search(r"(?<![+\d-])\d\d?:\d\d", title)]
    return named_zone(" ".join(title for title in titles if re.search(about, words(title))))
