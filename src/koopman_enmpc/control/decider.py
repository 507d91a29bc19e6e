"""What an operation asks of a controller of any kind. All is scaled, and for a batch."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from koopman_enmpc.control.observation import Decision, Observation
from koopman_enmpc.control.ocp.levels import Levels
from koopman_enmpc.control.ocp.rate_limits import reach
from koopman_enmpc.control.supervision.familiarity import unfamiliar_prices
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.array_files import Arrays, Header
from koopman_enmpc.models.transitions import Transition, Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Decider(ABC):
    """The part of a `Controller` that decides. That class adds the methods which users call."""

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

    def denoised(self, log: Transitions, seconds: np.ndarray | None = None) -> Transitions:
        """The logged steps, with the states that it takes the plant to have had."""
        return log

    def warnings(self, prices: np.ndarray, memory: Any = None) -> dict[str, str]:
        """By subject, for these prices and the one sample of `memory`."""
        return unfamiliar_prices(prices, self.price_scale)

    def learning(self, wanted: bool | None) -> Any:
        """What refits it in an operation, if anything does. `wanted` is `learn` of `start`."""
        if wanted:
            raise InputError("Only an adaptive controller can `learn` as it runs. Fit one.")

    def with_horizon(self, steps: int) -> Self:
        """The same controller, planning `steps` ahead, unless it was tuned for its own horizon."""
        return self

    def with_tariff(self, tariff: Tariff) -> Self:
        raise InputError(
            "Only an adaptive controller can plan with a `tariff` or its series. Fit one."
        )

    @property
    def modelled(self) -> Plant:
        """The plant with the states that its model has."""
        return self.plant.observable

    @property
    def knows_a_routine(self) -> bool:
        """Whether its predictions depend on the time."""
        return False

    @property
    def largest_moves(self) -> np.ndarray:
        """(d,): the most that each scaled disturbance is known to change in a step."""
        return np.full(len(self.plant.disturbances), np.inf)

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

    def fallback(self, observation: Observation, steps: int) -> np.ndarray:
        """Scaled inputs (batch, steps, m) that go to their nominal values as fast as they may."""
        plant, inputs = self.plant, [observation.last_inputs]
        for bounds in reach(plant, observation.up_to(steps))[0].swapaxes(0, 1):
            nominal = 0 * inputs[-1] + plant.input_scaling.nominal
            inputs.append(plant.reachable(nominal, inputs[-1], bounds))
        plans = np.stack(inputs[1:], axis=1)
        return Levels(plant).obeyed(plans, observation) if plant.switched_index else plans
