"""A controller running a plant, step after step, in the plant's own units."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.arguments import Bounds, Named, as_time, observation_of, split_applied
from koopman_enmpc.control.bookkeeping import Bookkeeper
from koopman_enmpc.control.decider import Decider
from koopman_enmpc.control.history import History
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.supervision.billing import doubted_rates, overloads
from koopman_enmpc.control.supervision.drives import (
    with_sound_forecast,
    with_sound_inputs,
    with_sound_present,
)
from koopman_enmpc.control.supervision.familiarity import loosest, unfamiliar_levels
from koopman_enmpc.control.supervision.sensors import Sensors
from koopman_enmpc.control.supervision.watchdog import Watchdog
from koopman_enmpc.control.switching import at_declared_levels
from koopman_enmpc.plants.bill import Bill
from koopman_enmpc.plants.tariff import MARKET_ONLY

_HAND_OVER = "Hand the plant over to its own control."
# A log's last hours are learned from step by step, as they were, and all before in one refit.
_RELIVED_HOURS = 12
_NO_TIME = (
    "The step has no `time`, so the controller leaves out what it knows of the daily and weekly "
    "routine. Give one, such as `datetime.now(UTC)`."
)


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
    """(steps,): the bill, as a price times the power times hours. It is money only for MW."""
    power: np.ndarray
    """(steps,), in the plant's `power_unit`."""
    status: Literal["ok", "degraded", "hand_over"] = "ok"
    """It is "degraded" with a warning. On "hand_over", let the plant's own control run the step."""
    warnings: list[str] = field(default_factory=list)
    """What holds at this step. The reasons to hand over come first."""
    bill: Bill | None = None
    """The `cost` in its parts: `energy`, `fees`, `export`, `peak`, `wear` and `starts`."""
    peak_so_far: float = 0.0
    """The month's highest power before this step, if the tariff charges for it."""


