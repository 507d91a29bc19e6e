"""The figure of the study of plants: cost and violations of each way of operating each plant."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from koopman_enmpc.files import read_json
from koopman_enmpc.reports.page import (
    GREY,
    INK,
    Drawing,
    new_page,
    notice,
    panel_title,
    print_style,
    save,
)
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.figures.variants import Look, add_legend, variant_looks

_TITLE = "Plants run from a log"


@print_style()
def draw_plants(folder: Path) -> None:
    """Draw `plants` from the `runs.csv` and `provenance.json` in `folder`."""
    provenance = read_json(folder / "provenance.json")
    drawing = plants_against_the_optimum(
        read_table(folder / "runs.csv"), provenance["settings"]["plants"]
    )
    save({"plants": drawing}, folder, provenance["synthetic"])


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
    for row, (case, cost) in enumerate(best["relative_cost"].items()):
        saving.vlines(1 - cost, row - 0.4, row + 0.4, color=INK, linewidth=1.5)
        for name, shift in zip(names, np.linspace(-0.25, 0.25, len(names)), strict=True):
            seeds, look = runs[(runs["case"] == case) & (runs["operation"] == name)], looks[name]
            for axes, values in (
                (saving, 1 - seeds["relative_cost"]),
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
    saving.set(ylim=(len(best) - 0.5, -0.5), xlabel="Saving against the nominal inputs")
    saving.xaxis.set_major_formatter(PercentFormatter(1, 0))
    violations.set_xscale("symlog", linthresh=1)
    violations.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
    violations.set(xlim=(-0.15, 168), xlabel="Hours a week beyond a bound")
    for index, (axes, title) in enumerate(((saving, "Saving"), (violations, "Violations"))):
        panel_title(axes, index, title)
        axes.hlines(
            np.arange(len(best) - 1) + 0.5,
            0,
            1,
            transform=axes.get_yaxis_transform(),
            color="#dddddd",
            linewidth=0.6,
        )
        axes.tick_params(left=False)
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
        "true plant and all prices. A run that lost the plant has no saving."
    )
    return Drawing(figure, _TITLE, caption)
