"""A plant in its own units: day-long predictions against its log, and a week under a controller."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.reports.page import BOUND, GREY, INK, Drawing, new_page, print_style
from koopman_enmpc.simulation.episodes import Trajectories

_OURS, _BLIND, _GIVEN = "#0072B2", "#E69F00", GREY
_PREDICTED: dict[str, Any] = {
    "color": _OURS,
    "ls": (0, (4, 2)),
    "marker": "o",
    "markevery": [0],
    "ms": 3.5,
}
# More would not fit a page.
_MOST_PANELS = 14


@print_style()
def predictions_against_log(plant: Plant, tested: HeldOut) -> Drawing:
    days, scaling = tested.stretches, plant.state_scaling
    logged, predicted = (scaling.unscale(days.targets - part) for part in (0, tested.errors))
    figure = new_page(0.8 + 1.3 * min(len(plant.states), _MOST_PANELS))
    states = plant.states[:_MOST_PANELS]
    panels = figure.subplots(len(states), sharex=True, squeeze=False)[:, 0]
    begin, drawn = days.rows[0], 0
    for number, row in enumerate(days.rows):
        if row < begin or drawn == 7:
            continue
        steps = int(days.present[:, number].sum())
        hours = (row - days.rows[0] + np.arange(steps + 1)) * plant.step_hours
        begin, drawn = row + steps, drawn + 1
        for i, axes in enumerate(panels):
            first = scaling.unscale(days.states[number])[i]
            axes.plot(hours, [first, *logged[:steps, number, i]], color=INK, linewidth=0.9)
            axes.plot(hours, [first, *predicted[:steps, number, i]], **_PREDICTED)
    for axes, state in zip(panels, states, strict=True):
        _label(axes, state)
    panels[-1].set_xlabel("Held-out time (h)")
    _legend(figure, {"log": {"color": INK}, "prediction": {"color": _OURS, "ls": "--"}})
    caption = (
        "The end of the log, which this fit did not see. Each prediction starts at a dot, and from "
        "there gets only the logged inputs and disturbances, for up to a day."
    )
    return Drawing(figure, "Predictions against the log", caption)


@print_style()
def typical_week(runs: Trajectories, origin: str, ours: int = 0, blind: int = 1) -> Drawing:
    """Of two rows of `runs`: the controller, and the same one given flat prices."""
    plant, week = runs.plant, min(runs.plant.steps_in(168), runs.ran.shape[1])
    count = runs.ran.shape[1] // week
    paid, steady = (
        cost[ours, : count * week].reshape(count, week).sum(axis=1) for cost in runs.costs()
    )
    first = week * int(np.argsort(paid - steady)[count // 2])
    steps = np.s_[first : first + week]
    hours = np.arange(week + 1) * plant.step_hours

    seen, held = plant.observable, plant.drive_scaling.unscale(runs.drives[[ours, blind], steps])
    states = seen.state_scaling.unscale(runs.states[[ours, blind]][..., plant.measured_index])
    levels = np.concatenate([states, runs.storage[[ours, blind]]], axis=-1)
    levels = levels[:, first : first + week + 1]
    variables = [*plant.drives, *seen.levels][:_MOST_PANELS]
    figure = new_page(0.8 + 0.85 * (1 + len(variables)))
    top, *panels = figure.subplots(1 + len(variables), sharex=True)
    top.stairs(runs.forecast.prices[ours, steps], hours, baseline=None, color=_GIVEN)
    top.set(ylabel="price\nper MWh", xlim=(0, hours[-1]), xticks=np.arange(0, hours[-1] + 1, 24))
    bounds = runs.forecast[ours, steps].level_bounds(plant)
    for i, (axes, variable) in enumerate(zip(panels, variables, strict=True)):
        _label(axes, variable)
        for row, colour in ((1, _BLIND), (0, _OURS)):
            if i < len(plant.drives):
                colour = colour if i < len(plant.inputs) else _GIVEN
                axes.stairs(held[row, :, i], hours, baseline=None, color=colour, linewidth=1)
            else:
                axes.plot(hours, levels[row, :, i - len(plant.drives)], color=colour, linewidth=1)
        if i >= len(plant.drives):
            axes.step(hours[1:], bounds[:, i - len(plant.drives)], where="mid", **BOUND)
    panels[-1].set_xlabel("Time (h)")
    _legend(
        figure, {"controller": {"color": _OURS}, "price-blind": {"color": _BLIND}, "bounds": BOUND}
    )
    caption = (
        f"The week with the median saving in one run on {origin}. Price-blind is the same "
        "controller given flat prices, so the difference between the two is the load that is "
        "shifted."
    )
    return Drawing(figure, "A typical week", caption)


def _legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), handlelength=2.4)


def _label(axes: Axes, variable: Variable) -> None:
    name = textwrap.fill(variable.name, 14, max_lines=3, placeholder="…")
    axes.set_ylabel(name + f"\n({variable.unit[:14]})" * bool(variable.unit))
