"""What all trained controllers offer. They need numpy and DAQP, and nothing of the training."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.arguments import Bounds, Named, observation_of
from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp.levels import Levels
from koopman_enmpc.control.operation import Operation, Plan
from koopman_enmpc.control.supervision.familiarity import unfamiliar_prices
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.tariff import Tariff

_WITH_A_PAST = "Use `start` with a log and `step`, or `plan --log`."


@dataclass(frozen=True, eq=False)
class Controller(ABC):
    """A trained controller. It never changes: what it remembers is passed from call to call."""

    kind: ClassVar[str]
    """Its name in a stored file."""
    estimates_state: ClassVar[bool] = False
    """Whether it estimates the state from the past, and so can do without a measurement."""

    plant: Plant
    """As it was declared, without its functions."""
    horizon: int
    """The most steps that it plans."""
    data_range: np.ndarray
    """(2, n): the lowest and the highest scaled states that training saw."""
    price_scale: float | None = field(default=None, kw_only=True)
    """The mean size of the prices that it was tuned for, if its inputs depend on that."""
    promise: dict[str, Any] | None = field(default=None, kw_only=True)
    """The verdict of `fit` and what it expected of a week, by the keys of `fit --json`."""

    @abstractmethod
    def __call__(self, observation: Observation, memory: Any = None) -> Decision:
        """Decide for a batch, in scaled units. Nothing is checked."""

    @abstractmethod
    def stored_form(self) -> tuple[Header, Arrays]:
        """What a file must hold beyond the fields that all kinds have."""

    @classmethod
    @abstractmethod
    def parts_from(cls, plant: Plant, header: Header, arrays: Arrays) -> dict[str, Any]:
        """Those fields, from a file of any format. `plant` is as its sensors show it."""

    def predict(self, observation: Observation, decision: Decision) -> np.ndarray:
        """The scaled states (batch, steps, n) after each planned step, if it has a model."""
        return observation.states[:, None][:, :0]

    def planned_power(
        self, observation: Observation, decision: Decision, predicted: np.ndarray
    ) -> np.ndarray:
        """(batch, steps), in its unit, given what `predict` returned."""
        steps = decision.inputs.shape[1]
        states = [observation.states[:, None], predicted]
        drives = [decision.inputs, observation.forecast.disturbances[:, :steps]]
        return self.plant.observable.power_at(np.hstack(states)[:, :steps], np.dstack(drives))

    def remember(self, observation: Observation, memory: Any) -> Any:
        """The memory after a step of the past, for which nothing is to be decided."""
        return memory

    def estimated(self, memory: Any) -> tuple[np.ndarray, np.ndarray]:
        """If it estimates them: the states (n,) in one sample's memory, and their likely errors."""
        raise NotImplementedError

    def denoised(self, log: Transitions) -> Transitions:
        """The logged steps, with the states that it takes the plant to have had."""
        return log

    def warnings(self, prices: np.ndarray, memory: Any = None) -> dict[str, str]:
        """By subject, for these prices and the one sample of `memory`."""
        return unfamiliar_prices(prices, self.price_scale)

    def with_horizon(self, steps: int) -> "Controller":
        """The same controller, planning `steps` ahead, unless it was tuned for its own horizon."""
        return self

    def with_tariff(self, tariff: Tariff) -> "Controller":
        raise InputError("Only an adaptive controller can plan with a `tariff`. Fit one.")

    @property
    def modelled(self) -> Plant:
        """The plant with the states that its model has."""
        return self.plant.observable

    @property
    def fewest_prices(self) -> int:
        """That `act` needs."""
        return self.horizon + 1

    @property
    def bound_offsets(self) -> np.ndarray:
        """(levels, 2): what tuning has added to the bounds. It has no rows if none was tuned."""
        return np.empty((0, 2))

    @property
    def level_values(self) -> np.ndarray:
        """(levels,): the power over a step that a unit of each measured state and store is worth.

        By default only the product storage counts, at the power of steady production.
        """
        plant = self.plant
        of_storage = [plant.nominal_power / plant.step_hours] * len(plant.stores)
        return np.append(np.zeros(len(plant.measured_index)), of_storage)

    def own_model(self) -> Transition:
        """Its model as a plant, for one batch of episodes."""
        raise InputError(
            "A neural policy has no model of its own to run on. Give --plant, with a plant file "
            "that has `dynamics`."
        )

    def start(self, log: Any = None, tariff: Tariff | None = None) -> Operation:
        """Begin to run the plant. Call `step` on the result at the start of every step.

        Args:
            log: Recent operation to take up from: the path of a log file, or a table (a DataFrame
                or a mapping of columns) with a row per step, in physical units. A row holds the
                measured states at a step's start, and the inputs and disturbances over that step,
                with any bounds that vary. The log must reach up to the first call of `step`.
                Without a log, the inputs are taken to have been nominal.
            tariff: In place of the plant's own. It needs no new fit.
        """
        return Operation(self if tariff is None else self.with_tariff(tariff), log)

    def act(
        self,
        state: Named,
        storage: float | None = None,
        prices: ArrayLike = (),
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
        time: datetime | None = None,
    ) -> np.ndarray:
        """The inputs (m,) for the coming step, in physical units and within their bounds.

        It remembers nothing between calls. To run a plant, use `start` and `step`.

        Args:
            state: The measured states now, by name or in the plant's order, in their units.
            storage: Hours of nominal production in the product storage, if the plant has one.
            prices: Per MWh, one for each step from this one on. An adaptive controller plans with
                as many as there are, and the other kinds need `horizon + 1`.
            forecast: By name, each disturbance for each step from this one on, in its unit.
            bounds: By the name of a state, `(lower, upper)` in its unit, in place of the plant's
                own. Each is a number, or one for the end of each step. None keeps the plant's own.
            applied: The last step's inputs, in their units. By default the nominal ones.
            time: The step's start, with a zone, if the tariff needs it.
        """
        return self._once(state, storage, prices, forecast, bounds, applied, time).inputs[0]

    def _once(self, *arguments: Any) -> Plan:
        observation = observation_of(self, *arguments)
        known, needed = observation.forecast.prices.size, self.fewest_prices
        if known < needed:
            minutes = self.plant.step_minutes
            raise InputError(
                f"The controller needs a flat list of at least {needed} "
                f"{'hourly' if minutes == 60 else f'{minutes}-minute'} prices, from this step on, "
                f"but got {known}. `start().step` plans with as many as there are."
            )
        plan, _ = Operation(self).decide(observation)
        for text in [*plan.warnings, *self.lacks_without_a_past(arguments[-2] is not None)]:
            warnings.warn(text, stacklevel=3)
        return plan

    def lacks_without_a_past(self, knows_inputs: bool) -> list[str]:
        """Warnings for a plan that is made with no memory and no log."""
        found, inputs = [], self.plant.inputs
        limited = ", ".join(each.name for each in inputs if each.max_change)
        if limited and not knows_inputs:
            found.append(
                f"{limited} may only change so fast, and the last inputs are not known, so they "
                "were taken as nominal. Give the inputs that were applied, or the recent log."
            )
        if any(
            each.min_on_hours or each.min_off_hours or each.max_starts_per_day for each in inputs
        ):
            found.append(
                f"The least times and the limit on starts count only from now on. {_WITH_A_PAST}"
            )
        if self.plant.tariff and self.plant.tariff.peak:
            found.append(
                f"The month's peak so far is not known, and was taken as zero. {_WITH_A_PAST}"
            )
        return found

    def fallback(self, observation: Observation, steps: int) -> np.ndarray:
        """Scaled inputs (batch, steps, m) that go to their nominal values as fast as they may."""
        plant, inputs = self.plant, [observation.last_inputs]
        for _ in range(steps):
            inputs.append(plant.reachable(0 * inputs[-1] + plant.input_scaling.nominal, inputs[-1]))
        plans = np.stack(inputs[1:], axis=1)
        return Levels(plant).obeyed(plans, observation) if plant.switched_index else plans


