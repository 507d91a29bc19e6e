"""The figure of the test bed: each fit's verdict and range, beside its true cost and violations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from koopman_enmpc.reports.page import GREY, INK, Drawing, counted, new_page, panel_title
from koopman_enmpc.study.figures.rows import divide_rows, violations_axis
from koopman_enmpc.study.figures.variants import Look, add_legend, legend_entries
from koopman_enmpc.study.testbed_tables import by_case

_LOOKS = {
    "run": Look("verdict: run", "#0072B2", "o", ""),
    "trial": Look("verdict: trial", "#E69F00", "s", ""),
    "do not run": Look("verdict: do not run", "#882255", "X", ""),
}
_PARTS = {
    "flat_saving": ("saving at flat prices", "#999999"),
    "shifting_saving": ("added by shifting", "#009E73"),
}
_RANGE: dict[str, Any] = {"color": "#b5b5b5", "linewidth": 0.9}
_OWN: dict[str, Any] = {"color": INK, "marker": "|", "ms": 11, "mew": 1.3, "ls": ""}
# Means over the seeds, by their column of `by_case`.
_MEANS = {
    "frozen_cost": ("frozen", "D"),
    "rule_cost": ("plain rule", "^"),
    "optimum_cost": ("optimum", "*"),
    "cost_after": ("week after the event", ">"),
}
_HOLLOW: dict[str, Any] = {"color": INK, "mfc": "none", "ms": 4.5, "mew": 0.7, "ls": ""}
# Costs within about this share of the own control's lie on an even scale. Failures are far out.
_EVEN = 0.12


def against_own_controls(fits: pd.DataFrame, settings: dict[str, Any]) -> Drawing:
    """`fits` is the table `verdicts.csv`."""
    cases = by_case(fits)
    figure = new_page(1.5 + 0.36 * len(cases))
    has_split = cases["flat_saving"].notna().any()
    widths = {"True cost, and the fit's range": 5, "Saving": 2.6, "Violations": 2.4}
    if not has_split:
        del widths["Saving"]
    panels = figure.subplots(1, len(widths), sharey=True, width_ratios=list(widths.values()))
    cost, violations = panels[0], panels[-1]
    for row, case in enumerate(cases["case"]):
        seeds = fits[fits["case"] == case]
        heights = row + np.linspace(-0.48, 0.48, len(seeds) + 2)[1:-1]
        cost.hlines(heights, seeds["low_to_own_control"], seeds["high_to_own_control"], **_RANGE)
        for word, look in _LOOKS.items():
            said = (seeds["verdict"] == word).to_numpy()
            for axes, name in ((cost, "cost_to_own_control"), (violations, "violations_per_week")):
                values = seeds[name][said]
                axes.plot(values, heights[said], look.marker, color=look.colour, ms=3.4, mew=0)
    violations.plot(cases["own_violations_per_week"], range(len(cases)), **_OWN)
    means = {name: look for name, look in _MEANS.items() if cases[name].notna().any()}
    for name, (_, marker) in means.items():
        cost.plot(cases[name], range(len(cases)), marker=marker, **_HOLLOW)
    violations.plot(cases["rule_violations_per_week"], range(len(cases)), marker="^", **_HOLLOW)
    if has_split:
        _draw_split(panels[1], cases)
    _cost_axis(cost)
    violations_axis(violations)
    cost.set_yticks(range(len(cases)), [_name(case) for _, case in cases.iterrows()], size=6.5)
    for index, (axes, title) in enumerate(zip(panels, widths, strict=True)):
        panel_title(axes, index, title)
        divide_rows(axes, len(cases))

    entries: list[tuple[str, Artist]] = legend_entries(_LOOKS)
    entries += [("range that fit gave", Line2D([], [], **_RANGE))]
    entries += [(label, Line2D([], [], marker=m, **_HOLLOW)) for label, m in means.values()]
    entries += [(label, Patch(color=colour)) for label, colour in _PARTS.values() if has_split]
    add_legend(figure, [*entries, ("own control", Line2D([], [], **_OWN))])
    caption = (
        "Each filled marker is one seed: a controller fitted to a log of the plant's own control, "
        f"and run for {counted(settings['weeks'], 'week')} whatever its verdict, "
        f"{settings['horizon']} hours ahead. "
        "Costs are relative to the own control's in the same weeks, with the stores "
        "charged, on a scale that is compressed far from 1."
    )
    if has_split:
        caption += (
            " The bars are means: what the controller saves if it is told that prices are flat, "
            "and what the true prices add."
        )
    if means:
        caption += " Hollow markers are means too."
    return Drawing(figure, "The test bed", caption)


def _name(case: pd.Series) -> str:
    known = case.dropna()
    origin = f"; simulator: {known['simulator']}" if "simulator" in known else ""
    event = f": {known['event'].replace('_', ' ')}" if {"event", "label"} <= {*known.index} else ""
    return f"{known.get('label', case['case'])}{event}\n{case['log']} log{origin}"


def _draw_split(axes: Axes, cases: pd.DataFrame) -> None:
    for shift, (name, (_, colour)) in zip((-0.18, 0.18), _PARTS.items(), strict=True):
        axes.barh(np.arange(len(cases)) + shift, 100 * cases[name], 0.34, color=colour)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_xscale("asinh", linear_width=100 * _EVEN)
    axes.set_xticks([-100, -20, 0, 20], ["-100", "-20", "0", "20"])
    axes.minorticks_off()
    axes.set_xlabel("% of the own\ncontrol's bill")


def _cost_axis(axes: Axes) -> None:
    axes.axvline(1, color=INK, linewidth=0.9)
    axes.set_xscale(
        "function",
        functions=(lambda x: np.arcsinh((x - 1) / _EVEN), lambda y: 1 + _EVEN * np.sinh(y)),
    )
    ticks = [0.5, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlabel("Cost relative to the plant's own control")
