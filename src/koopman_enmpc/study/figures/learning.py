"""Figure 6: test performance against plant hours."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from koopman_enmpc.reports.page import INK, Drawing, counted, new_page, panel_title
from koopman_enmpc.study.figures import panels
from koopman_enmpc.study.figures.variants import Look, add_legend, legend_entries, paper_first

# Sample efficiency shows in these first hours, and on their scale all later curves would merge.
EARLY_HOURS = 300
_TITLES = {
    "reward": "Reward",
    "variance": "Variance of the reward",
    "violations": "Constraint violations",
    "relative_cost": "Economic cost",
}


def learning_curves(
    metrics: pd.DataFrame, looks: Mapping[str, Look], test_steps: int = 0, step_hours: float = 1
) -> Drawing:
    looks = {variant: looks[variant] for variant in paper_first(looks)}
    shown = metrics[metrics["variant"].isin(looks)]
    scores = panels.controller_scores(shown, test_steps, step_hours)
    best = scores.loc[scores.groupby("variant")["reward"].idxmax()]
    early = scores["hours"] <= EARLY_HOURS
    split = early.any() and scores.loc[~early, "hours"].nunique() > 1
    spans = [scores[early], scores[~early]] if split else [scores]

    figure = new_page(8.4)
    grid = figure.subplots(len(_TITLES), len(spans), sharex="col", squeeze=False)
    for index, (row, (metric, title)) in enumerate(zip(grid, _TITLES.items(), strict=True)):
        for axes, span in zip(row, spans, strict=True):
            panels.hours_axis(axes, span["hours"])
            if metric == "variance":
                _draw_variance(axes, span, looks)
            else:
                _draw_metric(axes, span, best[best.index.isin(span.index)], metric, looks)
            axes.tick_params(labelbottom=True)
            axes.xaxis.label.set_visible(index == len(grid) - 1)
        row[0].set_ylabel(panels.METRICS.get(metric, "Variance across seeds"))
        panel_title(row[0], index, title + f", first {EARLY_HOURS} hours" * bool(split))
        if split:
            row[1].set_title("Later, on a scale of its own")
            row[1].set_xlim(left=EARLY_HOURS)
    figure.align_ylabels()
    add_legend(figure, legend_entries(looks))

    weeks = counted(metrics["week"].nunique(), "test week")
    caption = (
        f"Each saved controller ran {weeks} without exploration noise. Lines are means over the "
        f"weeks and over {panels.seeds_of(scores)}. Shading is one standard deviation across "
        "seeds, on the worse side only. A variant's marker is its controller with the highest mean "
        f"reward, of any seed and at any time.{panels.costs_left_out(scores)}"
    )
    return Drawing(figure, "Performance against plant hours", caption)


def _draw_metric(
    axes: Axes, scores: pd.DataFrame, best: pd.DataFrame, metric: str, looks: Mapping[str, Look]
) -> None:
    panels.draw_means(axes, panels.over_seeds(scores, metric), looks, panels.WORSE[metric])
    for variant, look in reversed(list(looks.items())):
        for point in best.loc[best["variant"] == variant, ["hours", metric]].to_numpy():
            axes.plot(*point, look.marker, color=look.colour, mec=INK, mew=0.6, ms=6, zorder=5)
    if metric == "violations":
        top = max(1.0, axes.get_ylim()[1])
        axes.set_ylim(-0.04 * top, top)


def _draw_variance(axes: Axes, scores: pd.DataFrame, looks: Mapping[str, Look]) -> None:
    curves = panels.over_seeds(scores, "reward")
    variances = {name: curve["std"][curve["std"] > 0] ** 2 for name, curve in curves.items()}
    values = pd.concat(variances.values())
    if values.empty:
        alone = scores.groupby("variant")["seed"].nunique().max() == 1
        panels.say(axes, "A variance needs two seeds or more." if alone else "All seeds agree.")
        return
    for variant, look in reversed(list(looks.items())):
        if variant in variances:
            panels.draw_line(axes, variances[variant], look)
    axes.set_yscale("log")
    axes.set_ylim(values.min() / 4, values.max() * 4)  # Wide enough for a labelled power of ten.
    panels.plain_numbers(axes.yaxis)
