"""Figure 9: the learned offsets of the bounds."""

from collections.abc import Mapping
from itertools import product

import pandas as pd
from matplotlib.lines import Line2D

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import GREY, Drawing, new_page, notice, panel_title
from koopman_enmpc.study.figures import panels
from koopman_enmpc.study.figures.labels import symbol
from koopman_enmpc.study.figures.variants import Look, add_legend, paper_first

_TITLE = "Offsets of the bounds during training"
_TIGHTER = {"lower": "↑ tighter", "upper": "↓ tighter"}
# An axis scaled to smaller offsets would make rounding noise look like learning.
_LEAST_REACH = 0.02


def bound_offsets(bounds: pd.DataFrame, plant: Plant, looks: Mapping[str, Look]) -> Drawing:
    moved = set(bounds.loc[bounds["offset"] != 0, "variant"])
    looks = {name: looks[name] for name in paper_first(name for name in looks if name in moved)}
    if not looks:
        return notice(_TITLE, "No controller of this study has moved its bounds.")
    bounds = panels.with_hours(bounds[bounds["variant"].isin(looks)], plant.step_hours)
    # The paper's order, so that its panel letters hold here.
    order = [*product(plant.observable.state_names, _TIGHTER)]
    order += [("storage", "upper"), ("storage", "lower")] * len(plant.stores)

    figure = new_page(0.9 + 0.75 * len(order))
    grid = figure.subplots(len(order) // 2, 2, sharex=True, sharey=True, squeeze=False)
    for index, (variable, side) in enumerate(order):
        axes = grid.flat[index]
        rows = bounds[(bounds["variable"] == variable) & (bounds["side"] == side)]
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
        panels.draw_means(axes, panels.over_seeds(rows, "offset"), looks, "both")
        panels.hours_axis(axes, bounds["hours"])
        panel_title(axes, index, f"{side.capitalize()} bound of {symbol(variable)}")
        axes.set_title(_TIGHTER[side], loc="right", size=6.5, color=GREY)
        axes.set_ylabel("Offset (h)" if variable == "storage" else "Offset (scaled)")
    reach = max(_LEAST_REACH, *map(abs, grid[0, 0].get_ylim()))
    for axes in grid.flat:
        axes.set_ylim(-reach, reach)
        axes.label_outer()
    lines = [(look.label, Line2D([], [], c=look.colour, ls=look.line)) for look in looks.values()]
    add_legend(figure, lines)

    caption = (
        "The tuned parameters θ_B, each of which is added to one bound of the eNMPC. Lines are "
        f"means over {panels.seeds_of(bounds)}, and shading is one standard deviation across "
        "seeds. A state's offsets are in the units that scale its bounds to −1 and 1."
    )
    if plant.stores:
        caption += (
            f" Those of the storage, which holds 0 to {plant.storage_hours:g} h, are in hours."
        )
    return Drawing(figure, _TITLE, caption)
