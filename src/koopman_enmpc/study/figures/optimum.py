"""The figure of the study of plants: cost and violations of each way of operating each plant."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from koopman_enmpc.reports.page import GREY, INK, Drawing, new_page, notice, panel_title
from koopman_enmpc.study.figures.rows import divide_rows, violations_axis
from koopman_enmpc.study.figures.variants import Look, add_legend, variant_looks

_TITLE = "Plants run from a log"


def plants_against_the_optimum(runs: pd.DataFrame, settings: dict) -> Drawing:
    best = runs[runs["operation"] == "optimum"].set_index("case")
    if best.empty:
        return notice(_TITLE, "No case of this study asks for its optimum.")
    runs = runs[runs["case"].isin(best.index) & (runs["operation"] != "optimum")]
    names = list(dict.fromkeys(runs["operation"]))
    looks = variant_looks(set(names) - {"price_blind"}) | {
        "price_blind": Look("price-blind", GREY, "o")
    }
    figure = new_page(1.1 + 0.62 * len(best))
    saving, violations = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for row, (case, cost) in enumerate(best["cost_with_stock"].items()):
        saving.vlines(1 - cost, row - 0.4, row + 0.4, color=INK, linewidth=1.5)
        for name, shift in zip(names, np.linspace(-0.25, 0.25, len(names)), strict=True):
            seeds, look = runs[(runs["case"] == case) & (runs["operation"] == name)], looks[name]
            for axes, values in (
                (saving, 1 - seeds["cost_with_stock"]),
                (violations, seeds["violations_per_week"]),
            ):
                axes.plot(
                    values,
                    np.full(len(values), row + shift),
                    look.marker,
                    color=look.colour,
                    ms=4.5,
                    alpha=0.75,
                    clip_on=False,
                    in_layout=False,  # An unclipped line with no points would claim the corner.
                )
    saving.set_yticks(range(len(best)), best["plant"], size=8)
    saving.set_xlabel("Saving against the nominal inputs,\nwith the stores charged")
    saving.xaxis.set_major_formatter(PercentFormatter(1, 0))
    violations_axis(violations)
    for index, (axes, title) in enumerate(((saving, "Saving"), (violations, "Violations"))):
        panel_title(axes, index, title)
        divide_rows(axes, len(best))
    entries = [
        (
            looks[name].label,
            Line2D([], [], color=looks[name].colour, marker=looks[name].marker, ls=""),
        )
        for name in names
    ]
    add_legend(figure, [*entries, ("optimum", Line2D([], [], color=INK, marker="|", ms=10, ls=""))])
    caption = (
        f"Each marker is one seed: a controller fitted to a log of {settings['log_hours']} hours, "
        f"and run for {settings['weeks']} weeks without a restart, {settings['horizon']} hours "
        f"ahead. Price-blind is {settings['variant']} given flat prices. The optimum knows the "
        "true plant and all prices. The logs are step tests whose inputs were chosen with the true "
        "law. A run that lost the plant has no saving."
    )
    return Drawing(figure, _TITLE, caption)
