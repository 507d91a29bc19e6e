"""Convert a logged variable to the plant's unit."""

import re
from typing import NamedTuple

import pandas as pd

from koopman_enmpc.plants.tariff import per_kwh_warning
from koopman_enmpc.readers.cells import words
from koopman_enmpc.readers.logs.unit_names import listed_units, stated_unit
from koopman_enmpc.readers.logs.unit_table import converted, find_unit, is_amount_of, spelled
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.prices.unit_names import price_factor
from koopman_enmpc.readers.tables.table import Table, first_line


class Converted(NamedTuple):
    values: pd.Series
    has_unit: bool
    """Whether the file or the user named one."""
    is_amount: bool = False
    """Whether they are in the plant's unit times hours, as kWh are for kW."""


def to_plant_unit(
    table: Table, wanted: Wanted, name: str, values: pd.Series, beside: pd.Series, labels: list[str]
) -> Converted:
    """`beside` has the units that rows name, by line. Other rows are in the unit of the `labels`.

    If the plant names no unit, values in one unit are taken as they are.
    """
    beside = beside[values[beside.index].notna()]
    if name in wanted.rates:
        return Converted(_per_mwh(table, wanted, name, values, beside, labels), has_unit=True)
    beside = beside.map({text: spelled(text) for text in beside.unique()}).astype(object)
    named = [unit for unit in beside.unique() if unit]
    header = wanted.file_unit(name) or stated_unit(table, wanted, name, labels, values)
    default = header or (named[0] if len(named) == 1 else "")
    target = spelled(wanted.units.get(name, "")) or header
    if not named and not default:
        _doubt_energy(table, wanted, name, labels[0] if labels else name)
    if not named and default in ("", target):
        return Converted(values, has_unit=bool(default))

    units = beside[beside != ""].reindex(values.index[values.notna()]).fillna(default)
    found = [unit for unit in units.unique() if unit]
    may_be_amount = name in wanted.held and name in wanted.variables
    is_amount = may_be_amount and all(is_amount_of(unit, target) for unit in found)
    result = values.copy()
    for unit in (unit for unit in found if unit != target):
        have, want, rows = find_unit(unit), find_unit(target), units == unit
        if have and want and (have.kind == want.kind or is_amount):
            if have != want:
                result[units.index[rows]] = converted(values[units.index[rows]], have, want)
                table.notes.append(f"Converted '{name}' from {unit} to {target}.")
        elif have and want:
            raise table.error(
                first_line(rows),
                f"'{name}' is in {unit}, which cannot be converted to the plant's unit, {target}. "
                f"Check that it is the right column. If {unit} is not its unit, give that, as in "
                f"{wanted.unit_option} {name}={target}.",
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
    return Converted(result, True, is_amount)


def _per_mwh(
    table: Table, wanted: Wanted, name: str, values: pd.Series, beside: pd.Series, labels: list[str]
) -> pd.Series:
    stated = [wanted.file_unit(name), " ".join(labels), *listed_units(table, "".join(labels[:1]))]
    factor = next(filter(None, map(price_factor, stated)), None)
    factors = beside.map(price_factor).astype(float).reindex(values.index)
    if not factor and (doubt := per_kwh_warning(f"'{name}'", values[factors.isna()])):
        table.warnings.append(f"{doubt} Or give {wanted.unit_option} {name}=EUR/kWh.")
    return (values * factors.fillna(factor or 1)).round(9)


def _doubt_energy(table: Table, wanted: Wanted, name: str, label: str) -> None:
    """Energy per row can look just like a power, so a name may be the only sign of it."""
    target, text = wanted.units.get(name, ""), words(label)
    if label == name or wanted.timing(name) or not is_amount_of("kWh", target):
        return
    if "energ" in text and not re.search("power|leistung", text):
        table.warnings.append(
            f"'{label}' is named as an energy, but states no unit, so it was taken as "
            f"{target}. Settle it with {wanted.unit_option} {name}=kWh or {name}={target}."
        )
