"""The units that logs are converted between."""

import re
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from koopman_enmpc.readers.cells import clean

Numbers = TypeVar("Numbers", np.ndarray, pd.Series)


class Unit(NamedTuple):
    kind: str
    """What it measures. Only units of one kind convert."""
    size: float
    zero: float = 0.0
    """A value in this unit is `value * size + zero` in the base unit of its kind."""


_PREFIXES = {"": 1, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = {
    "W": ("power", 1), "Wh": ("energy", 3600), "J": ("energy", 1), "Pa": ("pressure", 1),
    "bar": ("pressure", 1e5), "g": ("mass", 1e-3), "l": ("volume", 1e-3), "L": ("volume", 1e-3),
    "mol": ("amount", 1), "A": ("current", 1), "V": ("voltage", 1),
}  # fmt: skip
_OTHERS = {
    "K|kelvin": Unit("temperature", 1),
    "°C|oC|degC|C|celsius|degreesC|degreesCelsius|GradC": Unit("temperature", 1, 273.15),
    "°F|oF|degF|F|fahrenheit|degreesF|degreesFahrenheit":
        Unit("temperature", 5 / 9, 459.67 * 5 / 9),
    "s|sec": Unit("time", 1), "min": Unit("time", 60), "h|hr|hour|hours": Unit("time", 3600),
    "d|day": Unit("time", 86_400),
    "m": Unit("length", 1), "cm": Unit("length", 0.01), "mm": Unit("length", 0.001),
    "km": Unit("length", 1000), "mph": Unit("length/time", 0.44704),
    "ft": Unit("length", 0.3048), "m2": Unit("area", 1),
    "m3": Unit("volume", 1), "t": Unit("mass", 1000), "lb": Unit("mass", 0.45359237),
    "hPa": Unit("pressure", 100), "psi": Unit("pressure", 6894.757293168),
    "BTU": Unit("energy", 1055.05585262), "kBTU": Unit("energy", 1055055.85262),
    "watt|watts": Unit("power", 1), "kilowatt|kilowatts": Unit("power", 1000),
    "gpm": Unit("volume/time", 0.003785411784 / 60), "cfm": Unit("volume/time", 0.3048**3 / 60),
    "1": Unit("share", 1), "%|percent": Unit("share", 0.01), "ppm": Unit("share", 1e-6),
}  # fmt: skip
_UNITS = {
    prefix + name: Unit(kind, size * factor)
    for name, (kind, size) in _PREFIXED.items()
    for prefix, factor in _PREFIXES.items()
} | {name: unit for names, unit in _OTHERS.items() for name in names.split("|")}
_POWER_BY_TIME = re.compile(r"(.?W)[·⋅*.-]?(s|min|h|hr)")


def spelled(text: str) -> str:
    """One spelling for `[m³ / h]` and `m^3/h`; empty for a text that says there is no unit."""
    text = re.sub(r"[\s^\[\]()]", "", clean(text))
    return "" if text.lower() in ("-", "none", "n/a") else text


def find_unit(text: str) -> Unit | None:
    """A unit of the table, or one over another, such as kg/h. None if it is unknown."""
    parts = [_simple(part) for part in spelled(text).split("/")]
    if len(parts) == 1:
        return parts[0]
    if len(parts) > 2 or parts[0] is None or parts[1] is None:
        return None
    kind = f"{parts[0].kind}/{parts[1].kind}".replace("energy/time", "power")
    return Unit(kind, parts[0].size / parts[1].size)


def is_temperature(text: str) -> bool:
    return (unit := find_unit(text)) is not None and unit.kind == "temperature"


def is_amount_of(text: str, rate: str) -> bool:
    """Whether the unit `text` is what a `rate` adds up to over time, as kWh is for kW."""
    have, want = find_unit(text), find_unit(rate)
    if have is None or want is None:
        return False
    is_energy = have.kind.startswith("energy")
    return want.kind == (have.kind.replace("energy", "power") if is_energy else f"{have.kind}/time")


def converted(values: Numbers, have: Unit, want: Unit) -> Numbers:
    """If `want` is of another kind, it is a rate, and the result is in `want` times hours."""
    size = want.size if have.kind == want.kind else want.size * 3600
    return ((values * have.size + (have.zero - want.zero)) / size).round(12)


def _simple(text: str) -> Unit | None:
    if text in _UNITS:
        return _UNITS[text]
    if (product := _POWER_BY_TIME.fullmatch(text)) and product[1] in _UNITS:
        return Unit("energy", _UNITS[product[1]].size * _UNITS[product[2]].size)
    # Historians write KW and DEGC; but mw could be milli- or megawatts.
    alike = {unit for name, unit in _UNITS.items() if name.lower() == text.lower()}
    return alike.pop() if len(alike) == 1 and len(text) > 1 else None
