"""A rig is a simulator with the control that its plant already has, driven as a user would."""

import warnings
from typing import Any, Protocol

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.base import Plant

POWER = "power"


class Rig(Protocol):
    """A file of the test bed makes one from `(times, seed)`, the local start of each step.

    Two rigs of the same times and seed meet the same weather and demand.
    """

    plant: Plant
    """As its engineer would declare it, with no physics. A meter must be named `power`."""
    known: pd.DataFrame
    """By step: the disturbances over it, and any bounds that vary, at its end."""

    def measure(self) -> dict[str, float]:
        """The measured states now."""

    def advance(self, inputs: dict[str, float] | None, stepped: bool = False) -> dict[str, float]:
        """Take a step, and return the means of the inputs and of the `power` over it.

        With no `inputs` the plant's own control acts, and adds random steps if `stepped`.
        """

    def stored(self) -> float:
        """The electricity that it would take to fill the stores to their levels, in kWh."""


def under_own_control(rig: Rig, steps: slice, stepped: bool = False) -> pd.DataFrame:
    """The log of the rig's next `steps`. Its last row has only the states at their end."""
    rows = [rig.measure() | rig.advance(None, stepped) for _ in rig.known.index[steps]]
    return _as_log(rig, rows, steps)


def under_controller(
    rig: Rig, steps: slice, controller: Controller, past: pd.DataFrame, prices: np.ndarray
) -> pd.DataFrame:
    """The log of the next `steps`, with each one's `status` and `warnings`.

    `past` is the log up to them. The controller sees as far ahead as `prices` outlast the steps.
    The plant's own control takes the steps that are handed over.
    """
    plant, operation = rig.plant, controller.start(past)
    known = rig.known.iloc[steps.start :][: len(prices)].assign(**{PRICE: prices})
    count, rows, applied = steps.stop - steps.start, [], None
    for step in range(count):
        state, ahead = rig.measure(), known.iloc[step : step + len(prices) - count]
        with warnings.catch_warnings(action="ignore"):
            plan = step_with(operation, state, ahead, applied=applied)
        inputs = dict(zip(plant.input_names, plan.inputs[0].tolist(), strict=True))
        done = rig.advance(None if plan.status == "hand_over" else inputs)
        applied = {name: done[name] for name in [*inputs, *[POWER] * bool(plant.meter)]}
        rows.append(state | done | {"status": plan.status, "warnings": " ".join(plan.warnings)})
    return _as_log(rig, rows, steps)


def _as_log(rig: Rig, rows: list[dict[str, Any]], steps: slice) -> pd.DataFrame:
    times = rig.known.index[steps.start : steps.stop + 1]
    return pd.DataFrame([*rows, rig.measure()], times).join(rig.known)
