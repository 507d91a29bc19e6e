"""Numbers, tables and sentences that the terminal and the pages share."""

import math
from collections.abc import Mapping, Sequence

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Variable


def rounded(variable: Variable, value: float) -> str:
    """With the decimals that resolve a thousandth of the variable's range."""
    decimals = max(0, 3 - math.floor(math.log10(variable.upper - variable.lower) + 1e-9))
    return f"{value:z.{decimals}f}"


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Align the first `left` columns to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            [*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])]
        ).rstrip()
        for row in rows
    )


def bill_in_words(parts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {money:z,.2f}" for name, money in parts.items() if money) or "none"


def saving_sentences(plant: Plant, cost: float, blind: float) -> list[str]:
    return [
        f"Shifting load to cheap hours earns {blind - cost:z.1%} of the cost at nominal inputs.",
        f"Running at a bound{' and following the disturbances' * bool(plant.disturbances)}, which "
        f"needs no prices, earns {1 - blind:z.1%}.",
    ]
