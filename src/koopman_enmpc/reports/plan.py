"""Draw a plan: the prices, the inputs, and the predicted states and storage."""

from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.control.operation import Plan
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling, Variable
from koopman_enmpc.reports.page import BOUND, save_plot


def plot_plan(
    plant: Plant,
    plan: Plan,
    times: pd.DatetimeIndex,
    levels: np.ndarray,
    forecast: Forecast,
    path: Path,
) -> None:
    """`levels` (steps + 1, levels) are at the `times`. The suffix of `path` names the format."""
    if not len(plan.states):
        raise InputError("--plot: a neural policy makes no plan to draw. Leave the option out.")
    known = Scaling(plant.disturbances).unscale(forecast.disturbances)
    counts, steps = (len(plant.drives) + 1, len(plant.levels)), np.arange(len(times))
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
            if is_input:
                bounds = forecast.physical_input_bounds(plant)[:, plant.inputs.index(variable)]
                axes.step(steps, np.vstack([bounds, bounds[-1:]]), where="post", **BOUND)
            colour = blue if is_input else orange
            axes.stairs(values, steps, baseline=None, color=colour, linewidth=2, zorder=3)
        for i, (axes, variable) in enumerate(zip(right, plant.levels, strict=True)):
            _label(axes, variable)
            bounds = forecast.level_bounds(plant)[:, i]
            axes.step(steps, np.vstack([bounds[:1], bounds]), where="mid", **BOUND)
            axes.plot(steps, levels[:, i], color=green, marker="o", ms=4 if len(steps) < 40 else 0)
        right[0].set_title("Predicted states" + " and storage" * len(plant.stores))
        # Ticks count steps, so a clock change shows as a label that is skipped or repeated.
        ticks = steps[:: plant.steps_in(1 + int(len(steps) * plant.step_hours) // 11)]
        for axes in (left[-1], right[-1]):
            axes.set_xticks(ticks, times[ticks].strftime("%H:%M"), fontsize="small")
        start = times[0].isoformat(" ", "minutes")
        figure.suptitle(f"{plant.name}, from {start}. Dashed lines are bounds.", parse_math=False)
        save_plot(figure, path)


def _label(axes: Axes, variable: Variable) -> None:
    unit = f" ({variable.unit})" if variable.unit else ""
    axes.set_ylabel(variable.name + unit, parse_math=False)
