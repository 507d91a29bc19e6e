"""Figure 6: test performance against plant steps."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from koopman_enmpc.reports.page import INK, Drawing, counted, new_page, panel_title
from koopman_enmpc.study.figures import panels
from koopman_enmpc.study.figures.variants import Look, add_legend, legend_entries, paper_first


def learning_curves(
    metrics: pd.DataFrame, looks: Mapping[str, Look], test_steps: int = 0
) -> Drawing:
    looks = {variant: looks[variant] for variant in paper_first(looks)}
    scores = panels.controller_scores(metrics[metrics["variant"].isin(looks)], test_steps)
    best = scores.loc[scores.groupby("variant")["reward"].idxmax()].set_index("variant")

    figure = new_page(5.6)
    # The paper letters these panels down the columns.
    (reward, violations), (variance, cost) = figure.subplots(2, 2)
    for axes, metric in zip((reward, violations, cost), panels.METRICS, strict=True):
        curves = panels.over_seeds(scores, metric)
        panels.draw_means(axes, curves, looks, panels.WORSE[metric])
        _mark_best(axes, best, metric, looks)
        if metric != "violations":
            panels.focus(axes, curves.values(), keep=best[metric])
        axes.set_ylabel(panels.METRICS[metric])
    top = max(1.0, violations.get_ylim()[1])
    violations.set_ylim(-0.04 * top, top)

    titles = ("Reward", "Variance of the reward", "Constraint violations", "Economic cost")
    for index, axes in enumerate((reward, variance, violations, cost)):
        panel_title(axes, index, titles[index])
        panels.steps_axis(axes, scores["env_steps"])
    _draw_variance(variance, scores, looks)
    figure.align_ylabels()
    add_legend(figure, legend_entries(looks))

    weeks = counted(metrics["week"].nunique(), "test week")
    caption = (
        f"Each saved controller ran {weeks} without exploration noise. Lines are means over the "
        f"weeks and over {panels.seeds_of(scores)}. Shading is one standard deviation across "
        "seeds, on the worse side only. A variant's marker is its controller with the highest mean "
        f"reward, of any seed and step count.{panels.costs_left_out(scores)}"
    )
    return Drawing(figure, "Performance against plant steps", caption)


def _mark_best(axes: Axes, best: pd.DataFrame, metric: str, looks: Mapping[str, Look]) -> None:
    for variant, look in reversed(list(looks.items())):
        point = best["env_steps"][variant], best[metric][variant]
        axes.plot(*point, look.marker, color=look.colour, mec=INK, mew=0.6, ms=6, zorder=5)


def _draw_variance(axes: Axes, scores: pd.DataFrame, looks: Mapping[str, Look]) -> None:
    axes.set_ylabel("Variance across seeds")
    curves = panels.over_seeds(scores, "reward")
    variances = {name: curve["std"][curve["std"] > 0] ** 2 for name, curve in curves.items()}
    values = pd.concat(variances.values())
    if values.empty:
        alone = scores.groupby("variant")["seed"].nunique().max() == 1
        panels.say(axes, "A variance needs two seeds or more." if alone else "All seeds agree.")
        return
    for variant, look in reversed(list(looks.items())):
        panels.draw_line(axes, variances[variant], look)
    axes.set_yscale("log")
    axes.set_ylim(values.min() / 4, values.max() * 4)  # Wide enough for a labelled power of ten.
    panels.plain_numbers(axes.yaxis)
