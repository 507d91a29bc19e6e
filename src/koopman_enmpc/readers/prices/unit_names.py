"""What a unit of price, such as ct/kWh, is worth per MWh. Importable without pandas."""

import re

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import words

_ENERGY = re.compile(r"(kwh|mwh)[er]?\b")
_HUNDREDTHS = re.compile(
    r"(¢|\b(c|ct|cts|(euro?)?cents?|centimes|snt|senti|ore|oere|p|pence|gbx|gr|rp|rappen))"
    r"( ?(€|eur))? ?(per|pro|je|par)? ?(kwh|mwh)"
)
_CENTS = re.compile(r"¢|\b(ct|cts|(euro?)?cents?|snt|ore|pence)\b")


def price_factor(text: str) -> float | None:
    """What turns prices in the unit that `text` names into prices per MWh; None without a unit."""
    plain = re.sub(r"([km]) wh", r"\1wh", words(text.replace("GBp", "pence")))
    if not (energy := _ENERGY.search(plain)):
        return None
    per_kwh = energy[1] == "kwh"
    # Also "per kWh, in cents". Beside MWh, a lone CT is rather a place.
    hundredths = _HUNDREDTHS.search(plain) or (per_kwh and says_cents(plain))
    return (1000 if per_kwh else 1) / (100 if hundredths else 1)


def says_cents(text: str) -> bool:
    return _CENTS.search(words(text)) is not None


def parse_unit(unit: str) -> float:
    """The factor for a unit that the user gives."""
    factor = price_factor(unit)
    if factor is None or re.search(r"\d", unit) or not words(unit).endswith("wh"):
        raise InputError(
            f"'{unit}' is not a unit of price. Write a currency per MWh or kWh, such as EUR/MWh, "
            "USD/kWh, ct/kWh or p/kWh."
        )
    return factor
