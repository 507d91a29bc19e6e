"""Load the variables of one table: their times, and their cells as values in the plant's units."""

import re

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_missing, words
from koopman_enmpc.readers.logs.layouts import Block, find_blocks
from koopman_enmpc.readers.logs.names import is_tagged
from koopman_enmpc.readers.logs.quality import BAD, flagged
from koopman_enmpc.readers.logs.switches import mark_values, switch_values
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.units import Converted, to_plant_unit
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.numbers import read_numbers
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.readers.tables.table import Table, first_line
from koopman_enmpc.readers.times.ends import marks_ends
from koopman_enmpc.readers.times.spacing import drop_repeats, evenness, last_of_each, usual_step
from koopman_enmpc.readers.times.wall_clock import read_times
from koopman_enmpc.readers.times.zones import to_utc

_OPEN_METEOS_SUN = re.compile(
    r"((shortwave|direct|diffuse|terrestrial) radiation|(normal|tilted) irradiance)(?! instant)"
)
_OF_THE_TIME_BEFORE = re.compile(
    rf"{_OPEN_METEOS_SUN.pattern}|\b(precipitation|rain|showers|snowfall|sunshine|gusts|evapo\w+)\b"
)
_CHANGE_NAME = re.compile(r"\b(changed|change time|time of change)\b")


def read_tags(table: Table, wanted: Wanted, named_by_file: bool) -> Logged:
    blocks, offer = find_blocks(table, wanted, named_by_file)
    tags, zones = {}, {}
    # The longest series shows the order of dates and the zone best, and the others follow it.
    for block in sorted(blocks, key=lambda block: -len(block.cells)):
        if not block.cells[block.time.date[0]].any():
            continue
        seconds, zone = _seconds(table, wanted, block)
        zones[zone is None] = zone
        for name in block.places:
            if tag := _tag(table, wanted, block, name, seconds, zone):
                tags[name] = tag
    if len(zones) > 1:
        raise InputError(
            f"{table.path}: the times of some tags have a zone, and those of others have none. "
            "Give that of the others with --timezone."
        )
    for name in offer.found:
        if name not in tags and name not in wanted.required:
            table.notes.append(f"Ignored '{name}', which has no values.")
    counts_time = any(block.time.kind == "count" for block in blocks)
    return Logged(table, tags, offer, zones.get(False), counts_time)


def _seconds(table: Table, wanted: Wanted, block: Block) -> tuple[pd.Series, str | None]:
    """The time of each line, and the zone in words if it is known."""
    times = read_times(table, block.cells, block.time, wanted.date_order)
    if block.time.kind == "count":
        return (times.day + times.clock).dropna(), None
    filled = pd.Series(False, times.index)
    for place in block.places.values():
        if not filled.all():
            filled |= block.cells[place.value].loc[times.index].str.contains(r"\d")
    times, needs_zone = times.assign(filled=filled), wanted.kind == "forecast"
    seconds, zone = to_utc(table, times, block.time, wanted.timezone, needs_zone)
    return seconds.dropna(), zone


def _tag(
    table: Table, wanted: Wanted, block: Block, name: str, seconds: pd.Series, zone: str | None
) -> Tag | None:
    """One row for each time, in order; of several, one with a value wins. None if it has none."""
    (values, has_unit, is_amount), empty = _values(table, wanted, block, name, seconds.index)
    if not (known := values.notna()).any():
        return None
    if not (np.diff(seconds) > 0).all():
        lines, times = seconds.index[known], np.unique(seconds)
        if name in wanted.marks:
            lines = seconds.drop_duplicates(keep="last").index
        elif usual_step(times) <= wanted.step / 3 or evenness(times) < 0.5:
            lines = last_of_each(table, seconds[lines], values[lines])
        lines = drop_repeats(table, seconds[lines], values[lines], zone)
        blanks = seconds[~known & ~seconds.isin(seconds[known])].drop_duplicates()
        seconds = pd.concat([seconds[lines], blanks]).sort_values()
        values, empty = values[seconds.index], empty[seconds.index]
    at_ends = not wanted.is_state(name) and _holds_before(table, wanted, block, name)
    return Tag(
        seconds.to_numpy(),
        values.to_numpy(),
        empty.to_numpy(),
        seconds.index.to_numpy(),
        shares_rows=len(block.places) > 1,
        has_unit=has_unit,
        is_amount=is_amount or wanted.timing(name) == "counter",
        at_ends=at_ends,
        sign=wanted.sign(name) * is_tagged(wanted, name, block.places[name].labels),
        on_change=bool(_CHANGE_NAME.search(words(block.time.name(table)))),
    )


def _holds_before(table: Table, wanted: Wanted, block: Block, name: str) -> bool:
    """Whether each value is that of the time before its row."""
    if timing := wanted.timing(name):
        return timing == "before"
    way_out = f"Settle it with {wanted.unit_option} {name}=before or {name}=after."
    if marks_ends(table, block.time, ReadOptions(wanted.timezone, wanted.date_order)):
        if wanted.kind == "log" and name not in wanted.marks:
            table.warnings.append(
                f"The time column is named as an end, so each row's '{name}' was taken as that of "
                f"the time before it. {way_out}"
            )
        return True
    label = words(" ".join(block.places[name].labels[:1]))
    if any("utc offset seconds" in words(key) for key, _ in table.facts):  # As Open-Meteo has it.
        return bool(_OF_THE_TIME_BEFORE.search(label))
    if (wanted.kind == "forecast" or name in wanted.tags) and _OPEN_METEOS_SUN.search(label):
        table.warnings.append(
            f"Took '{name}' as that of the time after each row. Open-Meteo, which names it so, "
            f"means the time before. {way_out}"
        )
    return False


def _values(
    table: Table, wanted: Wanted, block: Block, name: str, lines: pd.Index
) -> tuple[Converted, pd.Series]:
    """The numbers in the plant's unit, NaN where they are missing or bad; and the empty cells."""
    place = block.places[name]
    cells = block.cells[place.value].loc[lines]
    if name in wanted.marks:
        return Converted(mark_values(table, name, cells), False), pd.Series(False, lines)
    bad = pd.Series(False, lines)
    for column in place.flags:
        bad |= flagged(table, block.cells[column].loc[lines], column)
    values, beside = read_numbers(table, cells[~bad], place.value, words_allowed=True)
    # A flag may also follow the number, where a unit would.
    marks = beside.isin([text for text in beside.unique() if BAD.match(words(text))])
    bad[beside.index[marks]] = True
    values, beside = values.reindex(lines).mask(bad), beside[~marks]
    if bad.any():
        where = "".join(f" in '{table.name(column)}'" for column in place.flags[:1])
        table.notes.append(
            f"Left out {bad.sum()} value(s) of '{name}' that are flagged as bad{where}, the first "
            f"at {table.place(first_line(bad))}."
        )
    if place.unit is not None:
        beside = beside.combine_first(block.cells[place.unit].loc[lines])
    gaps = cells[values.isna() & ~bad]
    result = to_plant_unit(table, wanted, name, values, beside, place.labels)
    status = gaps[gaps.isin([cell for cell in gaps.unique() if not is_missing(cell)])]
    if len(status):
        switched = switch_values(table, wanted, name, status, result.values.dropna())
        result = result._replace(values=result.values.fillna(switched))
        status = status.drop(switched.index)
    if len(status):
        table.notes.append(
            f"Took {len(status)} cell(s) with a word in place of a number as missing, the first at "
            f"{table.place(status.index[0])}: '{status.iloc[0][:40]}' in '{name}'."
        )
    return result, (gaps == "").reindex(lines, fill_value=False)
