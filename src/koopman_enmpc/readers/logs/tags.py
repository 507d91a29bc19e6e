"""Read each variable of a file as a series with its own times, whatever the file's layout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_missing, words
from koopman_enmpc.readers.logs.layouts import Block, Place, find_blocks
from koopman_enmpc.readers.logs.names import Wanted
from koopman_enmpc.readers.logs.quality import BAD, flagged
from koopman_enmpc.readers.logs.units import to_plant_unit
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.columns import TimeColumns
from koopman_enmpc.readers.times.spacing import drop_repeats
from koopman_enmpc.readers.times.wall_clock import read_times
from koopman_enmpc.readers.times.zones import to_utc


@dataclass(frozen=True)
class Tag:
    """One variable as it was logged. All arrays have an entry for each of its rows."""

    seconds: np.ndarray
    """Rising: in UTC if the zone is known, else as written."""
    values: np.ndarray
    """In the plant's unit; NaN where missing."""
    empty: np.ndarray
    """Whether the cell is simply empty, which in some files means "unchanged"."""
    lines: np.ndarray
    time: TimeColumns
    shares_rows: bool
    """Whether other variables may be the reason that a row exists."""


def read_tags(
    table: Table,
    wanted: Wanted,
    units: Mapping[str, str],
    timezone: str | None,
    date_order: DateOrder | None,
    needs_zone: bool,
) -> tuple[dict[str, Tag], str | None]:
    """Return the variables that have values, and the zone in words if it is known."""
    blocks = find_blocks(table, wanted, allow_counts=not needs_zone)
    tags, zones = {}, {}
    # The longest series shows the order of dates and the zone best, and the others follow it.
    for block in sorted(blocks, key=lambda block: -len(block.cells)):
        if not block.cells[block.time.date[0]].any():
            continue
        times = read_times(table, block.cells, block.time, date_order)
        seconds, zone = times.day + times.clock, None
        if block.time.kind != "count":
            filled = pd.Series(False, times.index)
            for place in block.places.values():
                if not filled.all():
                    filled |= block.cells[place.value].loc[times.index].str.contains(r"\d")
            seconds, zone = to_utc(
                table, times.assign(filled=filled), block.time, timezone, needs_zone
            )
        zones[zone is None] = zone
        seconds = seconds.dropna()
        for name, place in block.places.items():
            values, empty = _values(table, block, name, place, seconds.index, units.get(name, ""))
            if values.notna().any():
                tag = _in_order(table, seconds, values, empty, block.time, zone)
                tags[name] = replace(tag, shares_rows=len(block.places) > 1)
    if len(zones) > 1:
        raise InputError(
            f"{table.path}: the times of some tags have a zone, and those of others have none. "
            "Give that of the others with --timezone."
        )
    for name in (name for block in blocks for name in block.places if name not in tags):
        if name in wanted.required:
            causes = [note for note in table.notes if f"'{name}'" in note]
            raise InputError(
                " ".join([f"{table.path}: '{name}' has no usable number.", *causes])
                + " Export the file with its values."
            )
        table.notes.append(f"Ignored '{name}', which has no values.")
    return {name: tags[name] for name in wanted.labels if name in tags}, zones.get(False)


def _values(
    table: Table, block: Block, name: str, place: Place, lines: pd.Index, unit: str
) -> tuple[pd.Series, pd.Series]:
    """The numbers in the plant's unit, NaN where they are missing or bad; and the empty cells."""
    cells = block.cells[place.value].loc[lines]
    bad = pd.Series(False, lines)
    for column in place.flags:
        bad |= flagged(table, block.cells[column].loc[lines], column)
    values, beside = read_numbers(table, cells[~bad], place.value, words_allowed=True)
    # A flag may also follow the number, where a unit would.
    marks = beside.isin([text for text in beside.unique() if BAD.match(words(text))])
    bad[beside.index[marks]] = True
    values, beside = values.reindex(lines).mask(bad), beside[~marks]
    if bad.any():
        table.notes.append(
            f"Left out {bad.sum()} value(s) of '{name}' that are flagged as bad, the first at "
            f"{table.place(first_line(bad))}."
        )
    gaps = cells[values.isna() & ~bad]
    if len(status := gaps[gaps.isin([cell for cell in gaps.unique() if not is_missing(cell)])]):
        table.notes.append(
            f"Took {len(status)} cell(s) with a word in place of a number as missing, the first at "
            f"{table.place(status.index[0])}: '{status.iloc[0][:40]}' in '{name}'."
        )
    if place.unit is not None:
        beside = beside.combine_first(block.cells[place.unit].loc[lines])
    empty = pd.Series(lines.isin(gaps.index[gaps == ""]), lines)
    return to_plant_unit(table, name, values, beside, place.labels, unit), empty


def _in_order(
    table: Table,
    seconds: pd.Series,
    values: pd.Series,
    empty: pd.Series,
    time: TimeColumns,
    zone: str | None,
) -> Tag:
    """One row for each time. Of several, one with a value wins."""
    if not (np.diff(seconds) > 0).all():
        known = values.notna()
        lines = drop_repeats(table, seconds[known], values[known], zone)
        blanks = seconds[~known & ~seconds.isin(seconds[known])].drop_duplicates()
        seconds = pd.concat([seconds[lines], blanks]).sort_values()
        values, empty = values[seconds.index], empty[seconds.index]
    arrays = seconds.to_numpy(), values.to_numpy(), empty.to_numpy(), seconds.index.to_numpy()
    return Tag(*arrays, time, shares_rows=False)
