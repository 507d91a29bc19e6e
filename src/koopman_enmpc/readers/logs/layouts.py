"""Find where each variable's times, values and flags stand: in a wide or in a long table."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import TIME_NAME, clean, is_number, words
from koopman_enmpc.readers.logs.names import Offer, could_be, match
from koopman_enmpc.readers.logs.quality import quality_columns
from koopman_enmpc.readers.logs.time_blocks import own_time_columns
from koopman_enmpc.readers.logs.unit_names import UNIT_NAME
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.store import Cells
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import TimeColumns, find_time_columns, holds_times

_TAG_NAME = re.compile(
    r"tag|name|variable|signal|point|punkt|entity|sensor|item|channel|metric|field|param|\bid\b"
)
_DATE_IN_NAME = re.compile(r"[ _.-]*20\d\d[_.-]?\d\d([_.-]?\d\d)?[ _.-]*")
_OF_A_UNIT = rf"{UNIT_NAME.pattern}( of \w+)?"
_VALUE_NAME = re.compile(r"\b(values?|val|valeur|valor|reading)\b|wert\b|^(state|v|y)$")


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


def find_blocks(table: Table, wanted: Wanted, named_by_file: bool) -> tuple[list[Block], Offer]:
    """A wide table is one block. A long one, or one with a time column per tag, has many.

    With `named_by_file`, the only column of values may go by the name of its file.
    """
    headers = _headers(table)
    columns = match(table, wanted, headers)
    lacks = not columns or set(wanted.required) - set(columns)
    offer = Offer("column", list(map(table.name, table.columns)), [])
    if lacks and (tag := _tag_column(table, wanted)) is not None:
        blocks, offer = _long(table, wanted, tag)
        if blocks:
            return blocks, offer
    if named_by_file and not columns:
        values = [c for c in headers if _VALUE_NAME.search(words(table.name(c)))] or list(headers)
        if len(values) == 1:
            stem = table.path.stem
            columns = match(table, wanted, {values[0]: [_DATE_IN_NAME.sub("", stem), stem]})
    return _wide(table, wanted, columns), offer._replace(found=list(columns))


def _wide(table: Table, wanted: Wanted, columns: dict[str, int]) -> list[Block]:
    if not columns:
        return []
    by_time: dict[TimeColumns, dict[str, Place]] = defaultdict(dict)
    for name, own in own_time_columns(table, columns).items():
        taken = {*columns.values(), *(set(table.columns) - set(own))}
        time = find_time_columns(table, taken, is_log=wanted.kind == "log")
        among = [column for column in own if column not in time.all]
        flags = quality_columns(table, columns[name], among, columns.values())
        unit = _unit_column(table, columns[name], among)
        by_time[time][name] = Place(columns[name], flags, unit, table.headers[columns[name]])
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
    hits = {c: sum(could_be(wanted, cell) for cell in set(table.values(c))) for c in texts}
    if any(hits.values()) and (values or len(numbers) <= 2):
        return max(hits, key=hits.__getitem__)
    if len(values) != 1:
        return None
    # The first rows may all be of tags that are not wanted.
    labels = [c for c in texts if c not in values and c not in numbers]
    named = [c for c in labels + numbers if _TAG_NAME.search(words(table.name(c)))]
    return next((c for c in named + labels if c not in values), None)


def _long(table: Table, wanted: Wanted, tag: int) -> tuple[list[Block], Offer]:
    values = [c for c in table.columns if c != tag and _VALUE_NAME.search(words(table.name(c)))]
    time = find_time_columns(table, [tag, *values], is_log=wanted.kind == "log")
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
        return clean(cell) if could_be(wanted, clean(cell)) else None

    columns = _columns(time, [Place(values[0], flags, unit, [])])
    groups = table.read_groups(columns, lambda row: group(row[tag]))
    found = match(table, wanted, {text: [text] for text in groups})
    for text in (text for text in groups if text not in [*found.values(), *wanted.shared]):
        table.warnings.append(
            f"Left out the {len(groups[text])} row(s) of the tag '{text}'. If it is another "
            "spelling of a tag that was read, write them alike."
        )
    blocks = [
        Block(time, groups[text], {name: Place(values[0], flags, unit, [text])})
        for name, text in found.items()
    ]
    return blocks, Offer("tag", list(seen), list(found))


def _unit_column(table: Table, value: int, among: list[int]) -> int | None:
    """The column of units that bears the value's name, or follows it, or is the row's only one."""
    units = [column for column in among if _is_unit(table, column)]
    own = re.sub(r" values?$", "", words(table.name(value)))
    named = [c for c in units if re.sub(_OF_A_UNIT, "", words(table.name(c))).strip() == own]
    numeric = [column for column in among if table.mostly(column, is_number)]
    following = [column for column in units if column == value + 1 or numeric == [value]]
    return next(iter(named + following), None)


def _is_unit(table: Table, column: int) -> bool:
    is_text = not table.mostly(column, is_number)
    return is_text and bool(re.search(f"{_OF_A_UNIT}$", words(table.name(column))))


def _columns(time: TimeColumns, places: list[Place]) -> list[int]:
    own = (column for place in places for column in (place.value, *place.flags, place.unit))
    return list(dict.fromkeys([*time.all, *(column for column in own if column is not None)]))
