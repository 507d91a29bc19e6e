"""Figure 7: what the controllers do in the first hours of a test week."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Scaling, Variable
from koopman_enmpc.reports.page import BOUND, GREY, Drawing, counted
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.study.figures.labels import symbol, symbols
from koopman_enmpc.study.figures.strips import LIMIT, Strip, StripPage, draw_series, scaled_ranges
from koopman_enmpc.study.figures.variants import Look

Styles = dict[int, dict[str, Any]]

# From Paul Tol's colour-blind-safe schemes, and none that a variant of the paper has.
_STATE_COLOURS = ("#332288", "#CC6677", "#44AA99", "#AA4499")
_INPUT_COLOURS = ("#000000", "#CC3311", "#6699CC", "#DDAA33")
_STORAGE: dict[str, Any] = {"color": "#997700", "linestyle": (0, (3, 1))}
_POWER: dict[str, Any] = {"color": "#117733"}
_PRICE = "#dddddd"


def control_trajectories(
    episodes: Mapping[str, Mapping[int, Trajectories]],
    plant: Plant,
    prices: np.ndarray,
    looks: Mapping[str, Look],
    origin: str,
) -> Drawing:
    """`episodes` holds one episode over `prices` per variant and plant steps."""
    runs = [episode for by_steps in episodes.values() for episode in by_steps.values()]
    states = _styles(states_at_bounds(runs), _STATE_COLOURS)
    stores = dict.fromkeys(range(len(plant.states), len(plant.levels)), _STORAGE)
    drives = _styles(list(range(len(plant.drives))), _INPUT_COLOURS)
    price = 2 * (prices - prices.min()) / (np.ptp(prices) or 1) - 1
    hours = len(prices) * plant.step_hours

    lines = [(plant.levels[i].name, style) for i, style in (states | stores).items()]
    lines += [(plant.drives[i].name, style) for i, style in drives.items()]
    lines += [] if plant.power_input else [("power", _POWER)]
    entries: list[Any] = [(symbol(name), Line2D([], [], **style)) for name, style in lines]
    entries += [("price", Patch(color=_PRICE)), ("bounds", Line2D([], [], **BOUND))]
    power = np.concatenate([run.power[run.ran] for run in runs])
    reach = Variable(
        "power", power.min(), max(power.max(), power.min() + 1e-9), 0, plant.power_unit
    )
    # The power has the price behind it and a strip of its own, to show how they relate.
    drawn = [v for v in plant.drives if v.name == plant.power_input] or [reach]
    others = [v for v in plant.drives if v.name != plant.power_input]
    rows = [_strip([plant.levels[i] for i in states | stores], "States", 0.85)]
    rows += [_strip(group, "Inputs", 0.6) for group in (drawn, others) if group]
    page = StripPage(episodes, looks, rows, hours, plant.step_hours, entries)
    for (variant, steps), strips in page.cells.items():
        _draw_episode(strips, episodes[variant][steps], states | stores, drives, reach)
        edges = np.linspace(0, hours, len(price) + 1)
        strips[1].stairs(price, edges, baseline=-LIMIT, fill=True, color=_PRICE, zorder=0)

    scaled = [*plant.states, *plant.drives, *plant.stores, *([] if plant.power_input else [reach])]
    caption = (
        f"The first {counted(round(hours), 'hour')} of {origin}, by the plant hours that "
        "the controller had learned from. The strips hold the "
        f"states{' and the storage' * len(stores)}, the "
        f"{'input that draws ' * bool(plant.power_input)}power, and any other "
        f"inputs{' and the disturbances' * bool(plant.disturbances)}. Each is scaled so that its "
        f"bounds are the dashed lines ({scaled_ranges(scaled)}). The price, in grey, runs from "
        f"{prices.min():.4g} to {prices.max():.4g} per MWh."
    )
    if runs[0].forecast.has_bounds:
        caption += " Thin dashed lines in a state's colour are its bounds, where they vary."
    if omitted := [name for i, name in enumerate(plant.state_names) if i not in states]:
        caption += f" Left out for never reaching a bound here: {', '.join(symbols(omitted))}."
    return Drawing(page.figure, "Control trajectories", caption)


def states_at_bounds(episodes: list[Trajectories]) -> list[int]:
    """The states that come close to a bound, or all states if none does."""
    reach = np.max([np.abs(e.states[:, 1:][e.ran]).max(axis=0) for e in episodes], axis=0)
    return np.flatnonzero(reach > 0.95).tolist() or list(range(len(reach)))


def _strip(variables: list[Variable], kind: str, height: float) -> Strip:
    """A variable that has a strip to itself is read in its own units."""
    if len(variables) > 1:
        return Strip(f"{kind}, scaled", height)
    (only,) = variables
    low, middle, high = (
        f"{value:.4g}".replace("-", "−") for value in np.linspace(only.lower, only.upper, 3)
    )
    unit = f" ({only.unit})" if only.unit else ""
    return Strip(symbol(only.name) + unit, height, (low, middle, high))


def _styles(indices: list[int], colours: tuple[str, ...]) -> Styles:
    styles = cycle({"color": c, "linestyle": line} for line in ("-", ":") for c in colours)
    return dict(zip(indices, styles, strict=False))


def _draw_episode(
    strips: list[Axes], episode: Trajectories, levels: Styles, drives: Styles, power: Variable
) -> None:
    plant, upper, steps = episode.plant, strips[0], int(episode.ran[0].sum())

    def draw_held(axes: Axes, values: np.ndarray, style: dict[str, Any]) -> None:
        held = np.append(values[:steps], values[steps - 1])
        draw_series(axes, held, plant.step_hours, drawstyle="steps-post", **style)

    scaled = plant.scaled_levels(episode.states, episode.storage)[0, : steps + 1]
    for i, style in reversed(levels.items()):
        draw_series(upper, scaled[:, i], plant.step_hours, **style)
    if episode.forecast.has_bounds:
        bounds = episode.forecast.bounds(plant)[0].clip(-2 * LIMIT, 2 * LIMIT)
        times = plant.step_hours * np.arange(1, len(bounds) + 1)
        for i, sides in zip(plant.measured_index, bounds.swapaxes(0, 1), strict=True):
            if i in levels:
                upper.step(times, sides, where="mid", **BOUND | {"color": levels[i]["color"]})
    for i, style in drives.items():
        draws_power = plant.drives[i].name == plant.power_input
        draw_held(strips[1 if draws_power else 2], episode.drives[0, :, i], style)
    if not plant.power_input:
        draw_held(strips[1], Scaling([power]).scale(episode.power[0]), _POWER)
    if steps < episode.ran.shape[1]:
        upper.set_title(
            f"aborted after {steps * plant.step_hours:g} h", loc="right", size=6.5, color=GREY
        )
