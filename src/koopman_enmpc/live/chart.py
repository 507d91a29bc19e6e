"""A chart of one quantity as SVG. Its lines stretch with the page, and its text does not."""

from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

_HEIGHT, _AXIS, _TICK_HOURS = 96, 20, 6


class Line(NamedTuple):
    first: int
    """The step, counted from now, at whose start the first value lies."""
    values: np.ndarray
    """One for each step. NaN leaves a gap."""
    style: str
    """Its class in the page's style sheet."""
    is_held: bool = False
    """Whether each value holds for its step. Otherwise straight lines join them."""


class Frame:
    """What the charts of a page share. They reach so many `steps` to either side of `now`.

    `now` is in the zone of the labels, and `shaded` counts steps from it.
    """

    def __init__(
        self, now: pd.Timestamp, step: pd.Timedelta, steps: int, shaded: np.ndarray
    ) -> None:
        self._width = width = 50 / steps
        times = pd.date_range(now - steps * step, periods=2 * steps, freq=step)
        hours = np.flatnonzero(np.diff(times.hour // _TICK_HOURS)) + 1
        self._ticks = {
            width * i: f"{times[i]:%H}" if times[i].hour else f"{times[i]:%a}"
            for i in hours.tolist()
            if 2 < width * i < 98
        }
        shades = (f"M{x:.3f} 0V{_HEIGHT}H{x + width:.3f}V0Z" for x in 50 + width * shaded)
        self._behind = [
            ("held", "".join(shades)),
            ("grid", "".join(f"M{x:.2f} 0V{_HEIGHT}" for x in self._ticks)),
            ("now", f"M50 0V{_HEIGHT}"),
        ]

    def chart(self, title: str, lines: list[Line], least_span: float) -> str:
        values = np.concatenate([line.values for line in lines])
        values = values[np.isfinite(values)]
        lowest, highest = (values.min(), values.max()) if len(values) else (0.0, 0.0)
        middle, span = (lowest + highest) / 2, max(highest - lowest, least_span)

        def heights(values: np.ndarray) -> np.ndarray:
            return _HEIGHT * (0.5 - 0.84 * (values - middle) / span)

        paths = self._behind + [
            (each.style, self._path(each, heights(each.values))) for each in lines
        ]
        ends = [lowest, highest] if highest - lowest > span / 4 else [middle] * bool(len(values))
        labels = [
            f'<text x="-6" y="{y + 4:.0f}" class="y">{_short(value)}</text>'
            for value, y in zip(ends, heights(np.array(ends)), strict=True)
        ]
        labels += [
            f'<text x="{x:.2f}%" y="{_HEIGHT + 15}">{t}</text>' for x, t in self._ticks.items()
        ]
        return (
            f'<figure><figcaption>{escape(title)}</figcaption><svg role="img" width="100%" '
            f'height="{_HEIGHT + _AXIS}" aria-label="{escape(title)}">'
            f'<svg viewBox="0 0 100 {_HEIGHT}" height="{_HEIGHT}" preserveAspectRatio="none">'
            + "".join(f'<path class="{style}" d="{path}"/>' for style, path in paths)
            + f"</svg>{''.join(labels)}</svg></figure>"
        )

    def _path(self, line: Line, heights: np.ndarray) -> str:
        """A point between two gaps shows as a dot."""
        parts, is_joined = [], False
        for step, y in enumerate(heights.tolist(), line.first):
            x, is_known = 50 + self._width * step, bool(np.isfinite(y))
            if is_known:
                parts.append(f"{'L' if is_joined else 'M'}{x:.2f} {y:.1f}")
                parts.append(f"H{x + self._width:.2f}" if line.is_held else "h0")
            is_joined = is_known
        return "".join(parts)


def _short(value: float) -> str:
    return f"{value:z.0f}" if 1e3 <= abs(value) < 1e5 else f"{round(value, 9):z.3g}"
