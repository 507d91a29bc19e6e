"""Draw a plan: the prices, the inputs, and the predicted states and storage."""

from pathlib import Path
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import atomic_path
from koopman_enmpc.operation.schedule import Schedule
from koopman_enmpc.plants.variables import Scaling, Variable

_BOUND: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}


def plot_schedule(schedule: Schedule, path: Path) -> None:
    """Write the plan to `path`, in the format that its suffix names."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: {path} must end in .png, .pdf or .svg.")
    plant, plan = schedule.plant, schedule.plan
    if not schedule.has_model:
        raise InputError("--plot: a neural policy makes no plan to draw. Leave the option out.")
    courses = np.vstack([schedule.start, schedule.levels])
    known = Scaling(plant.disturbances).unscale(schedule.forecast.disturbances)
    counts, steps = (len(plant.drives) + 1, len(plant.levels)), np.arange(len(schedule.times))
    blue, orange, green = sns.color_palette("colorblind")[:3]
    with sns.axes_style("whitegrid"):
        figure = Figure(figsize=(11, 0.9 + 1.4 * max(counts)), layout="constrained")
        grid = figure.add_gridspec(1, 2)
        left, right = (
            half.subgridspec(panels, 1).subplots(sharex=True, squeeze=False)[:, 0]
            for half, panels in zip((grid[0], grid[1]), counts, strict=True)
        )
        left[0].stairs(plan.prices, steps, baseline=None, color=orange, linewidth=2)
        title = "Prices, inputs and forecasts" if plant.disturbances else "Prices and inputs"
        left[0].set(ylabel="price per MWh", title=title)
        for axes, variable, values in zip(
            left[1:], plant.drives, np.hstack([plan.inputs, known]).T, strict=True
        ):
            is_input = variable in plant.inputs
            _label(axes, variable)
            for bound in (variable.lower, variable.upper) * is_input:
                axes.axhline(bound, **_BOUND)
            colour = blue if is_input else orange
            axes.stairs(values, steps, baseline=None, color=colour, linewidth=2, zorder=3)
        for i, (axes, variable) in enumerate(zip(right, plant.levels, strict=True)):
            _label(axes, variable)
            bounds = schedule.bounds[:, i]
            axes.step(steps, np.vstack([bounds[:1], bounds]), where="mid", **_BOUND)
            axes.plot(
                steps,
                courses[:, i],
                color=green,
                marker="o",
                markersize=4 if len(steps) < 40 else 0,
            )
        right[0].set_title("Predicted states" + " and storage" * len(plant.stores))
        # Ticks count steps, so a clock change shows as a label that is skipped or repeated.
        ticks = steps[:: plant.steps_in(1 + int(len(steps) * plant.step_hours) // 11)]
        for axes in (left[-1], right[-1]):
            axes.set_xticks(ticks, schedule.times[ticks].strftime("%H:%M"), fontsize="small")
        start = schedule.times[0].isoformat(" ", "minutes")
        figure.suptitle(f"{plant.name}, from {start}. Dashed lines are bounds.", parse_math=False)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, dpi=150)


def _label(axes: Axes, variable: Variable) -> None:
    unit = f" ({variable.unit})" if variable.unit else ""
    axes.set_ylabel(variable.name + unit, parse_math=False)
