"""Boxes, arrows and text for the schematics. Coordinates are inches from the top left."""

from dataclasses import dataclass
from typing import Any

from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from koopman_enmpc.reports.page import GREY, INK, STAMP_HEIGHT, WIDTH

Point = tuple[float, float]

# One colour per step of the loop, in every schematic.
COLLECT, IDENTIFY, TUNE = "#007a5a", "#0067a3", "#c25200"
_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "color": INK, "linespacing": 1.35}


@dataclass(frozen=True)
class Box:
    """A rectangle by its centre and size. Its methods give points on its edges."""

    x: float
    y: float
    width: float
    height: float

    def left(self, shift: float = 0) -> Point:
        return self.x - self.width / 2, self.y + shift

    def right(self, shift: float = 0) -> Point:
        return self.x + self.width / 2, self.y + shift

    def top(self, shift: float = 0) -> Point:
        return self.x + shift, self.y - self.height / 2

    def bottom(self, shift: float = 0) -> Point:
        return self.x + shift, self.y + self.height / 2


class Canvas:
    """Text is literal unless `math=True`, so pass that only for text without a user's names."""

    def __init__(self, height: float) -> None:
        self.figure = Figure(figsize=(WIDTH, height + STAMP_HEIGHT))
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set(xlim=(0, WIDTH), ylim=(height + STAMP_HEIGHT, 0))
        self.axes.set_axis_off()

    def text(self, at: Point, text: str, math: bool = False, **style: Any) -> Text:
        return self.axes.text(*at, text, parse_math=math, **(_TEXT | style))

    def title(self, at: Point, text: str, colour: str = GREY) -> None:
        self.text(at, text, color=colour, weight="bold", va="baseline")

    def heading(self, at: Point, text: str) -> None:
        self.text(at, text, ha="left", size=9)

    def box(
        self, box: Box, text: str = "", colour: str = GREY, math: bool = False, title: str = ""
    ) -> Box:
        """A tinted box. Its text shrinks if a plant's long names would overflow it."""
        patch = FancyBboxPatch(
            (box.left()[0], box.top()[1]),
            box.width,
            box.height,
            boxstyle="round,pad=0,rounding_size=0.05",
            facecolor=tint(colour),
            edgecolor=colour,
            linewidth=0.9,
        )
        self.axes.add_patch(patch)
        above = 0.24 if title else 0
        if title:
            self.title((box.x, box.top()[1] + 0.21), title, colour)
        if text:
            label = self.text((box.x, box.y + above / 2), text, math)
            self.shrink(label, box.width - 0.1, box.height - above - 0.04)
        return box

    def shrink(self, label: Text, width: float, height: float) -> None:
        size = label.get_window_extent().transformed(self.figure.dpi_scale_trans.inverted())
        factor = min(1, width / size.width, height / size.height)
        label.set_fontsize(factor * float(label.get_fontsize()))

    def arrow(self, *points: Point, colour: str = INK) -> None:
        """An arrow along straight lines through the points."""
        line = FancyArrowPatch(
            path=Path(points), arrowstyle="-|>", mutation_scale=9, color=colour, linewidth=0.9
        )
        self.axes.add_patch(line)


def tint(colour: str) -> tuple[float, float, float]:
    red, green, blue = (0.92 + 0.08 * part for part in to_rgb(colour))
    return red, green, blue


def listed(names: list[str], width: int = 14) -> str:
    """Names with commas between them, broken into lines between names only."""
    lines = [names[0]]
    for name in names[1:]:
        if len(lines[-1]) + len(name) + 2 > width:
            lines[-1] += ","
            lines.append(name)
        else:
            lines[-1] += f", {name}"
    return "\n".join(lines)
