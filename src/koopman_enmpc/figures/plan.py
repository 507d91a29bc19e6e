"""Draw a plan: the prices, the inputs, and the predicted states and storage."""

from pathlib import Path

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path
from koopman_enmpc.operation.schedule import Schedule
from koopman_enmpc.plants.base import Variable


def plot_schedule(schedule: Schedule, path: Path) -> None:
    """Write the plan to `path`, in the format that its suffix names."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {path} must end in .png, .pdf or .svg.")
    plant, plan = schedule.plant, schedule.plan
    if plan is None:
        raise InputError("--plot: a neural policy makes no plan to draw. Leave the option out.")
    levels = [*plant.states, Variable("storage", 0, plant.storage_hours, 0, "h")]
    courses = np.vstack(
        [[*schedule.state, schedule.storage], np.column_stack([plan.states, plan.storage])]
    )
    counts, hours = (len(plant.inputs) + 1, len(levels)), np.arange(len(schedule.times))
    blue, orange, green = sns.color_palette("colorblind")[:3]
    with sns.axes_style("whitegrid"):
        figure = Figure(figsize=(11, 0.9 + 1.4 * max(counts)), layout="constrained")
        grid = figure.add_gridspec(1, 2)
        left, right = (
            half.subgridspec(panels, 1).subplots(sharex=True, squeeze=False)[:, 0]
            for half, panels in zip((grid[0], grid[1]), counts, strict=True)
        )
        left[0].stairs(plan.prices, hours, baseline=None, color=orange, linewidth=2)
        left[0].set(ylabel="price per MWh", title="Prices and inputs")
        for axes, variable, values in zip(left[1:], plant.inputs, plan.inputs.T, strict=True):
            _draw_bounds(axes, variable)
            axes.stairs(values, hours, baseline=None, color=blue, linewidth=2, zorder=3)
        for axes, variable, values in zip(right, levels, courses.T, strict=True):
            _draw_bounds(axes, variable)
            axes.plot(hours, values, color=green, marker="o", markersize=4)
        right[0].set_title("Predicted states and storage")
        # Ticks count hours, so a clock change shows as a label that is skipped or repeated.
        ticks = hours[:: 1 + len(hours) // 11]
        for axes in (left[-1], right[-1]):
            axes.set_xticks(ticks, schedule.times[ticks].strftime("%H:%M"), fontsize="small")
        start = schedule.times[0].isoformat(" ", "minutes")
        figure.suptitle(f"{plant.name}, from {start}. Dashed lines are bounds.", parse_math=False)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=150)


def _draw_bounds(axes: Axes, variable: Variable) -> None:
    for bound in (variable.lower, variable.upper):
        axes.axhline(bound, color="0.4", linestyle="--", linewidth=0.8)
    unit = f" ({variable.unit})" if variable.unit else ""
    axes.set_ylabel(variable.name + unit, parse_math=False)
