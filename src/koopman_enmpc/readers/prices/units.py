"""Convert prices to whole currency units per MWh, where the user or the file names their unit."""

import re

import pandas as pd

from koopman_enmpc.readers.prices.choose import names_price
from koopman_enmpc.readers.prices.unit_names import parse_unit, price_factor, says_cents
from koopman_enmpc.readers.tables.table import Table

_OPTION = "--unit (unit in the params)"


def per_mwh(
    table: Table,
    prices: pd.Series,
    column: int,
    beside: pd.Series,
    labels: pd.DataFrame,
    given: str | None,
) -> pd.Series:
    """Take the `given` unit, else one beside the numbers, in the header, a column or the title."""
    name = table.name(column)
    places = [
        list(beside.unique()),
        [name],
        [text for label in labels for text in labels[label].unique()[:100] if len(text) < 30],
        table.preamble,
    ]
    stated = next(filter(None, map(_factors, places)), set())
    if given:
        factor = parse_unit(given)
        if stated - {factor}:
            table.warnings.append(f"The file names another unit; took the prices as {given}.")
    elif len(stated) > 1:
        # One unit for all rows would be wrong for some of them.
        in_rows = any(len(_factors(texts)) > 1 for texts in (places[0], places[2]))
        raise table.error(
            prices.index[0],
            f"the file gives '{name}' more than one unit. "
            + ("Use one throughout." if in_rows else f"Give the right one with {_OPTION}."),
        )
    elif stated:
        (factor,) = stated
    else:
        table.notes.append("The file names no unit; took the prices as per MWh.")
        if doubt := _doubt(name, prices, [*places[0], name]):
            table.warnings.append(
                f"{doubt}, and no unit is named; took the values as prices per MWh. Give "
                f"{_OPTION}, such as EUR/MWh, EUR/kWh or ct/kWh."
            )
        return prices
    if factor != 1:
        table.notes.append(f"Multiplied the prices by {factor:g} to get them per MWh.")
    return (prices * factor).round(9)


def _factors(texts: list[str]) -> set[float]:
    """The factors of the units in `texts`. One text may say `unit: kWh`, and another `in cents`."""
    units = {text: factor for text in texts if (factor := price_factor(text))}
    whole = {f for text, f in units.items() if re.search(r"/ ?[km] ?wh|per", text, re.IGNORECASE)}
    if whole or not any(map(says_cents, texts)):
        return whole or set(units.values())
    return {price_factor(f"{text} cents") or factor for text, factor in units.items()}


def _doubt(name: str, prices: pd.Series, texts: list[str]) -> str:
    if prices.abs().quantile(0.9) < 2:
        return f"'{name}' looks like prices per kWh"
    if any(map(says_cents, texts)):
        return f"'{name}' is in hundredths of a currency"
    return "" if names_price(name) else f"'{name}' is not named as a price"
