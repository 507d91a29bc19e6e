"""Turn times as written into UTC, across both clock changes."""

from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import parse_zone
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.clock_changes import check_doubled_hours, explains_breaks, localize
from koopman_enmpc.readers.times.columns import TimeColumns
from koopman_enmpc.readers.times.stamps import DAY
from koopman_enmpc.readers.times.zone_names import (
    declared_offset,
    declared_zone,
    named_zone,
    zone_in_header,
    zone_in_title,
)

_SUMMER = {"cest": 2, "mesz": 2, "eest": 3, "oesz": 3, "west": 1, "wesz": 1, "bst": 1}
_WINTER = {"cet": 1, "mez": 1, "eet": 2, "oez": 2, "wet": 0, "wez": 0}
_AMERICAN = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_LABELS = {"Europe/Brussels": "CET/CEST", "Europe/Helsinki": "EET/EEST", "Europe/London": "GMT/BST"}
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
    in_rows = named_zone(" ".join(times.zone.unique()).upper())
    stated = zone_in_header(columns.name(table))
    # A few rows in UTC say nothing about the rest.
    stated = stated or (in_rows if isinstance(in_rows, ZoneInfo) else None)
    stated = stated or _declared(table, times)
    if isinstance(stated, timezone) and stated != UTC:
        # Headers say "UTC+1" above local times, too.
        local = chosen or _zone_by_clock_change(times)
        if local and _standard(local) == stated and explains_breaks(times, local):
            return local, f"since the file's clock changes contradict its {stated}"
    # A fixed offset may be given for a source that says CET and keeps winter time all year.
    if stated and chosen != _standard(stated):
        if chosen and chosen != stated:
            table.notes.append(f"The file names {_label(stated)}, so {chosen} was not applied.")
        return stated, "as the file states"
    titled = None if stated else zone_in_title(table)
    if chosen:
        if titled and _standard(titled) != _standard(chosen):
            table.warnings.append(
                f"The file's title names {_label(titled)}, but its times were taken as {chosen}. "
                "If the title is right, put that zone into the name of the time column."
            )
        return chosen, "as given"
    if titled:
        return titled, "as the file's title states"
    table.inferred["zone"] = table.inferred.get("zone") or _zone_by_clock_change(times)
    return table.inferred["zone"], "inferred from the file's clock changes"


def _declared(table: Table, times: pd.DataFrame) -> tzinfo | None:
    """A file that gives a region and an offset keeps the offset, unless its clocks change."""
    zone, offset = declared_zone(table), declared_offset(table)
    if zone is None or offset is None or explains_breaks(times, zone):
        return zone or offset
    # A download may take its offset from a day just outside its rows.
    edges = pd.to_datetime([times.day.min() - 7 * DAY, times.day.max() + 7 * DAY], unit="s")
    days = pd.date_range(*edges, periods=12).to_pydatetime()
    if all(zone.utcoffset(day) != offset.utcoffset(day) for day in days):
        table.warnings.append(
            f"The file states both {_label(zone)} and {offset}, which differ on its dates. Took "
            "the offset. If that is wrong, delete it from the file."
        )
    return offset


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
