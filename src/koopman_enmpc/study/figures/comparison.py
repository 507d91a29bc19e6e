"""Figure 10: all variants against the yardsticks."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import SymmetricalLogLocator

from koopman_enmpc.reports.page import INK, Drawing, counted, new_page, panel_title
from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.figures import panels
from koopman_enmpc.study.figures.variants import Look, add_legend, legend_entries

_YARDSTICKS: dict[str, tuple[str, dict[str, Any]]] = {
    "week_optimum": ("Optimum of the whole week", {"color": INK, "ls": "-"}),
    "nmpc_value": ("True-model NMPC, terminal value", {"color": INK, "ls": (0, (9, 2))}),
    "nmpc_terminal": ("True-model NMPC, end target", {"color": INK, "ls": (0, (6, 2, 1, 2))}),
    "nmpc": ("True-model NMPC", {"color": INK, "ls": (0, (4, 2))}),
    "steady": ("Steady production", {"color": INK, "ls": (0, (1, 1.5))}),
}


def against_yardsticks(
    metrics: pd.DataFrame,
    yardsticks: pd.DataFrame,
    looks: Mapping[str, Look],
    test_steps: int = 0,
    step_hours: float = 1,
) -> Drawing:
    scores = panels.controller_scores(metrics, test_steps, step_hours)
    levels = means_over_weeks(yardsticks, "yardstick", test_steps)
    styles = {name: style for name, style in _YARDSTICKS.items() if name in levels.index}

    figure = new_page(6.2)
    whole, zoom, violations, cost = figure.subplots(2, 2).flat
    layout = (
        (whole, "reward", "Reward"),
        (zoom, "reward", "The top rewards"),
        (violations, "violations", "Constraint violations"),
        (cost, "relative_cost", "Economic cost"),
    )
    for index, (axes, metric, title) in enumerate(layout):
        curves = panels.over_seeds(scores, metric)
        panels.draw_means(axes, curves, looks, panels.WORSE[metric])
        for variant, look in reversed(list(looks.items())):
            last = curves[variant]["mean"].tail(1)
            axes.plot(last.index, last, look.marker, color=look.colour, mew=0, ms=5.5)
        for name, (_, style) in styles.items():
            # In the full range of rewards they would merge into one thick line.
            if axes is not whole or name == "steady":
                axes.axhline(levels[metric][name], linewidth=0.8, zorder=1.5, **style)
        panels.hours_axis(axes, scores["hours"], log=True)
        panel_title(axes, index, title)
        axes.set_ylabel(panels.METRICS[metric])

    zoom.set_ylim(top_rewards(scores, levels["reward"]))
    panels.focus(cost, panels.over_seeds(scores, "relative_cost").values(), levels["relative_cost"])
    _spread_small_counts(violations)
    lines = [(label, Line2D([], [], linewidth=0.8, **style)) for label, style in styles.values()]
    figure.align_ylabels()
    add_legend(figure, legend_entries(looks) + lines)

    caption = (
        f"Means over {counted(metrics['week'].nunique(), 'test week')} and "
        f"{panels.seeds_of(scores)}, with one standard deviation across seeds shaded on the worse "
        "side. A marker is the end of a variant's runs. Black lines are yardsticks on the same "
        "weeks, of which (a) shows only steady production. The true-model NMPC has the horizon of "
        "the learned controllers, and ends it with a terminal value, a storage target or neither; "
        "the optimum knows the whole week's prices. The axis of (c) is linear up to 1 and "
        "logarithmic above."
        f"{panels.costs_left_out(scores)}"
    )
    if knowing := [name for name in ("koopman_greybox", "koopman_adaptive") if name in looks]:
        caption += (
            f" Unlike a PINN, {' and '.join(knowing)} can use the declared signs of the plant's "
            "unknown terms, and whether they depend on the inputs."
        )
    return Drawing(figure, "All variants against the yardsticks", caption)


def top_rewards(scores: pd.DataFrame, yardsticks: pd.Series) -> tuple[float, float]:
    """Axis limits around the yardsticks' rewards and the best mean that any variant reaches."""
    means = scores.groupby(["variant", "env_steps"])["reward"].mean()
    shown = [means.max(), *yardsticks.dropna()]
    margin = 0.05 * (max(shown) - min(shown)) or 0.5
    return min(shown) - margin, max(shown) + margin


def _spread_small_counts(axes: Axes) -> None:
    top = max(1.0, axes.get_ylim()[1])
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.set_ylim(-0.1, 1.2 * top)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(linthresh=1, base=10))
    panels.plain_numbers(axes.yaxis)
