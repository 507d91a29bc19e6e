"""Figures 4 and 5: the critic and the PINN, with the sizes of the settings and the plant."""

from itertools import pairwise, product

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from koopman_enmpc.control.neural import branch_sizes
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.reports.page import GREY, INK, Drawing, counted
from koopman_enmpc.study.figures.canvas import (
    COLLECT,
    IDENTIFY,
    TUNE,
    Box,
    Canvas,
    Point,
    listed,
    tint,
)
from koopman_enmpc.study.figures.labels import symbols

_MOST_NEURONS = 7
_RADIUS = 0.085


def critic(plant: Plant, settings: RunSettings) -> Drawing:
    canvas, sizes = Canvas(3.15), settings.networks
    names = (
        f"scaled states\n{listed(symbols(plant.state_names), 24)}"
        + "\nand last inputs" * bool(len(plant.limited_index)),
        "storage level" if plant.stores else "no storage",
        "current price and\nrange of the forecast",
        "price forecast, relative\nto those two"
        + ",\nand the disturbances" * bool(plant.disturbances),
    )
    inputs = zip(names, branch_sizes(plant, plant.steps_in(settings.task.horizon)), strict=True)
    joined = canvas.box(Box(4.05, 1.72, 0.32, 2.6))
    canvas.text((joined.x, joined.y), f"concatenate: {sum(sizes.branches)}", rotation=90)
    for i, ((name, count), width) in enumerate(zip(inputs, sizes.branches, strict=True)):
        y = 0.7 + 0.68 * i
        chain = [canvas.box(Box(0.88, y, 1.56, 0.56), name, COLLECT)]
        chain += [canvas.box(Box(x, y, 0.5, 0.44), f"{width}\ntanh", IDENTIFY) for x in (2.4, 3.25)]
        for start, end in pairwise(chain):
            canvas.arrow(start.right(), end.left())
        canvas.text((1.88, y - 0.11), str(count), color=GREY)
        canvas.arrow(chain[-1].right(), joined.left(y - joined.y))

    pitch = 1.8 / len(sizes.trunk)
    chain = [joined]
    for i, width in enumerate(sizes.trunk):
        layer = Box(4.35 + pitch * (i + 0.5), joined.y, min(0.55, 0.65 * pitch), 1.2)
        chain.append(canvas.box(layer, f"{width}\ntanh", IDENTIFY))
    chain.append(canvas.box(Box(6.7, joined.y, 0.75, 0.56), "value\n1, linear", TUNE))
    for start, end in pairwise(chain):
        canvas.arrow(start.right(), end.left())
    for x, label in ((0.88, "Inputs"), (2.82, "Branches"), (5.25, "Trunk"), (6.7, "Output")):
        canvas.title((x, 0.25), label)
    caption = (
        "Four groups of inputs pass through two layers each, then together through "
        f"{counted(len(sizes.trunk), 'fully connected layer')}. Numbers are layer widths. States "
        "are scaled so that their bounds are −1 and 1; the storage, the current price and the "
        "range are not scaled. The neural policy has the same shape, with "
        f"{counted(len(plant.inputs), 'output')}."
    )
    return Drawing(canvas.figure, "Architecture of the critic", caption)


