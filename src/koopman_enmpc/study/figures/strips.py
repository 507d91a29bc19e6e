"""The page of Figures 7 and 8: a row per variant, a column per step count, stacked time series."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.reports.page import BOUND, STAMP_HEIGHT, WIDTH, panel_title
from koopman_enmpc.study.figures.variants import Look, add_legend, has_formula

LIMIT = 1.35
"""Half the height of a strip in scaled units, unless a figure asks for more."""

# Inches. Placing the strips directly takes a fraction of the time of a layout engine.
_LEFT, _RIGHT, _BETWEEN_COLUMNS, _BETWEEN_STRIPS = 0.62, 0.14, 0.22, 0.06
_HEADING, _BOTTOM = 0.44, 0.36


class StripPage:
    """`cells` maps a variant and a step count to its axes, one per entry of `strips`.

    `strips` gives each one's label and its height in inches.
    """

    def __init__(
        self,
        steps: Mapping[str, Collection[int]],
        looks: Mapping[str, Look],
        strips: Mapping[str, float],
        hours: float,
        legend: Sequence[Any],
        limit: float = LIMIT,
    ) -> None:
        self.figure = Figure(figsize=(WIDTH, 1))
        legend_height = (
            add_legend(self.figure, legend).get_window_extent().height / self.figure.dpi + 0.08
        )
        row_height = _HEADING + sum(strips.values()) + len(strips) * _BETWEEN_STRIPS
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
                for name, strip_height in strips.items():
                    bottom -= strip_height + _BETWEEN_STRIPS
                    axes = self.figure.add_axes(
                        (left / WIDTH, bottom / height, width / WIDTH, strip_height / height)
                    )
                    _prepare(axes, hours, limit, name if column == 0 else "")
                    cell.append(axes)
                panel_title(cell[0], len(self.cells), f"{count:,} steps")
                self.cells[variant, count] = cell
                if column >= max(lengths[row + 1 :], default=0):  # Nothing is below it.
                    cell[-1].tick_params(labelbottom=True)
                    cell[-1].set_xlabel("Time (h)")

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
    return ", ".join(f"{v.name} {v.lower:g} to {v.upper:g} {v.unit}".strip() for v in variables)


def _prepare(axes: Axes, hours: float, limit: float, name: str) -> None:
    axes.set(xlim=(0, hours), ylim=(-limit, limit), yticks=(-1, 1))
    axes.hlines((-1, 1), 0, hours, zorder=1, **BOUND)
    if hours % 24:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    else:
        axes.set_xticks(np.arange(0, hours + 1, 12 if hours <= 72 else 24 * np.ceil(hours / 168)))
    axes.tick_params(labelbottom=False, labelleft=bool(name))
    axes.set_ylabel(textwrap.fill(name, 12), size=7)
