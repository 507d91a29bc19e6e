"""Turn times as written into UTC, across both clock changes."""

import re
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.options import REGIONS, parse_zone
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.tables.time_columns import TimeColumns
from koopman_enmpc.readers.tables.times import usual_step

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
_OPTION = "--timezone (timezone in the params)"


def to_utc(
    table: Table, times: pd.DataFrame, columns: TimeColumns, given: str | None, required: bool
) -> tuple[pd.Series, str | None]:
    """Return UTC seconds per row, and the zone in words. An hour that never was gives NaN.

    `times` is from `read_times`, with a column `filled` that marks the rows with values. If no
    zone is known and none is `required`, times stay as written and the zone is None.
    """
    chosen = parse_zone(given) if given else None
    wall = times.day + times.clock
    offsets = times.zone.map(_offsets(table, times.zone)).astype(float)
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
    seconds = (wall - offsets).fillna(_localize(times, zone))
    if (lost := seconds.isna() & times.filled).any():
        raise table.error(
            first_line(lost),
            f"{pd.Timestamp(wall[first_line(lost)], unit='s'):%Y-%m-%d %H:%M} does not exist in "
            f"{_label(zone)}, as the clocks went forward. Delete the row or, if the file ignores "
            f"summer time, give {_OPTION} as {_standard(zone)}.",
        )
    _check_order(table, wall[offsets.isna() & times.filled & ~times.counted], zone)
    return seconds, f"{_label(zone)}, {origin}"


def _offsets(table: Table, zones: pd.Series) -> dict[str, float]:
    """The offset in seconds of each zone text that fixes one."""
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
    return offsets


def _choose_zone(
    table: Table, times: pd.DataFrame, columns: TimeColumns, chosen: tzinfo | None
) -> tuple[tzinfo | None, str]:
    in_rows = _named_zone(" ".join(times.zone.unique()).upper())
    stated = _named_zone(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", columns.name(table)).upper())
    # A few rows in UTC say nothing about the rest.
    stated = stated or (in_rows if isinstance(in_rows, ZoneInfo) else None)
    if isinstance(stated, timezone) and stated != UTC:
        # Headers say "UTC+1" above local times, too.
        local = chosen or _zone_by_clock_change(times)
        if local and _standard(local) == stated and _explains_breaks(times, local):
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
    return _zone_by_clock_change(times), "inferred from the file's clock changes"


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
    fits = [zone for zone in map(ZoneInfo, _LABELS) if _explains_breaks(times, zone)]
    return fits[0] if len(fits) == 1 else None


def _explains_breaks(times: pd.DataFrame, zone: tzinfo) -> bool:
    wall = times.day + times.clock
    step = usual_step(wall)

    def breaks(seconds: pd.Series) -> int:
        return int((np.diff(np.sort(seconds.dropna())) != step).sum())

    seconds = _localize(times, zone)
    return bool(seconds[times.filled].notna().all()) and breaks(seconds) < breaks(wall)


def _readings(wall: pd.Series, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """UTC seconds if each doubled hour is the first, and if it is the second."""
    local = pd.DatetimeIndex(pd.to_datetime(wall.to_numpy(), unit="s"))
    first, second = (
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        - pd.Timestamp(0, tz=UTC)
        for summer in (True, False)
    )
    both = first.total_seconds().to_numpy(), second.total_seconds().to_numpy()
    return np.minimum(*both), np.maximum(*both)


def _localize(times: pd.DataFrame, zone: tzinfo) -> pd.Series:
    wall = times.day + times.clock
    if np.sign(wall.diff()).sum() < 0:
        return _localize(times[::-1], zone)[::-1]
    first, second = _readings(wall, zone)
    seconds = pd.Series(first, index=wall.index)
    for _, block in wall[second > first].groupby(times.day):
        # The second pass starts where the clock goes back or, in a sorted file, at each repeat.
        back = block.diff() <= 0
        later = back.cummax() if back.sum() == 1 else block.groupby(block).cumcount() % 2 == 1
        seconds[block.index[later]] += (second - first)[wall.index.get_loc(block.index[0])]
    if times.counted.any():
        seconds = seconds.mask(times.counted, _readings(times.day, zone)[0] + times.clock)
    return seconds


def _check_order(table: Table, wall: pd.Series, zone: tzinfo) -> None:
    """Only the order of the rows tells the two passes of a doubled hour apart."""
    signs = np.sign(wall.diff())
    if min((signs > 0).sum(), (signs < 0).sum()) > 3 + len(wall) / 10:
        first, second = _readings(wall, zone)
        if (second > first).any():
            raise table.error(
                wall.index[second > first][0],
                "this hour occurs twice, as the clocks went back, and the rows are in no order "
                "that tells which is meant. Export the rows in order of time, or in UTC.",
            )


def _standard(zone: tzinfo) -> timezone:
    """The fixed offset of the zone's winter time."""
    offsets = (datetime(2024, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset for offset in offsets if offset is not None))


def _label(zone: tzinfo) -> str:
    return _LABELS.get(str(zone), str(zone))