def pinn(plant: Plant, settings: RunSettings) -> Drawing:
    hidden, unknowns = settings.ensemble.hidden, symbols(term.name for term in plant.unknowns)
    states = symbols(plant.state_names)
    inputs = ["time τ", *(f"{name}(0)" for name in states), *symbols(names_of(plant.drives))]
    outputs = [f"{name}(τ)" for name in (*states, *unknowns)]
    height = max(3.3, 0.3 * max(len(inputs), len(outputs)) + 1)
    canvas, middle = Canvas(height), height / 2 + 0.1

    # Long names get more room, at the network's expense.
    room = np.clip(0.065 * max(map(len, inputs + outputs)), 0.45, 1.1)
    xs = np.linspace(0.25 + room, 3.92 - room, len(hidden) + 2)
    counts = (len(inputs), *(min(width, _MOST_NEURONS) for width in hidden), len(outputs))
    layers = [_column(x, middle, count) for x, count in zip(xs, counts, strict=True)]
    for layer, width in zip(layers[1:-1], hidden, strict=True):
        canvas.text((layer[0][0], layer[-1][1] + 0.33), f"{width}\ntanh")
        if width > _MOST_NEURONS:
            canvas.text(layer.pop(_MOST_NEURONS // 2), "⋮", size=10)
    links = [link for before, after in pairwise(layers) for link in product(before, after)]
    canvas.axes.add_collection(LineCollection(links, colors="#bbbbbb", linewidths=0.4, zorder=0))
    for layer, colour in zip(layers, (COLLECT, *[IDENTIFY] * len(hidden), TUNE), strict=True):
        for point in layer:
            canvas.axes.add_patch(Circle(point, _RADIUS, fc=tint(colour), ec=colour, lw=0.9))
    for layer, names, shift, side in (
        (layers[0], inputs, -0.14, "right"),
        (layers[-1], outputs, 0.14, "left"),
    ):
        for (x, y), name in zip(layer, names, strict=True):
            canvas.shrink(canvas.text((x + shift, y), name, ha=side), room, 0.25)
    canvas.title((xs.mean(), 0.3), "Network")
    _losses(canvas, plant.step_hours, middle, reach=0.15 * len(outputs))

    caption = (
        f"One of the {counted(settings.ensemble.members, 'member')} of the ensemble. From the time "
        "τ within the step, the states at its start and the inputs held over it, the network gives "
        "the states x at τ"
    )
    if unknowns:
        caption += f" and the unmeasured terms y ({', '.join(unknowns)}), whose law is unknown"
    caption += ". Its loss joins the known balance equations f, the measurements and the start."
    if plant.balances is None:
        caption += " This plant declares no balance equations, so no PINN is fitted for it."
    return Drawing(canvas.figure, "The physics-informed neural network", caption)


def _column(x: float, middle: float, count: int) -> list[Point]:
    return [(x, middle + 0.3 * (i - (count - 1) / 2)) for i in range(count)]


def _losses(canvas: Canvas, step_hours: float, middle: float, reach: float) -> None:
    canvas.title((5.85, 0.3), "Loss")
    bracket = (4.08, 4.15, 4.15, 4.08), [middle + side * reach for side in (-1, -1, 1, 1)]
    canvas.axes.plot(*bracket, color=GREY, linewidth=0.9)
    canvas.axes.hlines(middle, 4.15, 4.35, color=INK, linewidth=0.9)
    canvas.axes.vlines(4.35, middle - 0.88, middle + 0.88, color=INK, linewidth=0.9)
    total = canvas.box(Box(6.85, middle, 0.5, 2.5), colour=TUNE)
    formula = (
        r"$\mathrm{MSE_{physics}} + \lambda_1 \mathrm{MSE_{data}} + \lambda_2 \mathrm{MSE_{init}}$"
    )
    canvas.text((total.x, total.y), formula, math=True, rotation=90, size=9)
    terms = (
        (
            "Physics",
            r"$\partial \hat{x} / \partial \tau - f(\hat{x}, \hat{y}, u)$",
            "collocation points",
        ),
        ("Data", rf"$\hat{{x}}({step_hours:.3g}\,\mathrm{{h}}) - x_{{t+1}}$", "measured steps"),
        ("Initial state", r"$\hat{x}(0) - x(0)$", "sampled starts"),
    )
    for i, (title, residual, where) in enumerate(terms):
        y = middle + 0.88 * (i - 1)
        term = canvas.box(
            Box(5.47, y, 1.65, 0.76), f"{residual}\nat {where}", math=True, title=title
        )
        canvas.arrow((4.35, y), term.left())
        canvas.arrow(term.right(), total.left(y - middle))
