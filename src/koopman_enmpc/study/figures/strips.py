"""The page of Figures 7 and 8: a row per variant, a column per step count, stacked time series."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.reports.page import BOUND, STAMP_HEIGHT, WIDTH, panel_title
from koopman_enmpc.study.figures.labels import plant_hours, symbol
from koopman_enmpc.study.figures.variants import Look, add_legend, has_formula

LIMIT = 1.35
"""Half the height of a strip in scaled units, unless a figure asks for more."""

# Inches. Placing the strips directly takes a fraction of the time of a layout engine.
_LEFT, _RIGHT, _BETWEEN_COLUMNS, _BETWEEN_STRIPS = 0.72, 0.14, 0.24, 0.07
_HEADING, _TICKS, _BOTTOM = 0.44, 0.16, 0.22


class Strip(NamedTuple):
    label: str
    height: float
    """Inches."""
    ticks: tuple[str, str, str] = ("−1", "0", "1")
    """What the lower bound, the middle and the upper bound are called."""


class StripPage:
    """`cells` maps a variant and a step count to its axes, one per entry of `strips`."""

    def __init__(
        self,
        steps: Mapping[str, Collection[int]],
        looks: Mapping[str, Look],
        strips: Sequence[Strip],
        hours: float,
        step_hours: float,
        legend: Sequence[Any],
        limit: float = LIMIT,
    ) -> None:
        self.figure = Figure(figsize=(WIDTH, 1))
        legend_height = (
            add_legend(self.figure, legend).get_window_extent().height / self.figure.dpi + 0.08
        )
        row_height = _HEADING + sum(strip.height + _BETWEEN_STRIPS for strip in strips) + _TICKS
        height = legend_height + len(steps) * row_height + _BOTTOM + STAMP_HEIGHT
        self.figure.set_figheight(height)
        lengths = [len(counts) for counts in steps.values()]
        columns = max(lengths)
        width = (WIDTH - _LEFT - _RIGHT - (columns - 1) * _BETWEEN_COLUMNS) / columns

        self.cells: dict[tuple[str, int], list[Axes]] = {}
        for row, (variant, counts) in enumerate(steps.items()):
            top = height - legend_height - row * row_height - _HEADING
            self._heading(looks[variant], top + 0.25)
            for column, count in enumerate(counts):
                left, cell = _LEFT + column * (width + _BETWEEN_COLUMNS), []
                bottom = top + _BETWEEN_STRIPS
                for strip in strips:
                    bottom -= strip.height + _BETWEEN_STRIPS
                    axes = self.figure.add_axes(
                        (left / WIDTH, bottom / height, width / WIDTH, strip.height / height)
                    )
                    _prepare(axes, hours, limit, strip, labelled=column == 0)
                    cell.append(axes)
                panel_title(cell[0], len(self.cells), plant_hours(count, step_hours))
                self.cells[variant, count] = cell
                cell[-1].tick_params(labelbottom=True)
                if column >= max(lengths[row + 1 :], default=0):  # Nothing is below it.
                    cell[-1].set_xlabel("Hour of the test week", size=9)

    def _heading(self, look: Look, y: float) -> None:
        inches = self.figure.dpi_scale_trans
        marker = Line2D([_LEFT - 0.12], [y + 0.04], marker=look.marker, color=look.colour, ms=6)
        marker.set_transform(inches)
        self.figure.add_artist(marker)
        formula = has_formula(look.label)
        self.figure.text(_LEFT, y, look.label, size=9, transform=inches, parse_math=formula)


def draw_series(axes: Axes, values: np.ndarray, step_hours: float, **style: Any) -> None:
    """A line through a value for each step."""
    style = {"linewidth": 0.95} | style
    sns.lineplot(x=step_hours * np.arange(len(values)), y=values, estimator=None, ax=axes, **style)


def scaled_ranges(variables: Sequence[Variable]) -> str:
    """What -1 and 1 stand for, in the plant's units."""
    return ", ".join(
        f"{symbol(v.name)} {v.lower:g} to {v.upper:g} {v.unit}".strip() for v in variables
    )


def _prepare(axes: Axes, hours: float, limit: float, strip: Strip, labelled: bool) -> None:
    axes.set(xlim=(0, hours), ylim=(-limit, limit))
    axes.set_yticks((-1, 0, 1), strip.ticks)
    axes.hlines((-1, 1), 0, hours, zorder=1, **BOUND)
    if hours % 24:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    else:
        axes.set_xticks(np.arange(0, hours + 1, 12 if hours <= 72 else 24 * np.ceil(hours / 120)))
    axes.tick_params(labelbottom=False, labelleft=labelled, labelsize=8.5)
    if labelled:
        # A longer line than the strip is high would run into its neighbour's label.
        axes.set_ylabel(
            textwrap.fill(strip.label, int(14 * strip.height), max_lines=2, placeholder="…"), size=9
        )
