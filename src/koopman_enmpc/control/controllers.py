"""Trained controllers. They need numpy and DAQP, and nothing of the training stack."""

import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopman_enmpc.control.branched import features
from koopman_enmpc.control.condensed import CondensedSolver, Solution
from koopman_enmpc.control.ocp import Ocp
from koopman_enmpc.errors import InputError
from koopman_enmpc.models.mlp import Mlp, forward
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.task import join_observations, split_observations

State = ArrayLike | Mapping[str, float]

# Scaled distance from the training data at which a state is far: a quarter of its allowed range.
_FAR = 0.5


@dataclass(frozen=True)
class Plan:
    """The coming hours as the controller sees them, in physical units."""

    inputs: np.ndarray
    """(horizon, m)."""
    states: np.ndarray
    """(horizon, n), predicted for the end of each hour."""
    storage: np.ndarray
    """(horizon,), at the end of each hour."""
    prices: np.ndarray
    cost: np.ndarray
    """(horizon,): the price times the power input."""


class Controller(ABC):
    """`data_range` (2, n) holds the lowest and highest scaled states that training saw."""

    def __init__(self, plant: Plant, horizon: int, data_range: np.ndarray) -> None:
        self.plant, self.horizon = plant, horizon
        self.data_range = data_range.reshape(2, len(plant.states))

    @abstractmethod
    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Scaled inputs (batch, m) for observations (batch, size). Nothing is checked."""

    @property
    def failed_solves(self) -> int:
        return 0

    def act(self, state: State, storage: float, prices: ArrayLike) -> np.ndarray:
        """The inputs (m,) for the coming hour, in physical units and within their bounds.

        Args:
            state: The measured states, in the plant's order or by name.
            storage: Hours of nominal production in storage.
            prices: Hourly prices per MWh from this hour on, `horizon + 1` or more.
        """
        observation, failed_before = self._observe(state, storage, prices), self.failed_solves
        inputs = self(observation)[0]
        if self.failed_solves > failed_before or not np.isfinite(inputs).all():
            warnings.warn("No inputs could be computed; these are the nominal ones.", stacklevel=2)
            inputs = self.plant.input_scaling.nominal
        return self._physical(inputs)

    def _physical(self, inputs: np.ndarray) -> np.ndarray:
        scaling = self.plant.input_scaling
        return np.clip(scaling.unscale(inputs), scaling.lower, scaling.upper)

    def _observe(self, state: State, storage: float, prices: ArrayLike) -> np.ndarray:
        names, needed = self.plant.state_names, self.horizon + 1
        states = _finite_numbers("state", _in_order(state, names))
        if states.shape != (len(names),):
            raise InputError(
                f"The state must be a flat list of {len(names)} values ({', '.join(names)}), "
                f"but has shape {states.shape}."
            )
        level = _finite_numbers("storage", storage)
        if level.size != 1:
            raise InputError("The storage must be one number, in hours of nominal production.")
        forecast = _numbers("prices", prices)
        if forecast.ndim != 1 or len(forecast) < needed:
            raise InputError(
                f"The controller needs a flat list of at least {needed} hourly prices, from this "
                f"hour on, but got {len(forecast) if forecast.ndim == 1 else forecast.shape}."
            )
        forecast = _finite_numbers("prices", forecast[:needed])
        scaled = self.plant.state_scaling.scale(states)
        self._warn_if_far(scaled, level.item())
        return join_observations(scaled, level.reshape(()), forecast)[None]

    def _warn_if_far(self, scaled: np.ndarray, storage: float) -> None:
        low, high = self.data_range
        for i in np.flatnonzero((scaled < low - _FAR) | (scaled > high + _FAR)):
            value, lowest, highest = self.plant.state_scaling.unscale(
                np.stack([scaled, low, high])
            )[:, i]
            warnings.warn(
                f"{self.plant.state_names[i]} = {value:.4g} is far outside the training data "
                f"({lowest:.4g} to {highest:.4g}), so the inputs may be poor. Check its unit.",
                stacklevel=4,
            )
        if abs(2 * storage / self.plant.storage_hours - 1) > 1 + _FAR:
            warnings.warn(
                f"storage = {storage:.4g} is far outside 0 to {self.plant.storage_hours:g} hours, "
                "so the inputs may be poor. Check its unit.",
                stacklevel=4,
            )


class KoopmanController(Controller):
    """The eNMPC: it solves `ocp` with the bounds moved by `offsets` (n + 1, 2)."""

    def __init__(self, ocp: Ocp, offsets: np.ndarray, data_range: np.ndarray) -> None:
        super().__init__(ocp.plant, ocp.horizon, data_range)
        self.ocp, self.offsets = ocp, offsets.reshape(len(ocp.plant.states) + 1, 2)
        self._solver = CondensedSolver(ocp)
        self._guess = np.empty(0)
        self._lock = threading.Lock()  # The solver has one workspace.

    @property
    def failed_solves(self) -> int:
        return self._solver.failures

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self._solve(observations).inputs[:, 0]

    def plan(self, state: State, storage: float, prices: ArrayLike) -> Plan:
        """The whole plan whose first inputs `act` returns. The arguments are the same."""
        observation = self._observe(state, storage, prices)
        solution, plant = self._solve(observation), self.plant
        if not solution.solved[0]:
            warnings.warn("No plan could be computed; these inputs are nominal.", stacklevel=2)
        states, level, forecast = split_observations(observation, len(plant.states))
        inputs, priced = solution.inputs[0], forecast[0, :-1]
        return Plan(
            inputs=self._physical(inputs),
            states=plant.state_scaling.unscale(self.ocp.model.predict(states, solution.inputs)[0]),
            storage=level + np.cumsum(plant.storage_change(inputs)),
            prices=priced,
            cost=priced * plant.power(inputs),
        )

    def _solve(self, observations: np.ndarray) -> Solution:
        states, storage, prices = split_observations(observations, len(self.plant.states))
        latent = self.ocp.model.encode(states)
        with self._lock:
            # Calls mostly follow a closed loop, in which the last plan is a good start.
            guess = self._guess if len(self._guess) == len(storage) else None
            solution = self._solver.solve(latent, storage, prices, self.offsets, guess)
            self._guess = self._solver.an_hour_later(solution.active)
        return solution


class NeuralController(Controller):
    """The neural policy: the branched network, with its outputs clipped to the input bounds."""

    def __init__(
        self, plant: Plant, horizon: int, network: Mlp, weights: np.ndarray, data_range: np.ndarray
    ) -> None:
        super().__init__(plant, horizon, data_range)
        self.network, self.weights = network, weights
        # In double precision, a batch gives the same inputs as its samples one by one.
        self._layers = network.layers(weights.astype(float))

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return np.clip(forward(self._layers, features(observations, len(self.plant.states))), -1, 1)


def _in_order(state: Any, names: Sequence[str]) -> object:
    if not hasattr(state, "keys"):
        return state
    by_name = dict(state)
    if set(by_name) != set(names):
        given = ", ".join(map(str, by_name)) or "none"
        raise InputError(
            f"The state needs a value for each of {', '.join(names)}, but has {given}."
        )
    return [by_name[name] for name in names]


def _numbers(what: str, values: object) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be given as numbers, not {values!r}.") from error


def _finite_numbers(what: str, values: object) -> np.ndarray:
    numbers = _numbers(what, values)
    if not np.isfinite(numbers).all():
        raise InputError(f"The {what} must be finite, with no NaN, but got {numbers.tolist()}.")
    return numbers
