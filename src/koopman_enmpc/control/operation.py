"""A controller running a plant, step after step, in the plant's own units."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.arguments import Bounds, Named, logged_steps, observation_of
from koopman_enmpc.control.drives import FAR, with_sound_forecast, with_sound_inputs
from koopman_enmpc.control.observation import Decision, Forecast, Observation
from koopman_enmpc.control.sensors import Sensors
from koopman_enmpc.control.watchdog import Watchdog

if TYPE_CHECKING:
    from koopman_enmpc.control.controller import Controller

# Scaled distance from the training data at which a state is far: a quarter of its allowed range.
_FAR = 0.5
# Prices are far from those of the tuning when their mean size differs by this factor. A market's
# own swings stay below it, and a wrong unit does not.
_OTHER_SCALE = 20.0
# A file of format 1 does not hold its price scale. It was tuned for prices per MWh.
_USUAL_PRICE = 40.0
_HAND_OVER = "Hand the plant over to its own control."


@dataclass(frozen=True)
class Plan:
    """The coming steps as the controller sees them, in physical units."""

    inputs: np.ndarray
    """(steps, m). Apply the first row. A neural policy has no further rows."""
    states: np.ndarray
    """(steps, n): the measured states, predicted for each step's end. A neural policy has none."""
    storage: np.ndarray | None
    """(steps,), in hours at each step's end. None for a plant without a product storage."""
    prices: np.ndarray
    """(steps,), per MWh."""
    cost: np.ndarray
    """(steps,): the price times the power times the step's hours. It is money only for MW."""
    power: np.ndarray
    """(steps,), in the plant's `power_unit`."""
    status: Literal["ok", "degraded", "hand_over"] = "ok"
    """It is "degraded" with a warning. On "hand_over", let the plant's own control run the step."""
    warnings: list[str] = field(default_factory=list)
    """What holds at this step. The reasons to hand over come first."""


class Operation:
    """It holds what `controller` remembers between steps. Get one from `controller.start`."""

    def __init__(self, controller: "Controller", log: Any = None) -> None:
        self.controller = controller
        self._memory: Any = None
        self._last = controller.plant.input_scaling.nominal
        self._warned: set[str] = set()
        self._sensors = Sensors(controller) if controller.filters else None
        self._watchdog = Watchdog(controller.plant.observable)
        self._bounds = controller.plant.observable.state_scaling.bounds
        if log is not None:
            self._take_up(*logged_steps(controller.plant, log))

    def step(
        self,
        state: Named,
        prices: ArrayLike,
        storage: float | None = None,
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
    ) -> Plan:
        """Plan from the step that starts now. Apply `plan.inputs[0]`, and call again a step later.

        If `plan.status` is "hand_over", let the plant's own control take the step instead, and
        report its inputs as `applied`. `plan.warnings` has all that holds now. Python's warnings
        give each kind once, and a reason to hand over again if it has passed in between.
        Bad arguments raise `InputError` and change nothing.

        Args:
            state: The measured states now, by name or in the plant's order, in their units. For
                an adaptive controller, a missing measurement is NaN, None or left out.
            prices: Per MWh, one for each step from this one on, as many as are known.
            storage: Hours of nominal production in the product storage, if the plant has one.
            forecast: By name, each disturbance for each step from this one on, in its unit.
            bounds: By the name of a state, `(lower, upper)` in its unit, in place of the plant's
                own. Each is a number, or one for the end of each step. None keeps the plant's own.
            applied: The last step's inputs in their units, if they were not the planned ones.
        """
        observation = observation_of(
            self.controller, state, storage, prices, forecast, bounds, applied
        )
        if applied is None:
            observation = replace(observation, last_inputs=self._last[None])
        plan, doubts = self.decide(observation)
        self._warned -= {
            subject for subject in self._warned - doubts.keys() if _HAND_OVER in subject
        }
        for subject, text in doubts.items():
            if subject not in self._warned:
                self._warned.add(subject)
                warnings.warn(text, stacklevel=2)
        return plan

    def decide(self, observation: Observation) -> tuple[Plan, dict[str, str]]:
        """Take a step on a checked observation. Warnings are returned, by their subject."""
        controller = self.controller
        with np.errstate(all="ignore"):
            last_bounds = self._bounds
            observation, doubts, reasons = self._screened(observation)
            decision = controller(observation, self._memory)
            doubts |= _unfamiliar(controller, observation, last_bounds)
            for text in price_doubt(controller, observation.forecast.prices):
                doubts["prices"] = text
            doubts |= controller.doubts(decision.memory)
            if decision.failures or not np.isfinite(decision.inputs).all():
                reasons["failure"] = "No inputs could be computed; these go to the nominal ones."
                inputs = controller.fallback(observation, decision.inputs.shape[1])
                decision = replace(decision, inputs=inputs)
            # The solver keeps a hard bound only to its tolerance.
            first = controller.plant.reachable(decision.inputs[0, 0], observation.last_inputs[0])
            self._memory, self._last, decision.inputs[0, 0] = decision.memory, first, first
            plan = self._physical(observation, decision)
        urgent = {f"{key} {_HAND_OVER}": f"{text} {_HAND_OVER}" for key, text in reasons.items()}
        doubts = urgent | doubts
        status: Any = "hand_over" if reasons else "degraded" if doubts else "ok"
        return replace(plan, status=status, warnings=list(doubts.values())), doubts

    def _screened(
        self, observation: Observation
    ) -> tuple[Observation, dict[str, str], dict[str, str]]:
        """What can be believed of a step's observation, warnings, and reasons to hand over."""
        plant = self.controller.plant.observable
        observation, doubts, reasons = with_sound_forecast(plant, observation)
        observation, of_inputs = with_sound_inputs(plant, observation, self._last)
        doubts |= of_inputs
        if self._sensors is not None:
            observation, self._memory = self._sensors.screen(observation, self._memory)
            doubts |= self._sensors.warnings()
        # A log may lack the bounds that were in force, so the coming step's count as well.
        coming = observation.forecast[0, 0].bounds(plant)
        reasons |= self._watchdog.reasons(observation.states[0], _loosest(self._bounds, coming))
        self._bounds = coming
        return observation, doubts, reasons

    def _physical(self, observation: Observation, decision: Decision) -> Plan:
        plant, inputs = self.controller.plant.observable, decision.inputs[0]
        states = self.controller.predict(observation, decision)[0]
        forecast, scaling = observation.forecast[0, : len(inputs)], plant.input_scaling
        now = observation.states[0]
        if np.isnan(now).any():
            now = np.where(np.isnan(now), self.controller.estimated(decision.memory)[0], now)
        power = plant.power_at(
            np.vstack([now, states[:-1]]), np.hstack([inputs, forecast.disturbances])
        )
        storage = None
        if plant.stores:
            storage = observation.storage[0] + np.cumsum(plant.storage_change(inputs))
        return Plan(
            inputs=scaling.unscale(inputs).clip(scaling.lower, scaling.upper),
            states=plant.state_scaling.unscale(states),
            storage=storage,
            prices=forecast.prices,
            cost=plant.cost(power, forecast.prices),
            power=power,
        )

    def _take_up(self, states: np.ndarray, inputs: np.ndarray, known: Forecast) -> None:
        # Neither prices nor the storage leave a trace in the memory.
        storage, applied = np.zeros((1, len(self.controller.plant.stores))), self._last
        for step, row in enumerate(inputs):
            seen = Observation(states[step, None], storage, applied[None], known[None, step, None])
            seen = self._screened(seen)[0]
            self._memory = self.controller.remember(seen, self._memory)
            self._last, applied = np.where(np.abs(row) > FAR, self._last, row), row


