"""Find the unit that a file names for a variable: in its header, its name or the file's facts."""

import re
from collections.abc import Callable, Iterator

import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import spaced, words
from koopman_enmpc.readers.logs.names import bare, dotted_tails
from koopman_enmpc.readers.logs.unit_table import converted, find_unit, is_amount_of, spelled
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.table import Table

UNIT_NAME = re.compile(r"\b(units?|uom|einheit(en)?|engunits?)\b")
# Of a whole system of units, only the temperature's is sure.
_SYSTEMS = {"imperial": "°F", "us": "°F"}
_MARKED = re.compile(r"\[(.*?)\]|\((.*?)\)|(?:, | / | in )([^(\[]+)$")
# In the middle of a name, or as one letter, a unit may as well be a room, a line or a word.
_PLAINLY_A_UNIT = re.compile(r"k?wh|kw|(kilo)?watts?|(°|deg)[cf]|celsius|fahrenheit", re.IGNORECASE)


def stated_unit(
    table: Table, wanted: Wanted, name: str, labels: list[str], values: pd.Series
) -> str:
    """The unit in `T [K]`, `T / K`, `T in K`, `T_degC`, a header row, or outside the table."""
    target = spelled(wanted.units.get(name, ""))

    def suits(text: str) -> bool:
        have, want = find_unit(text), find_unit(target)
        is_alike = have is not None and want is not None and have.kind == want.kind
        return text == target or is_alike or is_amount_of(text, target)

    found = (spelled("".join(match)) for label in labels for match in _MARKED.findall(label))
    marked = list(filter(None, found))
    # Other header rows may also describe the tag, so there only a known unit counts.
    below = [spelled(label) for label in labels[1:] if label != name]
    label = labels[0] if labels else name
    listed = [unit for unit in listed_units(table, label) if unit.lower() not in _SYSTEMS]
    known = [text for text in marked + below + listed if text and (find_unit(text) or suits(text))]
    if known and not find_unit(target):
        return known[0]
    unit = next(filter(suits, known), "")
    if not unit and target and label != name:
        unit = _unit_in_name(table, wanted, name, label, values, suits)
    if unit or known or not target:
        return unit or "".join(known[:1])
    return _general_unit(table, wanted, name, label, suits) or "".join((marked + listed)[-1:])


def listed_units(table: Table, label: str) -> list[str]:
    """The unit that is stated for this column, as `units.outdoor` is for `hourly.outdoor`."""
    path = f"{table.source.sheet}.{bare(label)}"
    for text in [path, *dotted_tails(path), bare(label)]:
        tail = re.sub(r" ?\b(values?|data)$", "", words(text))
        units = {unit for about, unit in _unit_facts(table) if tail and about.endswith(f" {tail}")}
        if units:
            return list(units) if len(units) == 1 else []
    return []


def _general_unit(
    table: Table, wanted: Wanted, name: str, label: str, suits: Callable[[str], bool]
) -> str:
    """A unit of the right kind that is stated for no other column, as under `temperature_unit`."""
    others = [words(bare(table.name(c)).rpartition(".")[2]) for c in table.columns]
    others = [other for other in others if other not in words(label)]
    texts = [
        _SYSTEMS.get(unit.lower(), unit)
        for about, unit in _unit_facts(table)
        if not any(about.endswith(f" {other}") for other in others)
    ]
    units = {find_unit(text): text for text in texts if suits(text)}
    if len(units) > 1:
        raise InputError(
            f"{table.path} names the units {' and '.join(units.values())}, and either could be "
            f"that of '{name}'. Give it, as in {wanted.unit_option} {name}={max(units.values())}."
        )
    return "".join(units.values())


def _unit_facts(table: Table) -> Iterator[tuple[str, str]]:
    """For each fact about a unit: the other words of its key, each after a space, and the unit."""
    for key, value in table.facts:
        if UNIT_NAME.search(words(key)) and spelled(value):
            about = "".join(f" {word}" for word in UNIT_NAME.sub("", words(key)).split())
            yield about, spelled(value)


def _unit_in_name(
    table: Table,
    wanted: Wanted,
    name: str,
    label: str,
    values: pd.Series,
    suits: Callable[[str], bool],
) -> str:
    """A word of the label that is a unit of the right kind. An unclear one must fit the values."""
    text = re.sub(r"(?i)watt[ _-]?hours?", "Wh", bare(label))
    text = re.sub(r"(?i)(kilo[ _-]?|k)wh(?![a-z])", " kWh", text)
    parts = [part for part in re.split(r"[_ .:-]+", spaced(text)) if part]
    if parts[1:] and parts[-1] == "f":  # As in temp_f.
        parts[-1] = "F"
    units = [part for part in parts if suits(part) and part.lower() != "of"]
    if not units:
        return ""
    unit, target = units[-1], spelled(wanted.units[name])
    have, want = find_unit(unit), find_unit(target)
    is_suffix = len(unit) > 1 and unit == parts[-1] and len(parts) > 1
    if not have or not want or have == want or is_suffix or _PLAINLY_A_UNIT.fullmatch(unit):
        return unit
    if variable := wanted.variables.get(name):
        values = values.abs() if wanted.sign(name) else values
        margin = (variable.upper - variable.lower) / 2
        as_written, as_converted = (
            numbers.dropna().between(variable.lower - margin, variable.upper + margin).mean()
            for numbers in (values, converted(values, have, want))
        )
        if as_converted > 0.9 > as_written:
            return unit
    table.warnings.append(
        f"Took '{label}' as in {target}. If '{unit}' is its unit, give "
        f"{wanted.unit_option} {name}={unit}."
    )
    return target
