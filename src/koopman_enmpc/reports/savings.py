"""A measured saving as it adds up, and a typical day under each control."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import BOUND, GREY, Drawing, new_page, print_style

_OURS, _THEIRS = "#0072B2", "#E69F00"
# More would not fit a page.
_MOST_LEVELS = 8


@print_style()
def saving_so_far(days: pd.DataFrame, plant: Plant) -> Drawing:
    """`days` are by date, and have `saved_so_far` with its range from `low` to `high`."""
    dates = pd.date_range(days.index[0] - pd.Timedelta(days=1), days.index[-1])
    so_far = days.reindex(dates).ffill().fillna(0.0).shift(freq="D")  # At the end of each day.
    figure = new_page(2.9)
    axes = figure.subplots()
    axes.fill_between(
        so_far.index, so_far["low"], so_far["high"], color=_OURS, alpha=0.2, lw=0, label="90% range"
    )
    axes.plot(so_far.index, so_far["saved_so_far"], color=_OURS, label="saved so far")
    axes.axhline(0, **BOUND)
    axes.set(ylabel=textwrap.fill(f"Saving, in {plant.cost_unit}", 30), xmargin=0)
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=9))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=2)
    caption = (
        "What the own control would have cost, less what the controller cost, with the stores "
        "charged. The line is flat on days that the controller did not have."
    )
    return Drawing(figure, "The saving as it adds up", caption)


@print_style()
def typical_day(plant: Plant, ours: np.ndarray, theirs: np.ndarray) -> Drawing:
    """Each control's days (days, steps, series): the price, the power and the levels."""
    labels = ["price\n(per MWh)", f"power\n({plant.power_unit[:14]})"] + [
        textwrap.fill(level.name, 14, max_lines=3, placeholder="…")
        + f"\n({level.unit[:14]})" * bool(level.unit)
        for level in plant.levels[:_MOST_LEVELS]
    ]
    figure = new_page(0.8 + 1.1 * len(labels))
    panels, hours = figure.subplots(len(labels), sharex=True), np.linspace(0, 24, ours.shape[1] + 1)
    panels[0].stairs(ours[..., 0].mean(axis=0), hours, baseline=None, color=GREY)
    for name, days, colour in (("own control", theirs, _THEIRS), ("controller", ours, _OURS)):
        mean, (low, high) = days.mean(axis=0), np.quantile(days, [0.25, 0.75], axis=0)
        shade = {"color": colour, "alpha": 0.18, "linewidth": 0}
        panels[1].stairs(high[:, 1], hours, baseline=low[:, 1], fill=True, **shade)
        label = f"{name}, {len(days)} days"
        panels[1].stairs(mean[:, 1], hours, baseline=None, color=colour, lw=1.2, label=label)
        for i, axes in enumerate(panels[2:], start=2):
            axes.fill_between(hours[1:], low[:, i], high[:, i], **shade)
            axes.plot(hours[1:], mean[:, i], color=colour)
    for axes, label in zip(panels, labels, strict=True):
        axes.set_ylabel(label)
    panels[-1].set(xlabel="Local time (h)", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.legend(loc="outside upper center", ncols=2)
    caption = (
        "The mean of each control's logged days, in a band that holds the middle half of them. The "
        "price is that of the controller's days, with the tariff. The two met different weather, "
        "which the saving allows for and this figure does not."
    )
    return Drawing(figure, "A typical day under each control", caption)
