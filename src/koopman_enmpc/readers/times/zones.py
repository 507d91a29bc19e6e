"""Turn times as written into UTC, across both clock changes."""

import re
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import spaced
from koopman_enmpc.readers.tables.options import REGIONS, parse_zone
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.clock_changes import check_doubled_hours, explains_breaks, localize
from koopman_enmpc.readers.times.columns import TimeColumns

_SUMMER = {"cest": 2, "mesz": 2, "eest": 3, "oesz": 3, "west": 1, "wesz": 1, "bst": 1}
_WINTER = {"cet": 1, "mez": 1, "eet": 2, "oez": 2, "wet": 0, "wez": 0}
_AMERICAN = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_LABELS = {"Europe/Brussels": "CET/CEST", "Europe/Helsinki": "EET/EEST", "Europe/London": "GMT/BST"}
# In order of precedence: "CET (UTC+1)" means the region, with its summer time.
_IN_TEXT = [
    r"(?:Africa|America|Asia|Australia|Europe|Pacific)/[A-Z_]+",
    "|".join(name.upper() for name in REGIONS if name not in ("west", "wet")),
    r"(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?",
]
_GLUED = re.compile(r"DATE|TIME|STAMP|INTERVAL|HOUR")
_OPTION = "--timezone (timezone in the params)"


def to_utc(
    table: Table, times: pd.DataFrame, columns: TimeColumns, given: str | None, required: bool
) -> tuple[pd.Series, str | None]:
    """Return UTC seconds per row, and the zone in words. An hour that never was gives NaN.

    `times` is from `read_times`, with a column `filled` that marks the rows with values, and
    optionally `filler` for values that look made up. If no zone is known and none is `required`,
    times stay as written and the zone is None.
    """
    chosen = parse_zone(given) if given else None
    wall = times.day + times.clock
    offsets = stated_offsets(table, times.zone)
    if offsets.notna().all():
        if chosen:
            table.notes.append(f"The times state their own zone, so {given} was not applied.")
        if (offsets == 0).all():
            return wall, "UTC, as the times state"
        return wall - offsets, "the UTC offsets that the times state"

    zone, origin = _choose_zone(table, times, columns, chosen)
    if zone is None:
        if required or offsets.notna().any():
            raise table.error(
                first_line(offsets.isna()),
                f"the time has no zone, and the file names none. Give {_OPTION}, such as "
                "Europe/Vienna or UTC.",
            )
        return wall, None
    seconds = (wall - offsets).fillna(localize(times, zone))
    if (lost := seconds.isna() & times.filled).any() and columns.hour is not None:
        # A short day may be numbered 1 to 23, and padded with an empty hour 24.
        last = times.clock[times.filled].groupby(times.day).max()
        padded = times.day.isin(times.day[lost]) & (times.day.map(last) // 3600 == 22)
        padded &= times.clock.groupby(times.day).transform("max") // 3600 == 23
        times = times.assign(counted=times.counted | padded)
        seconds = (wall - offsets).fillna(localize(times, zone)).mask(padded & ~times.filled)
    if (lost := seconds.isna() & times.filled).any():
        _report_skipped(table, times[lost], zone)
    check_doubled_hours(table, wall[offsets.isna() & ~times.counted], zone)
    return seconds, f"{_label(zone)}, {origin}"


def _report_skipped(table: Table, rows: pd.DataFrame, zone: tzinfo) -> None:
    first = pd.Timestamp(rows.day.iloc[0] + rows.clock.iloc[0], unit="s")
    text = (
        f"Dropped {len(rows)} row(s) for a time that the clocks skipped in {_label(zone)}, the "
        f"first for {first:%Y-%m-%d %H:%M} at {table.place(rows.index[0])}."
    )
    if "filler" in rows and rows.filler.all():
        table.notes.append(text)
    else:
        table.warnings.append(
            f"{text} Check that the source follows summer time: if it does not, its summer times "
            f"were read an hour early, and {_OPTION} must give its fixed offset."
        )


def stated_offsets(table: Table, zones: pd.Series) -> pd.Series:
    """The offset in seconds for each zone text that fixes one, else NaN."""
    texts = [text for text in zones.unique() if text]
    # CET means winter time only in a file that also says CEST.
    exact = _AMERICAN | _SUMMER | (_WINTER if {t.lower() for t in texts} & set(_SUMMER) else {})
    offsets = {}
    for text in texts:
        try:
            if text.lower() in exact:
                offsets[text] = 3600.0 * exact[text.lower()]
            elif isinstance(zone := parse_zone(text), timezone):
                offsets[text] = zone.utcoffset(None).total_seconds()
        except InputError as error:
            raise table.error(first_line(zones == text), str(error)) from error
    return zones.map(offsets).astype(float)


def _choose_zone(
    table: Table, times: pd.DataFrame, columns: TimeColumns, chosen: tzinfo | None
) -> tuple[tzinfo | None, str]:
    in_rows = _named_zone(" ".join(times.zone.unique()).upper())
    stated = _named_zone(
        _GLUED.sub(
            r" \g<0> ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced(columns.name(table))).upper()
        )
    )
    # A few rows in UTC say nothing about the rest.
    stated = stated or (in_rows if isinstance(in_rows, ZoneInfo) else None)
    if isinstance(stated, timezone) and stated != UTC:
        # Headers say "UTC+1" above local times, too.
        local = chosen or _zone_by_clock_change(times)
        if local and _standard(local) == stated and explains_breaks(times, local):
            return local, f"since the file's clock changes contradict its {stated}"
    if stated and chosen != _standard(stated):
        if chosen and chosen != stated:
            table.notes.append(f"The file names {_label(stated)}, so {chosen} was not applied.")
        return stated, "as the file states"
    if chosen:
        return chosen, "as given"
    # The time of the export, in a title, may be in any zone.
    titles = [title for title in table.preamble if not re.search(r"(?<![+\d-])\d\d?:\d\d", title)]
    if titled := _named_zone(" ".join(titles)):
        return titled, "as the file's title states"
    table.inferred["zone"] = table.inferred.get("zone") or _zone_by_clock_change(times)
    return table.inferred["zone"], "inferred from the file's clock changes"


def _named_zone(text: str) -> tzinfo | None:
    for pattern in _IN_TEXT:
        flags = re.IGNORECASE if "/" in pattern else re.NOFLAG
        if match := re.search(rf"(?<![A-Z])(?:{pattern})(?![A-Z])", text, flags):
            try:
                return parse_zone(match[0])
            except InputError:
                continue
    return None


def _zone_by_clock_change(times: pd.DataFrame) -> tzinfo | None:
    """The one European zone whose clock changes explain the file's skipped or doubled hours."""
    fits = [zone for zone in map(ZoneInfo, _LABELS) if explains_breaks(times, zone)]
    return fits[0] if len(fits) == 1 else None


def _standard(zone: tzinfo) -> timezone:
    """The fixed offset of the zone's winter time."""
    offsets = (datetime(2024, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset for offset in offsets if offset is not None))


def _label(zone: tzinfo) -> str:
    return _LABELS.get(str(zone), str(zone))
