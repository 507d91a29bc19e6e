"""Convert prices to whole currency units per MWh, where the file says what they are in."""

import re

import pandas as pd

from koopman_enmpc.readers.tables.cells import words
from koopman_enmpc.readers.tables.table import Table

_ENERGY = re.compile(r"(kwh|mwh)e?\b")
_HUNDREDTHS = re.compile(
    r"(¢|\b(c|ct|cts|(euro?)?cents?|centimes|snt|senti|ore|oere|p|pence|gr|rp|rappen))"
    r"( ?(€|eur))? ?(per|pro|je|par)? ?(kwh|mwh)"
)
_CENTS = re.compile(r"¢|\b(ct|cts|(euro?)?cents?|snt|ore|pence)\b")


def per_mwh(
    table: Table, prices: pd.Series, column: int, beside: set[str], labels: pd.DataFrame
) -> pd.Series:
    """Look for the unit beside the numbers, in the header, in a unit column, then in the title."""
    name = table.name(column)
    places = [
        beside,
        [name],
        [text for label in labels for text in labels[label].unique()[:100] if len(text) < 30],
        table.preamble,
    ]
    for texts in places:
        factors = {factor for text in texts if (factor := _factor(text))}
        if len(factors) > 1:
            raise table.error(
                prices.index[0],
                f"the file gives '{name}' more than one unit. Use one throughout, and name it in "
                "the header, as in 'price (EUR/MWh)'.",
            )
        if factors:
            factor = factors.pop()
            if factor != 1:
                table.notes.append(f"Multiplied the prices by {factor:g} to get them per MWh.")
            return (prices * factor).round(9)
    small = prices.abs().quantile(0.9) < 2
    table.notes.append(
        "The file names no unit; took the prices as per MWh."
        + (" They look like prices per kWh: if so, add 'EUR/kWh' to the header." if small else "")
    )
    return prices


def _factor(text: str) -> float | None:
    plain = re.sub(r"([km]) wh", r"\1wh", words(text))
    if not (energy := _ENERGY.search(plain)):
        return None
    per_kwh = energy[1] == "kwh"
    # Also "per kWh, in cents". Beside MWh, a lone CT is rather a place.
    hundredths = _HUNDREDTHS.search(plain) or (per_kwh and _CENTS.search(plain))
    return (1000 if per_kwh else 1) / (100 if hundredths else 1)
