"""Parts of the panels that have plant hours along the bottom."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from koopman_enmpc.reports.page import GREY, counted
from koopman_enmpc.study.figures.variants import Look

METRICS = {
    "reward": "Reward per week",
    "violations": "Violations per week",
    "relative_cost": "Cost / cost of steady production",
}

Band = Literal["below", "above", "both"]
WORSE: dict[str, Band] = {"reward": "below", "violations": "above", "relative_cost": "above"}


def with_hours(table: pd.DataFrame, step_hours: float) -> pd.DataFrame:
    """Tables count the plant's steps, which need not last an hour."""
    return table.assign(hours=table["env_steps"] * step_hours)


def controller_scores(metrics: pd.DataFrame, test_steps: int, step_hours: float) -> pd.DataFrame:
    """A row per saved controller, with its means over the test weeks.

    One that `aborted` a week before `test_steps` has no cost: losing the plant looks cheap.
    """
    controllers = metrics.groupby(["variant", "seed", "env_steps"])
    scores = controllers[list(METRICS)].mean()
    scores["aborted"] = controllers["steps"].min() < test_steps
    scores["relative_cost"] = scores["relative_cost"].mask(scores["aborted"])
    return with_hours(scores.reset_index(), step_hours)


def costs_left_out(scores: pd.DataFrame) -> str:
    """A sentence for the caption, if any controller aborted."""
    if not (aborted := int(scores["aborted"].sum())):
        return ""
    return f" The cost leaves out {counted(aborted, 'controller')} that aborted a week."


def over_seeds(table: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """Per variant, the `mean` and `std` of a column by plant hours. One seed has no `std`."""
    return {
        str(variant): rows.groupby("hours")[column].agg(["mean", "std"])
        for variant, rows in table.groupby("variant")
    }


def draw_line(axes: Axes, values: pd.Series, look: Look) -> None:
    values = values.dropna()
    if values.empty:
        return
    sns.lineplot(
        x=values.index.to_numpy(),
        y=values.to_numpy(),
        estimator=None,
        color=look.colour,
        linestyle=look.line,
        # A line through one point is invisible.
        marker=look.marker if len(values) == 1 else "",
        ax=axes,
    )


def draw_means(
    axes: Axes, curves: Mapping[str, pd.DataFrame], looks: Mapping[str, Look], band: Band
) -> None:
    """Each variant's mean, with one standard deviation shaded on the given side."""
    for variant, look in reversed(list(looks.items())):  # The main variant ends up on top.
        if variant not in curves:
            continue
        mean, deviation = curves[variant]["mean"], curves[variant]["std"].fillna(0)
        low = mean - deviation * (band != "above")
        high = mean + deviation * (band != "below")
        axes.fill_between(mean.index, low, high, color=look.colour, alpha=0.16, linewidth=0)
        draw_line(axes, mean, look)


def hours_axis(axes: Axes, hours: pd.Series, log: bool = False) -> None:
    axes.grid(True)
    axes.set_xlabel("Plant hours")
    if log:
        axes.set_xscale("log")
        axes.set_xlim(hours.min() / 1.15, hours.max() * 1.15)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axes.set_xlim(0, hours.max() * 1.03)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.xaxis)


def plain_numbers(axis: Axis) -> None:
    """Tick labels without mathtext, which the print style turns off."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("e-0", "e−")))
    axis.set_minor_locator(NullLocator())


def focus(axes: Axes, curves: Iterable[pd.DataFrame], keep: Iterable[float]) -> None:
    """Limit the axis to where the curves settle, and to the values in `keep`.

    Controllers that abort their weeks early in training would squeeze all else into one line.
    """
    means = [mean for curve in curves if len(mean := curve["mean"].dropna())]
    if not means:
        return
    later = [mean[mean.index >= mean.index[-1] / 3] for mean in means]
    settled = np.concatenate([*(mean.quantile([0.25, 0.75]) for mean in later), list(keep)])
    settled = np.append(settled, [mean.iloc[-1] for mean in means])
    low, high = np.nanmin(settled), np.nanmax(settled)
    span = high - low
    if span == 0:
        return
    bottom, top = axes.get_ylim()
    lowest = min(m.min() for m in means)
    highest = max(m.max() for m in means)
    if lowest < low - 2 * span or highest > high + 2 * span:
        margin = 0.08 * span
        bottom = max(bottom, min(low, max(lowest, low - 1.5 * span)) - margin)
        top = min(top, max(high, min(highest, high + 0.75 * span)) + margin)
        axes.set_ylim(bottom, top)
        reach = [
            f"{round(value, 6):z.3g}".replace("-", "−")
            for value in (lowest, highest)
            if not bottom <= value <= top
        ]
        note = f"cut off: means reach {' and '.join(reach)}"
        axes.set_title(note, loc="right", size=6.5, color=GREY)


def say(axes: Axes, text: str) -> None:
    """Explain in its middle why a panel is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])
    axes.grid(False)


def seeds_of(table: pd.DataFrame) -> str:
    """How many seeds the means are over, in words."""
    counts = table.groupby(["variant", "env_steps"])["seed"].nunique()
    fewest, most = int(counts.min()), int(counts.max())
    return counted(most, "seed") if fewest == most else f"{fewest} to {most} seeds"
