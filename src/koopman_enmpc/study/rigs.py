"""A rig is a simulator with the control that its plant already has, driven as a user would."""

import warnings
from collections.abc import Callable, Collection
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import PRICE
from koopman_enmpc.control.operation import Operation
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.plants.base import Plant

POWER = "power"

Control = Callable[[int], dict[str, Any]]
"""Takes a rig through the step of that number, and returns the step's row of the log."""


class Rig(Protocol):
    """A file of the test bed makes one from `(times, seed)`, the local start of each step.

    Two rigs of the same times and seed meet the same weather and demand. One that sets
    `copyable = True` gets its twins from `copy.deepcopy`, which spares them the weeks of the log.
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


@runtime_checkable
class WithRule(Protocol):
    """A rig that offers a yardstick: a plain rule with the controller's inputs and sensors."""

    def rule_by_price(self, rank: int) -> dict[str, float] | None:
        """The inputs for an hour that has `rank` cheaper ones in its day.

        None leaves the step to the own control, whose set-point the rule may have moved. If the
        rig lists settings as `rules`, benchmarks/plain_rules.py finds the best for its `rule`.
        """


@runtime_checkable
class WithOptimum(Protocol):
    """A rig that offers a yardstick: the cheapest plan that knows the true plant and the future."""

    def best_inputs(self, prices: np.ndarray) -> dict[str, np.ndarray]:
        """By input, (steps,): for the rig's next steps, which have these market `prices`."""


@runtime_checkable
class WithEvents(Protocol):
    """A rig on which something can happen that its log has not shown."""

    events: Collection[str]
    forecast: pd.DataFrame
    """As `known`, but as it is foreseen. The two differ while a sensor is wrong."""

    def schedule(self, event: str, steps: slice) -> None:
        """Let the event happen over these coming steps."""


def own_control(rig: Rig, stepped: bool = False) -> Control:
    return lambda _: rig.measure() | rig.advance(None, stepped)


def plain_rule(rig: Rig, prices: pd.Series) -> Control:
    """`prices` are by time, and hold the whole days in which the rule is to act."""
    assert isinstance(rig, WithRule)
    hourly = prices.reindex(times := pd.DatetimeIndex(rig.known.index))
    ranks = hourly.groupby(times.date).rank(method="first") - 1
    return lambda step: rig.measure() | rig.advance(rig.rule_by_price(int(ranks.iloc[step])))


def optimum(rig: Rig, steps: slice, prices: np.ndarray) -> Control:
    """The rig runs its plan, so that it is billed and judged like any other control."""
    assert isinstance(rig, WithOptimum)
    return by_plan(rig, steps, rig.best_inputs(prices[: steps.stop - steps.start]))


def by_plan(rig: Rig, steps: slice, inputs: dict[str, np.ndarray]) -> Control:
    """`inputs` has each input's values over the `steps`."""
    plan = pd.DataFrame(inputs)
    return lambda step: rig.measure() | rig.advance(dict(plan.iloc[step - steps.start]))


def by_controller(rig: Rig, steps: slice, operation: Operation, prices: np.ndarray) -> Control:
    """Its rows also have each step's `status` and `warnings`.

    The controller sees as far ahead as `prices` outlast the `steps`. The plant's own control takes
    the steps that are handed over.
    """
    plant, horizon = rig.plant, len(prices) - (steps.stop - steps.start)
    foreseen = rig.forecast if isinstance(rig, WithEvents) else rig.known
    coming = foreseen.iloc[steps.start :][: len(prices)].assign(**{PRICE: prices})
    applied = None

    def control(step: int) -> dict[str, Any]:
        nonlocal applied
        state, ahead = rig.measure(), coming.iloc[step - steps.start :][:horizon]
        if foreseen is not rig.known:  # The present comes from the sensors.
            ahead.loc[ahead.index[0], rig.known.columns] = rig.known.iloc[step]
        with warnings.catch_warnings(action="ignore"):
            plan = step_with(operation, state, ahead, applied=applied)
        inputs = dict(zip(plant.input_names, plan.inputs[0].tolist(), strict=True))
        done = rig.advance(None if plan.status == "hand_over" else inputs)
        applied = {name: done[name] for name in [*inputs, *[POWER] * bool(plant.meter)]}
        return state | done | {"status": plan.status, "warnings": " ".join(plan.warnings)}

    return control


def under(rig: Rig, steps: slice, control: Control) -> pd.DataFrame:
    """The log of the rig's next `steps`. Its last row has only the states at their end."""
    rows = [control(step) for step in range(len(rig.known))[steps]]
    times = rig.known.index[steps.start : steps.stop + 1]
    return pd.DataFrame([*rows, rig.measure()], times).join(rig.known)


def under_own_control(rig: Rig, steps: slice, stepped: bool = False) -> pd.DataFrame:
    return under(rig, steps, own_control(rig, stepped))


def under_controller(
    rig: Rig, steps: slice, controller: Controller, past: pd.DataFrame, prices: np.ndarray
) -> pd.DataFrame:
    """`past` is the log up to the `steps`."""
    return under(rig, steps, by_controller(rig, steps, controller.start(past), prices))
