"""Figure 7: what the controllers do in the first hours of a test week."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from koopman_enmpc.figures.page import GREY, Drawing, counted
from koopman_enmpc.figures.strips import (
    BOUND,
    LIMIT,
    StripPage,
    draw_series,
    scaled_ranges,
)
from koopman_enmpc.figures.variants import Look
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.episodes import Trajectories

Styles = dict[int, dict[str, Any]]

# From Paul Tol's colour-blind-safe schemes, and none that a variant of the paper has.
_STATE_COLOURS = ("#332288", "#CC6677", "#44AA99", "#AA4499")
_INPUT_COLOURS = ("#000000", "#CC3311", "#6699CC", "#DDAA33")
_STORAGE: dict[str, Any] = {"color": "#997700", "linestyle": (0, (3, 1))}
_PRICE = "#dddddd"


def control_trajectories(
    episodes: Mapping[str, Mapping[int, Trajectories]],
    plant: Plant,
    prices: np.ndarray,
    looks: Mapping[str, Look],
    origin: str,
) -> Drawing:
    """`episodes` holds one episode over `prices` per variant and plant steps."""
    shown = states_at_bounds([e for by_steps in episodes.values() for e in by_steps.values()])
    states = _styles(shown, _STATE_COLOURS)
    inputs = _styles(list(range(len(plant.inputs))), _INPUT_COLOURS)
    price = 2 * (prices - prices.min()) / (np.ptp(prices) or 1) - 1

    names = [plant.state_names[i] for i in states] + ["storage", *plant.input_names]
    styles = [*states.values(), _STORAGE, *inputs.values()]
    entries: list[Any] = [(n, Line2D([], [], **s)) for n, s in zip(names, styles, strict=True)]
    entries += [("price", Patch(color=_PRICE)), ("bounds", Line2D([], [], **BOUND))]
    # The power input has the price behind it and a strip of its own, to show how they relate.
    heights = {"States": 0.52, "Power": 0.32} | ({"Other": 0.26} if len(inputs) > 1 else {})
    page = StripPage(episodes, looks, heights, len(prices), entries)
    for (variant, steps), strips in page.cells.items():
        _draw_episode(strips, episodes[variant][steps], plant, states, inputs)
        strips[1].stairs(price, baseline=-LIMIT, fill=True, color=_PRICE, zorder=0)

    ranges = scaled_ranges([*plant.states, *plant.inputs])
    caption = (
        f"The first {counted(len(prices), 'hour')} of {origin}, by the number of plant steps that "
        "the controller had learned from. The strips hold the states and the storage, the input "
        "that draws power, and any other inputs. Each is scaled so that its bounds are −1 and 1 "
        f"({ranges}, storage 0 to {plant.storage_hours:g} h). "
        f"The price, in grey, runs from {prices.min():.4g} to {prices.max():.4g} per MWh."
    )
    if omitted := [name for i, name in enumerate(plant.state_names) if i not in states]:
        caption += f" Left out for never reaching a bound here: {', '.join(omitted)}."
    return Drawing(page.figure, "Control trajectories", caption)


def states_at_bounds(episodes: list[Trajectories]) -> list[int]:
    """The states that come close to a bound, or all states if none does."""
    reach = np.max([np.abs(e.states[:, 1:][e.ran]).max(axis=0) for e in episodes], axis=0)
    return np.flatnonzero(reach > 0.95).tolist() or list(range(len(reach)))


def _styles(indices: list[int], colours: tuple[str, ...]) -> Styles:
    styles = cycle({"color": c, "linestyle": line} for line in ("-", ":") for c in colours)
    return dict(zip(indices, styles, strict=False))


def _draw_episode(
    strips: list[Axes], episode: Trajectories, plant: Plant, states: Styles, inputs: Styles
) -> None:
    upper, hours = strips[0], int(episode.ran[0].sum())
    draw_series(upper, 2 * episode.storage[0, : hours + 1] / plant.storage_hours - 1, **_STORAGE)
    for i, style in states.items():
        draw_series(upper, episode.states[0, : hours + 1, i], **style)
    for i, style in inputs.items():
        held = np.append(episode.inputs[0, :hours, i], episode.inputs[0, hours - 1, i])
        draw_series(
            strips[1 if i == plant.power_index else 2], held, drawstyle="steps-post", **style
        )
    if hours < episode.ran.shape[1]:
        upper.set_title(f"aborted after {hours} h", loc="right", size=6.5, color=GREY)
