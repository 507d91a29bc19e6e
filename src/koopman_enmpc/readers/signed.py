"""The positive and the negative part of one signal, for two variables. Needs no pandas."""

from typing import Any

import numpy as np

PARTS = {"positive": 1, "negative": -1}


def split_part(text: str) -> tuple[int, str]:
    """`negative:battery` gives (-1, "battery"), and a plain `battery` gives (0, "battery")."""
    word, _, rest = (part.strip() for part in text.partition(":"))
    return (PARTS[word.lower()], rest) if rest and word.lower() in PARTS else (0, text)


def part_of(values: Any, sign: int) -> Any:
    """How far each value lies on that side of zero. With the sign 0, the values as they are."""
    return np.maximum(sign * values, 0.0) + 0.0 if sign else values  # Adding zero mends -0.0.
