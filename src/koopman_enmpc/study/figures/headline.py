"""Figure 11: the paper's method against ours, and nothing else."""

from collections.abc import Mapping

import pandas as pd

from koopman_enmpc.reports.page import GREY, Drawing, counted, new_page, panel_title
from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.figures import panels
from koopman_enmpc.study.figures.variants import Look, add_legend, legend_entries

_IN_WORDS = {
    "koopman_pinn": Look("The paper's method, given the plant's balances", "#0072B2", "o"),
    "koopman_nophysics": Look("Our adaptive controller, given no physics", "#D55E00", "s"),
}
_YARDSTICKS = {"steady": "steady production", "nmpc_value": "a controller with the true model"}
_PANELS = {"relative_cost": "Cost of electricity", "violations": "Constraint violations"}


def headline(
    metrics: pd.DataFrame,
    yardsticks: pd.DataFrame,
    looks: Mapping[str, Look],
    test_steps: int = 0,
    step_hours: float = 1,
) -> Drawing:
    """A study that lacks one of the two shows its first and its last variant."""
    if _IN_WORDS.keys() <= looks.keys():
        looks = _IN_WORDS
    else:
        names = list(looks)
        looks = {name: looks[name] for name in (names[0], names[-1])}
    shown = metrics[metrics["variant"].isin(looks)]
    scores = panels.controller_scores(shown, test_steps, step_hours)

    figure = new_page(3.0)
    both = figure.subplots(1, 2)
    for index, (axes, (metric, title)) in enumerate(zip(both, _PANELS.items(), strict=True)):
        curves = panels.over_seeds(scores, metric)
        for variant, look in looks.items():
            mean = curves[variant]["mean"]
            axes.plot(mean, color=look.colour, marker=look.marker, ms=4.5, mew=0, markevery=[-1])
        panels.hours_axis(axes, scores["hours"], log=True)
        axes.set(xlabel="Hours on the plant to learn from", ylabel=panels.METRICS[metric])
        panel_title(axes, index, title)
    costs = means_over_weeks(yardsticks, "yardstick", test_steps)["relative_cost"].dropna()
    for name in costs.index.intersection(list(_YARDSTICKS)):
        both[0].axhline(costs[name], color=GREY, linewidth=0.8, linestyle="--")
        at = both[0].get_yaxis_transform()
        both[0].text(0.99, costs[name], _YARDSTICKS[name], transform=at, ha="right", va="bottom")
    both[0].margins(y=0.1)
    add_legend(figure, legend_entries(looks))
    caption = (
        f"Means over {counted(metrics['week'].nunique(), 'test week')} and "
        f"{panels.seeds_of(scores)}. A marker is the end of a variant's runs. Figure 10 has the "
        f"spread between seeds, and all variants.{panels.costs_left_out(scores)}"
    )
    return Drawing(figure, "Cost and violations of two variants", caption)