def _loosest(last: np.ndarray, coming: np.ndarray) -> np.ndarray:
    """The bounds (n, 2) that hold all of `last` (n, 2) and `coming` (..., n, 2)."""
    outwards = np.array([-1.0, 1.0])
    return (
        np.maximum(last * outwards, (coming * outwards).reshape(-1, *last.shape).max(0)) * outwards
    )


def _unfamiliar(
    controller: "Controller", observation: Observation, last_bounds: np.ndarray
) -> dict[str, str]:
    plant, states, found = controller.plant.observable, observation.states[0], {}
    poor = "so the inputs may be poor. Check"
    if not (np.abs(plant.scaled_levels(states, observation.storage[0])) > 1 + _FAR).any():
        return {}
    # The controller is meant to use all that the bounds allow, whatever the data covered.
    allowed = _loosest(last_bounds, observation.forecast[0].bounds(plant))
    allowed = np.where(np.isinf(allowed), 0, allowed)
    low = np.minimum(controller.data_range[0].clip(max=-1), allowed[:, 0])
    high = np.maximum(controller.data_range[1].clip(min=1), allowed[:, 1])
    for i in np.flatnonzero((states < low - _FAR) | (states > high + _FAR)):
        seen = plant.state_scaling.unscale(np.vstack([states, controller.data_range]))[:, i]
        found[f"far {i}"] = (
            f"{plant.state_names[i]} = {seen[0]:.4g} is far outside the training data "
            f"({seen[1]:.4g} to {seen[2]:.4g}), {poor} its unit."
        )
    if plant.stores and abs(plant.scaled_levels(states, observation.storage[0])[-1]) > 1 + _FAR:
        found["far storage"] = (
            f"storage = {observation.storage.item():.4g} is far outside 0 to "
            f"{plant.storage_hours:g} hours, {poor} its unit."
        )
    return found


def price_doubt(controller: "Controller", prices: np.ndarray) -> list[str]:
    """A sentence, if the controller's inputs depend on a scale that these prices are far from."""
    if controller.filters:
        return []
    size, tuned = np.abs(prices).mean(), controller.price_scale
    if not size or 1 / _OTHER_SCALE < size / (tuned or _USUAL_PRICE) < _OTHER_SCALE:
        return []
    return [
        f"The prices have a mean size of {size:.3g}, far from the "
        f"{f'{tuned:.3g}' if tuned else 'prices per MWh'} that this controller was tuned for, so "
        "the inputs may be poor. Check their unit."
    ]
