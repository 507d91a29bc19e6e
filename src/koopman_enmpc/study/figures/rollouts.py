"""Figure 8: ensemble members that are fed their own predictions, beside the true plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import BOUND, INK, Drawing, counted, notice
from koopman_enmpc.study.figures.labels import symbol
from koopman_enmpc.study.figures.strips import Strip, StripPage, draw_series, scaled_ranges
from koopman_enmpc.study.figures.variants import Look

_TITLE = "Chained predictions of the ensembles"
_LIMIT = 2.0
_MEMBERS = {
    "pinn": "PINNs",
    "plain": "plain networks",
    "greybox": "grey-box models",
    "lifted": "lifted models",
}


def ensemble_predictions(
    predictions: Mapping[str, Mapping[int, np.ndarray]],
    kinds: Mapping[str, str],
    truth: np.ndarray,
    plant: Plant,
    looks: Mapping[str, Look],
    origin: str,
) -> Drawing:
    """Draw `predictions` (members, steps + 1, n) by variant and plant steps over `truth`."""
    if not predictions:
        return notice(_TITLE, "No variant of this study has an ensemble.")
    entries: list[Any] = [("true plant", Line2D([], [], color=INK, linewidth=0.7))]
    entries += [(_MEMBERS[kinds[v]], Line2D([], [], color=looks[v].colour)) for v in predictions]
    entries += [("bounds", Line2D([], [], **BOUND))]
    hours = (len(truth) - 1) * plant.step_hours
    rows = [Strip(symbol(name), 0.85) for name in plant.state_names]
    page = StripPage(predictions, looks, rows, hours, plant.step_hours, entries, _LIMIT)
    for (variant, steps), strips in page.cells.items():
        for i, axes in enumerate(strips):
            members = predictions[variant][steps][:, :, i]
            axes.plot(
                np.arange(len(truth)) * plant.step_hours,
                members.T,
                color=looks[variant].colour,
                linewidth=0.9,
                alpha=0.5,
            )
            draw_series(axes, truth[:, i], plant.step_hours, color=INK, linewidth=0.45)

    caption = (
        f"Each member gets the first state and the inputs of {origin}. From there it is fed its "
        f"own predictions, for {counted(round(hours), 'hour')}. Columns show the ensembles by the "
        "plant hours that they were fitted to. Each state is scaled so that its bounds are "
        f"−1 and 1 ({scaled_ranges(plant.states)}). Accurate members lie under the black line."
    )
    return Drawing(page.figure, _TITLE, caption)