class Operation:
    """It holds what `controller` remembers between steps. Get one from `controller.start`.

    With `refits_apart`, no step waits for a refit: the caller runs each `due_refit` as it likes.
    """

    def __init__(
        self,
        controller: Decider,
        log: Any = None,
        learn: bool | None = None,
        refits_apart: bool = False,
    ) -> None:
        self.controller = controller
        """As it has learned so far."""
        self._learning = controller.learning(learn)
        self._refits_apart = refits_apart
        self._memory: Any = None
        self._last = controller.plant.input_scaling.nominal
        self._foreseen = np.full(len(controller.plant.disturbances), np.nan)
        self._warned: set[str] = set()
        self._sensors = (
            Sensors(len(controller.plant.measured_index)) if controller.estimates_state else None
        )
        self._watchdog = Watchdog(controller.plant.observable)
        self._bounds = controller.plant.observable.state_scaling.bounds
        self._books = Bookkeeper(controller.plant.observable)
        self._history = None
        if log is not None:
            self._history = History.of(controller.plant.observable, log, controller.estimates_state)

    def step(
        self,
        state: Named,
        prices: ArrayLike,
        storage: float | None = None,
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
        time: datetime | None = None,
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
                `tariff_fee` and `tariff_export`, per MWh, stand in for the tariff's.
            bounds: By the name of a state or an input, `(lower, upper)` in its unit. Each is a
                number, or one for each step, and None keeps the plant's own. A state's are for the
                step's end. An input's narrow its own over the step, and outrank its other rules.
            applied: The last step's inputs in their units, if they were not the planned ones.
                By name, it may also hold the power meter's mean over that step.
            time: The step's start, with a zone. The routine and a tariff go by it, and it says
                which rows of a log are the past.
        """
        applied, metered = split_applied(self.controller.plant, applied)
        observation = observation_of(
            self.controller, state, storage, prices, forecast, bounds, applied, time
        )
        time = as_time(time)
        if self._learning and time:
            self._learning.follow_clock(time)
        if self._history is not None:
            self._take_up(self._history, observation.states[0], time)
            self._history = None
        if time is None and self.controller.knows_a_routine and _NO_TIME not in self._warned:
            self._warned.add(_NO_TIME)
            warnings.warn(_NO_TIME, stacklevel=2)
        if applied is None:
            observation = replace(observation, last_inputs=self._last[None])
        plan, found = self.decide(observation, metered)
        passed = self._warned - found.keys()
        self._warned -= {subject for subject in passed if _HAND_OVER in subject}
        for subject, text in found.items():
            if subject not in self._warned:
                self._warned.add(subject)
                warnings.warn(text, stacklevel=2)
        return plan

    def decide(
        self, observation: Observation, metered: float = np.nan
    ) -> tuple[Plan, dict[str, str]]:
        """Take a step on a checked observation. Warnings are returned, by their subject."""
        if observation.forecast.has_rates and self.controller.plant.tariff is None:
            self.controller = self.controller.with_tariff(MARKET_ONLY)
        controller = self._learning.acting(self.controller) if self._learning else self.controller
        with np.errstate(all="ignore"):
            last_bounds = self._bounds
            observation, found, reasons = self._screened(observation, metered)
            decision = controller(observation, self._memory)
            plant = controller.plant.observable
            found |= unfamiliar_levels(plant, controller.data_range, observation, last_bounds)
            found |= controller.warnings(observation.forecast.prices, decision.memory)
            if decision.failures or not np.isfinite(decision.inputs).all():
                reasons["failure"] = "No inputs could be computed; these go to the nominal ones."
                inputs = controller.fallback(observation, decision.inputs.shape[1])
                decision = replace(decision, inputs=inputs)
            # The solver keeps a hard bound only to its tolerance.
            bounds = observation.forecast[0, 0].input_bounds(plant)
            first = plant.reachable(decision.inputs[0, 0], observation.last_inputs[0], bounds)
            first[plant.switched_index] = decision.inputs[0, 0, plant.switched_index]
            before = self._memory
            self._memory, self._last, decision.inputs[0, 0] = decision.memory, first, first
            plan = self._physical(observation, decision)
            found |= doubted_rates(observation.forecast[0])
            # Later steps of on/off inputs are only rounded, and will be planned anew.
            found |= overloads(plant, plan.power[: 1 if plant.switched_index else None])
            self._learn(before, observation.last_inputs)
        urgent = {f"{key} {_HAND_OVER}": f"{text} {_HAND_OVER}" for key, text in reasons.items()}
        found = urgent | found
        status: Any = "hand_over" if reasons else "degraded" if found else "ok"
        return replace(plan, status=status, warnings=list(found.values())), found

    def due_refit(self) -> Callable[[], Any] | None:
        """A function that any thread may run. `adopt` its result before asking for another."""
        return self._learning.due(self.controller, self._memory) if self._learning else None

    def adopt(self, controller: Decider) -> None:
        """Go on with what a refit has returned, between any two steps."""
        self._memory = self._learning.handed_on(self.controller, controller, self._memory)
        self.controller = controller

    def _learn(self, before: Any, inputs: np.ndarray, is_logged: bool = False) -> None:
        """From the step at `inputs` that has led from the memory `before` to the present one."""
        if self._learning:
            self._learning.note_step(self.controller, before, inputs, self._memory, is_logged)
            self._refit_if_due()

    def _refit_if_due(self) -> None:
        if not self._refits_apart and (refit := self.due_refit()):
            self.adopt(refit())

    def _screened(
        self, observation: Observation, metered: float
    ) -> tuple[Observation, dict[str, str], dict[str, str]]:
        """What can be believed of a step's observation, warnings, and reasons to hand over."""
        plant = self.controller.plant.observable
        observation, found, reasons = with_sound_forecast(plant, observation)
        if plant.disturbances:
            moves = self.controller.largest_moves
            observation, of_present = with_sound_present(plant, observation, self._foreseen, moves)
            found |= of_present
            ahead = observation.forecast.disturbances[0]
            self._foreseen = ahead[1] if len(ahead) > 1 else ahead[0] * np.nan
        observation, of_inputs = with_sound_inputs(plant, observation, self._last)
        found |= of_inputs
        observation = replace(observation, record=self._books.end(observation.last_inputs, metered))
        if self._sensors is not None:
            observation, self._memory = self._sensors.screen(
                self.controller, observation, self._memory
            )
            found |= self._sensors.warnings(plant)
        # A log may lack the bounds that were in force, so the coming step's count as well.
        coming = observation.forecast[0, 0].bounds(plant)
        reasons |= self._watchdog.reasons(observation.states[0], loosest(self._bounds, coming))
        self._bounds = coming
        self._books.begin(observation.states, observation.forecast[:, 0])
        return observation, found, reasons

    def _physical(self, observation: Observation, decision: Decision) -> Plan:
        plant, inputs = self.controller.plant.observable, decision.inputs[0]
        states = self.controller.predict(observation, decision)
        forecast, scaling = observation.forecast[0, : len(inputs)], plant.input_scaling
        power = self.controller.planned_power(observation, decision, states)[0]
        peak = observation.record_of(plant).peak_in(forecast.calendar[0, 1]).item()
        bill = forecast.bill(plant, power, peak).with_wear(
            plant, inputs, observation.last_inputs[0]
        )
        lower, upper = np.moveaxis(forecast.physical_input_bounds(plant), -1, 0)
        storage = None
        if plant.stores:
            storage = observation.storage[0] + np.cumsum(plant.storage_change(inputs))
        return Plan(
            inputs=at_declared_levels(plant, scaling.unscale(inputs).clip(lower, upper)),
            states=plant.state_scaling.unscale(states[0]),
            storage=storage,
            prices=forecast.prices,
            cost=bill.total,
            power=power,
            bill=bill,
            peak_so_far=peak,
        )

    def _take_up(self, history: History, states: np.ndarray, time: datetime | None) -> None:
        """Go through the logged steps before the present, which starts at the scaled `states`."""
        plant, (sound, rows) = self.controller.plant, history.leading_to(states, time)
        if not len(rows):
            warnings.warn(
                "The log does not hold the step before this one, so the controller starts without "
                "a past. Give a log that reaches up to now.",
                stacklevel=3,
            )
        for text in self._books.doubts(history, sound, time):
            warnings.warn(text, stacklevel=3)
        seconds = history.seconds(time)
        last = rows[-plant.steps_in(_RELIVED_HOURS) :]
        if self._learning:
            self._learning.note_log(self.controller, history, np.setdiff1d(sound, last), seconds)
            self._refit_if_due()
        # Neither prices nor the storage leave a trace in the memory.
        storage = np.zeros((1, len(plant.stores)))
        for row in rows[:, None]:
            seen = Observation(
                history.states[row],
                storage,
                self._last[None],
                history.known[row, None],
                seconds=seconds[row],
            )
            seen = self._screened(seen, history.metered[row[0] - 1] if row > rows[0] else np.nan)[0]
            before, self._memory = self._memory, self.controller.remember(seen, self._memory)
            if row >= last[0]:
                self._learn(before if row > last[0] else None, seen.last_inputs, is_logged=True)
            self._last = history.drives[row[0], : len(plant.inputs)]
        if len(sound):
            self._books.take_up(history, sound, time)
            if not len(rows):
                self._books.skip_gap(history.drives[sound[-1:], : len(plant.inputs)])
