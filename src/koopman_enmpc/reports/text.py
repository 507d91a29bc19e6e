"""Numbers, tables and sentences that the terminal and the pages share."""

import math
from collections.abc import Sequence

import numpy as np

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


def saving_sentences(plant: Plant, cost: float, blind: float) -> list[str]:
    if np.isnan(cost):
        return [
            "The saving is unknown, as the nominal inputs cost nothing or less at these prices."
        ]
    return [
        f"Shifting load to cheap hours earns {blind - cost:z.1%} of the cost at nominal inputs.",
        f"Running at a bound{' and following the disturbances' * bool(plant.disturbances)}, which "
        f"needs no prices, earns {1 - blind:z.1%}.",
    ]
