"""Find where each variable's times, values and flags stand: in a wide or in a long table."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import clean, is_number, words
from koopman_enmpc.readers.logs.names import Wanted
from koopman_enmpc.readers.logs.quality import quality_columns
from koopman_enmpc.readers.logs.time_blocks import own_time_columns
from koopman_enmpc.readers.tables.store import Cells
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import (
    TIME_NAME,
    TimeColumns,
    find_time_columns,
    holds_times,
)

_TAG_NAME = re.compile(
    r"tag|name|variable|signal|point|punkt|entity|sensor|item|channel|metric|field|param|\bid\b"
)
_VALUE_NAME = re.compile(r"\b(values?|val|valeur|valor|reading)\b|wert\b|^(state|v|y)$")
_UNIT_NAME = re.compile(r"\b(units?|uom|einheit|engunits?)\b")


@dataclass(frozen=True)
class Place:
    """The columns of one variable."""

    value: int
    flags: list[int]
    unit: int | None
    labels: list[str]
    """Its header cells or its tag, either of which may name a unit."""


@dataclass(frozen=True)
class Block:
    """Variables that share their rows, and so their times."""

    time: TimeColumns
    cells: Cells
    places: dict[str, Place]


def find_blocks(table: Table, wanted: Wanted, allow_counts: bool) -> list[Block]:
    """A wide table is one block. A long one, or one with a time column per tag, has many."""
    columns = wanted.match(table.path, _headers(table))
    lacks = not columns or set(wanted.required) - set(columns)
    if lacks and (tag := _tag_column(table, wanted)) is not None:
        return _long(table, wanted, tag, allow_counts)
    wanted.check(table.path, columns, "column", list(map(table.name, table.columns)))
    by_time: dict[TimeColumns, dict[str, Place]] = defaultdict(dict)
    for name, own in own_time_columns(table, columns).items():
        taken = {*columns.values(), *(set(table.columns) - set(own))}
        time = find_time_columns(table, taken, allow_counts)
        among = [column for column in own if column not in time.all]
        flags = quality_columns(table, columns[name], among, columns.values())
        unit = columns[name] + 1
        has_unit = unit in table.columns and _is_unit(table, unit)
        labels = table.headers[columns[name]]
        by_time[time][name] = Place(columns[name], flags, unit if has_unit else None, labels)
    needs = {time: _columns(time, list(places.values())) for time, places in by_time.items()}
    cells = table.read(column for columns in needs.values() for column in columns)
    return [Block(time, cells.only(needs[time]), places) for time, places in by_time.items()]


def _headers(table: Table) -> dict[int, list[str]]:
    """The names by which each column of values may be known."""
    headers = {}
    for column in table.columns:
        name = words(table.name(column))
        is_stamp = TIME_NAME.search(name) or not table.mostly(column, is_number)
        if is_stamp and holds_times(table, column):
            continue
        # "T (Quality)" is not T with a unit.
        is_flag = re.search(r". (quality|qualitat|status|flag|units?)$", name)
        headers[column] = [name] if is_flag else [*table.headers[column], table.name(column)]
        # A tag's name may stand over its time column, with only "Value" over its values.
        if column and column - 1 not in headers and (not table.headers[column] or name == "value"):
            headers[column] = table.headers[column - 1][:1] + headers[column]
    return headers


def _tag_column(table: Table, wanted: Wanted) -> int | None:
    """The column that names each row's tag, if the table is long."""
    texts = [c for c in table.columns if table.values(c) and not holds_times(table, c)]
    numbers = [column for column in texts if any(map(is_number, table.values(column)))]
    values = [c for c in table.columns if _VALUE_NAME.search(words(table.name(c)))]
    hits = {c: sum(map(wanted.could_be, set(table.values(c)))) for c in texts}
    if any(hits.values()) and (values or len(numbers) <= 2):
        return max(hits, key=hits.__getitem__)
    if len(values) != 1:
        return None
    # The first rows may all be of tags that are not wanted.
    labels = [c for c in texts if c not in values and c not in numbers]
    named = [c for c in labels + numbers if _TAG_NAME.search(words(table.name(c)))]
    return next((c for c in named + labels if c not in values), None)


def _long(table: Table, wanted: Wanted, tag: int, allow_counts: bool) -> list[Block]:
    values = [c for c in table.columns if c != tag and _VALUE_NAME.search(words(table.name(c)))]
    time = find_time_columns(table, [tag, *values], allow_counts)
    flags = quality_columns(table, tag, table.columns, {tag, *values, *time.all}, whole_row=True)
    others = [c for c in table.columns if c not in (tag, *time.all, *flags)]
    values = [c for c in values if c in others] or others
    values = [c for c in values if any(map(is_number, table.values(c)))] or values
    if len(values) != 1:
        raise InputError(
            f"{table.path} has a tag in each row, in '{table.name(tag)}', but it is unclear which "
            "column holds the values. Name that column, and no other, 'value'."
        )
    unit = next((column for column in others if _is_unit(table, column)), None)
    seen: dict[str, None] = {}

    @cache
    def group(cell: str) -> str | None:
        seen[clean(cell)] = None
        return clean(cell) if wanted.could_be(clean(cell)) else None

    columns = _columns(time, [Place(values[0], flags, unit, [])])
    groups = table.read_groups(columns, lambda row: group(row[tag]))
    found = wanted.match(table.path, {text: [text] for text in groups})
    wanted.check(table.path, found, "tag", list(seen))
    for text in (text for text in groups if text not in found.values()):
        table.warnings.append(
            f"Left out the {len(groups[text])} row(s) of the tag '{text}'. If it is another "
            "spelling of a tag that was read, write them alike."
        )
    return [
        Block(time, groups[text], {name: Place(values[0], flags, unit, [text])})
        for name, text in found.items()
    ]


def _is_unit(table: Table, column: int) -> bool:
    is_text = not table.mostly(column, is_number)
    return is_text and bool(
        re.search(rf"({_UNIT_NAME.pattern})( of \w+)?$", words(table.name(column)))
    )


def _columns(time: TimeColumns, places: list[Place]) -> list[int]:
    own = (column for place in places for column in (place.value, *place.flags, place.unit))
    return list(dict.fromkeys([*time.all, *(column for column in own if column is not None)]))
