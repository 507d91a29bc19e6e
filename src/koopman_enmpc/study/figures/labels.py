"""How figures write a variable's name, and how long a controller has learned."""

import re
from collections.abc import Iterable

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))


def symbol(name: str) -> str:
    """The name of a Greek letter becomes that letter, alone or before a number or an underscore."""
    return re.sub(r"^[a-z]+(?=$|[\d_])", lambda word: _GREEK.get(word[0], word[0]), name)


def symbols(names: Iterable[str]) -> list[str]:
    return [symbol(name) for name in names]


def plant_hours(steps: int, step_hours: float) -> str:
    hours = round(steps * step_hours, 2)
    return f"{hours:,g} plant hour" + "s" * (hours != 1)
