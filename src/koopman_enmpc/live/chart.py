"""A chart of one quantity as SVG. Its lines stretch with the page, and its text does not."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

_HEIGHT, _AXIS, _TICK_HOURS = 96, 20, 6


@dataclass(frozen=True)
class Line:
    values: pd.Series
    """By time. NaN leaves a gap."""
    style: str
    """Its class in the page's style sheet."""
    held: pd.Timedelta | None = None
    """For how long each value holds. None joins them by straight lines."""

    def corners(self) -> pd.Series:
        if self.held is None:
            return self.values
        ends = self.values.set_axis(self.values.index + self.held)
        return pd.concat([ends, self.values]).sort_index(kind="stable")


@dataclass(frozen=True)
class Frame:
    """What the charts of a page share."""

    now: pd.Timestamp
    """In the zone of the labels."""
    reach: pd.Timedelta
    """To either side of `now`."""
    shaded: list[tuple[pd.Timestamp, pd.Timestamp]]

    def chart(self, title: str, lines: list[Line], least_span: float) -> str:
        values = np.concatenate([line.values.to_numpy(float) for line in lines])
        values = values[np.isfinite(values)]
        lowest, highest = (values.min(), values.max()) if len(values) else (0.0, 0.0)
        middle, span = (lowest + highest) / 2, max(highest - lowest, least_span)

        def y(value: float) -> float:
            return _HEIGHT * (0.5 - 0.84 * (value - middle) / span)

        shades = "".join(
            f"M{self._x(a):.2f} 0H{self._x(b):.2f}V{_HEIGHT}H{self._x(a):.2f}Z"
            for a, b in self.shaded
        )
        ticks = list(self._ticks())
        paths = {"held": shades, "grid": "".join(f"M{x:.2f} 0V{_HEIGHT}" for x, _ in ticks)}
        drawn = [*paths.items(), ("now", f"M50 0V{_HEIGHT}")]
        for line in lines:
            corners = line.corners()
            points = [(self._x(time), y(value)) for time, value in corners.items()]  # type: ignore[arg-type]
            drawn.append((line.style, _path(points)))
        ends = [lowest, highest] if highest - lowest > span / 4 else [middle] * bool(len(values))
        return (
            f'<figure><figcaption>{escape(title)}</figcaption><svg role="img" width="100%" '
            f'height="{_HEIGHT + _AXIS}" aria-label="{escape(title)}">'
            f'<svg viewBox="0 0 100 {_HEIGHT}" height="{_HEIGHT}" preserveAspectRatio="none">'
            + "".join(f'<path class="{style}" d="{path}"/>' for style, path in drawn)
            + "</svg>"
            + "".join(f'<text x="-6" y="{y(v) + 4:.0f}" class="y">{_short(v)}</text>' for v in ends)
            + "".join(f'<text x="{x:.2f}%" y="{_HEIGHT + 15}">{text}</text>' for x, text in ticks)
            + "</svg></figure>"
        )

    def _x(self, time: pd.Timestamp) -> float:
        return 50 + 50 * ((time - self.now) / self.reach)

    def _ticks(self) -> Iterator[tuple[float, str]]:
        first = (self.now - self.reach).tz_convert("UTC").ceil("15min")
        quarters = pd.date_range(first, first + 2 * self.reach, freq="15min").tz_convert(
            self.now.tz
        )
        for time in quarters[(quarters.minute == 0) & (quarters.hour % _TICK_HOURS == 0)]:
            if 2 < (x := self._x(time)) < 98:
                yield x, f"{time:%H}" if time.hour else f"{time:%a}"


def _path(points: list[tuple[float, float]]) -> str:
    """A point between two gaps shows as a dot."""
    parts, is_joined = [], False
    for x, y in points:
        if np.isfinite(y):
            parts.append(f"L{x:.2f} {y:.1f}" if is_joined else f"M{x:.2f} {y:.1f}h0")
        is_joined = bool(np.isfinite(y))
    return "".join(parts)


def _short(value: float) -> str:
    return f"{value:z.0f}" if 1e3 <= abs(value) < 1e5 else f"{round(value, 9):z.3g}"
