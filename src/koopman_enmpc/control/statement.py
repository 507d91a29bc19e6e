"""A plant's control problem, stated as the OCP.

The OCP's state is the model's own, then the storage, the last value of each input that may only
change so fast, and the number one. Its outputs are the measured states and the storage at the
step's end, those inputs' changes, any surcharge, the power, and the worth of the state that the
step leaves.
"""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp import Ocp, OcpOptions, Output, Parameters
from koopman_enmpc.plants.base import Plant


@dataclass(frozen=True)
class LinearModel:
    """z+ = A z + B [u; w] + c. Each part but `C` may have the leading axes (batch, horizon)."""

    A: np.ndarray
    B: np.ndarray
    c: np.ndarray | float
    C: np.ndarray
    """(n, z): it gives the measured states."""
    power: np.ndarray
    """(..., n + m + d): the slopes of the power by the scaled states and drives."""
    surcharge: np.ndarray | None = None
    """(..., z + m): those of a further cost. A statement has one if it has a `worth`."""


class Statement:
    """For a model with `size` states, which takes `known` disturbances as the OCP's w.

    `worth` (size + stores,) values a state, in scaled power over a step. The storage's bounds are
    `stiffer` times as stiff as those of the states.
    """

    def __init__(
        self,
        plant: Plant,
        size: int,
        known: int,
        settings: OcpOptions,
        worth: np.ndarray | None = None,
        stiffer: float = 1.0,
    ) -> None:
        self._plant, self._size, self._known = plant.observable, size, known
        plant, limited = self._plant, plant.limited_index
        self.settings, self._kept = settings, size + len(plant.stores)
        self.worth = np.zeros(self._kept) if worth is None else worth
        self.outputs = (
            *(Output(state.name, "soft") for state in plant.states),
            *(Output(store.name, "soft", stiffer) for store in plant.stores),
            *(Output(f"change of {plant.input_names[i]}", "hard") for i in limited),
            *[Output("surcharge", "no")] * (worth is not None),
            Output("power", "no"),
            Output("worth", "no"),
        )
        soft = self.outputs[: len(plant.levels)]
        self.slack_weights = settings.slack_weight * np.array([each.stiffness for each in soft])
        m, z = len(plant.inputs), self._kept + len(limited) + 1
        self._z, self._inputs = z, slice(z, z + m)
        self._fixed = step = np.zeros((z + len(self.outputs), z + m + known))
        step[z - 1, z - 1] = 1
        if plant.stores:
            step[size, size] = 1
            step[size, self._inputs], step[size, z - 1] = plant.storage_law
            step[z + len(plant.states)] = step[size]
        last = self._kept + np.arange(len(limited))
        change = z + len(plant.levels) + np.arange(len(limited))
        step[last, z + limited] = step[change, z + limited] = 1
        step[change, last] = -1
        self._bounds = np.vstack(
            [
                plant.state_scaling.bounds,
                *([0, store.upper] for store in plant.stores),
                np.outer(plant.max_moves[limited], [-1, 1]),
            ]
        )

    def ocp(self, model: LinearModel, shape: tuple[int, ...]) -> Ocp:
        """The OCP whose steps have the leading `shape`: (horizon,) or (batch, horizon)."""
        plant, size, z = self._plant, self._size, self._z
        n, m = len(plant.states), len(plant.inputs)
        steps = np.empty(shape + self._fixed.shape)
        steps[:] = self._fixed
        steps[..., :size, :size], steps[..., :size, z:] = model.A, model.B
        steps[..., :size, z - 1] = model.c
        steps[..., z : z + n, :] = model.C @ steps[..., :size, :]
        # Scaled as an input is. What no input can change is left out.
        power = model.power * (2 / plant.power_span)
        steps[..., -2, :size] = power[..., :n] @ model.C
        steps[..., -2, self._inputs] = power[..., n : n + m]
        if model.surcharge is not None:
            steps[..., -3, :size] = model.surcharge[..., :size]
            steps[..., -3, self._inputs] = model.surcharge[..., size:]
        steps[..., -1, :] = self.worth @ steps[..., : self._kept, :]
        return Ocp(steps, self.outputs, m, self.settings)

    def parameters(
        self,
        start: np.ndarray,
        observation: Observation,
        prices: np.ndarray,
        offsets: np.ndarray,
        final_price: np.ndarray | float = 0.0,
    ) -> Parameters:
        """For the model's state `start` (batch, size), over the steps of `prices` (batch, steps).

        `offsets` (..., levels, 2) are added to the soft bounds. The last state's worth is counted
        at `final_price` (batch,).
        """
        plant, (batch, horizon) = self._plant, prices.shape
        forecast, n = observation.forecast[:, :horizon], len(plant.states)
        # From further out than one move, the input's bounds come first.
        reach = 1 + plant.max_moves[plant.limited_index]
        last = np.minimum(
            np.maximum(observation.last_inputs[:, plant.limited_index], -reach), reach
        )
        weights = np.zeros((batch, horizon, len(self.outputs)))
        weights[..., len(self._bounds) : -2] = 1
        weights[..., -2], weights[:, -1, -1] = prices, -final_price
        shared = offsets.ndim < 4 and not forecast.has_bounds
        bounds = np.empty((1 if shared else batch, horizon, *self._bounds.shape))
        bounds[:] = self._bounds
        bounds[..., :n, :] = forecast.bounds(plant)
        if plant.stores:
            bounds[:, -1, n, 0] = self.settings.terminal_storage or 0
        bounds[..., : len(plant.levels), :] += offsets
        return Parameters(
            np.concatenate([start, observation.storage, last, np.ones((batch, 1))], axis=1),
            forecast.disturbances[..., : self._known],
            weights,
            bounds,
        )
