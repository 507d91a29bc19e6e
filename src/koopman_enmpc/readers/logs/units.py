"""Convert a logged variable to the plant's unit."""

import re

import pandas as pd

from koopman_enmpc.readers.logs.unit_table import find_unit, spelled
from koopman_enmpc.readers.tables.table import Table, first_line


def to_plant_unit(
    table: Table, name: str, values: pd.Series, beside: pd.Series, labels: list[str], target: str
) -> pd.Series:
    """`beside` has the units that rows name, by line. Other rows are in the unit of the `labels`.

    `target` is the plant's unit. If it is empty, values in one unit are taken as they are.
    """
    beside = beside[values[beside.index].notna()]
    beside = beside.map({text: spelled(text) for text in beside.unique()}).astype(object)
    named = [unit for unit in beside.unique() if unit]
    header, target = _header_unit(table, name, labels, spelled(target)), spelled(target)
    default = header or (named[0] if len(named) == 1 else "")
    target = target or header
    if not named and default == target:
        return values
    units = beside[beside != ""].reindex(values.index[values.notna()]).fillna(default)
    found = [unit for unit in units.unique() if unit]
    result = values.copy()
    for unit in (unit for unit in found if unit != target):
        have, want, rows = find_unit(unit), find_unit(target), units == unit
        if have and want and have.kind == want.kind:
            if have != want:
                base = values[units.index[rows]] * have.size + (have.zero - want.zero)
                result[base.index] = (base / want.size).round(12)
                table.notes.append(f"Converted '{name}' from {unit} to {target}.")
        elif have and want:
            raise table.error(
                first_line(rows),
                f"'{name}' is in {unit}, which cannot be converted to the plant's unit, {target}. "
                "Check that it is the right column, and its unit in the log and in the plant file.",
            )
        elif len({find_unit(text) or text.lower() for text in found}) > 1:
            raise table.error(
                first_line(units == found[1]),
                f"'{name}' changes its unit from {found[0]} to {found[1]}, and they cannot both be "
                f"converted to the plant's ({target or 'it names none'}). Export it in one unit.",
            )
        elif target and unit.lower() != target.lower():
            table.warnings.append(
                f"'{name}' is logged in '{unit}' and the plant has it in '{target}'. No conversion "
                "is known, so the values were taken as they are. If both are the same unit, write "
                "them alike."
            )
    return result


def _header_unit(table: Table, name: str, labels: list[str], target: str) -> str:
    """The unit in `T [K]`, `T (K)`, `T / K`, `T in K`, `T_degC` or a header row of its own."""
    marked = [
        text
        for label in labels
        for match in re.findall(r"\[(.*?)\]|\((.*?)\)|(?:, | / | in )([^(\[]+)$", label)
        if (text := spelled("".join(match)))
    ]
    # Other header rows may also describe the tag, so there only a known unit counts.
    below = [spelled(label) for label in labels[1:] if label != name]
    if known := [text for text in marked + below if find_unit(text) or text == target]:
        return known[0]
    suffix = re.split(r"[_ .]", labels[0])[1:][-1:] if labels else []
    have, want = find_unit("".join(suffix)), find_unit(target)
    if have and want and have.kind == want.kind and have != want and labels[0] != name:
        if len(suffix[0]) > 1:
            return suffix[0]
        # A last letter may as well name a line or a room.
        table.warnings.append(
            f"Took '{labels[0]}' as in {target}. If '{suffix[0]}' is its unit, write it in "
            f"brackets: [{suffix[0]}]."
        )
    return marked[-1] if marked and target else ""