class Planner(Controller):
    """A controller that solves the OCP on a model."""

    def plan(
        self,
        state: Named,
        storage: float | None = None,
        prices: ArrayLike = (),
        forecast: Mapping[str, ArrayLike] | None = None,
        bounds: Bounds | None = None,
        applied: Named | None = None,
        time: datetime | None = None,
    ) -> Plan:
        """The whole plan whose first inputs `act` returns. It remembers nothing between calls.

        Args:
            state: The measured states now, by name or in the plant's order, in their units.
            storage: Hours of nominal production in the product storage, if the plant has one.
            prices: Per MWh, one for each step from this one on. An adaptive controller plans with
                as many as there are, and the other kinds need `horizon + 1`.
            forecast: By name, each disturbance for each step from this one on, in its unit.
            bounds: By the name of a state, `(lower, upper)` in its unit, in place of the plant's
                own. Each is a number, or one for the end of each step. None keeps the plant's own.
            applied: The last step's inputs, in their units. By default the nominal ones.
            time: The step's start, with a zone, if the tariff needs it.
        """
        return self._once(state, storage, prices, forecast, bounds, applied, time)

    def decision(
        self, observation: Observation, inputs: np.ndarray, solved: np.ndarray, memory: Any
    ) -> Decision:
        """The planned `inputs`, with the fallback's where the OCP was not `solved`."""
        failed = ~solved
        if failed.any():
            inputs[failed] = self.fallback(observation[failed], inputs.shape[1])
        return Decision(inputs, memory, int(failed.sum()))
