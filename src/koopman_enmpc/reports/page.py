"""What all figures share: the print style, the stamp, and how they are saved."""

import io
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from koopman_enmpc.files import atomic_path

WIDTH = 7.2
"""Inches across two journal columns. Font sizes hold at this width."""
STAMP_HEIGHT = 0.2
"""Inches kept free along the bottom edge."""
STAMP = "Synthetic prices: not the results of a real market"
INK, GREY = "#222222", "#666666"

BOUND: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "linestyle": "--"}

_STYLE: dict[str, Any] = {
    "font.size": 8,
    "text.hinting": "none",  # Text is then as wide in the PNG as in the PDF.
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    # Names come from users and may hold a $. Text that is a formula says so itself.
    "text.parse_math": False,
}


@dataclass(frozen=True)
class Drawing:
    """A figure with a caption that describes what was actually drawn."""

    figure: Figure
    title: str
    caption: str


@contextmanager
def print_style() -> Iterator[None]:
    """Draw and save within this. It also shuts out the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=170, metadata={"Software": None})
    return buffer.getvalue()


class _Page(Figure):
    """A notebook shows it, though pyplot does not know of it."""

    _repr_png_ = as_png


def new_page(height: float) -> Figure:
    """An empty figure that lays out its panels above the stamp."""
    strip = STAMP_HEIGHT / height
    layout = ConstrainedLayoutEngine(
        rect=(0, strip, 1, 1 - strip), hspace=0.07, wspace=0.05, w_pad=0.06
    )
    return _Page(figsize=(WIDTH, height), layout=layout)


def notice(title: str, reason: str) -> Drawing:
    """Stands in for a figure whose data the study doesn't have."""
    figure = Figure(figsize=(WIDTH, 1.2))
    figure.text(0.5, 0.72, title, ha="center", weight="bold", size=9)
    figure.text(0.5, 0.58, textwrap.fill(f"Not drawn. {reason}", 100), ha="center", va="top")
    return Drawing(figure, title, f"Not drawn. {reason}")


def panel_title(axes: Axes, index: int, text: str) -> None:
    letter = ascii_lowercase[index % 26] * (index // 26 + 1)
    axes.set_title(textwrap.fill(f"({letter}) {text}", 52))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def save(drawings: Mapping[str, Drawing], folder: Path, synthetic: bool) -> None:
    """Write each drawing as PNG and PDF. The files carry the caption, and no date."""
    for name, drawing in drawings.items():
        figure, caption = drawing.figure, drawing.caption
        if synthetic:
            caption += f" {STAMP}."
            y = STAMP_HEIGHT / 2 / figure.get_figheight()
            figure.text(0.99, y, STAMP, ha="right", va="center", color="#a50f15", weight="bold")
        # One layout for both formats; savefig would otherwise draw each twice.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
        with atomic_path(folder / f"{name}.png") as scratch:
            metadata: dict[str, Any] = {"Title": drawing.title, "Description": caption}
            figure.savefig(scratch, dpi=200, metadata=metadata)
        with atomic_path(folder / f"{name}.pdf") as scratch:
            metadata = {"Title": drawing.title, "Subject": caption, "CreationDate": None}
            figure.savefig(scratch, metadata=metadata)


def save_plot(figure: Figure, path: Path) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150)
