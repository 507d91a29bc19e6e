"""Axes with a row for each plant."""

import numpy as np
from matplotlib.axes import Axes


def divide_rows(axes: Axes, count: int) -> None:
    """Row 0 is on top."""
    for edge in np.arange(count - 1) + 0.5:
        axes.axhline(edge, color="#dddddd", linewidth=0.6, zorder=0)
    axes.set_ylim(count - 0.5, -0.5)
    axes.tick_params(left=False)


def violations_axis(axes: Axes) -> None:
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
    axes.set(xlim=(-0.25, 200), xlabel="Hours a week\nbeyond a bound")
