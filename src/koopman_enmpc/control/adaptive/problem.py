"""What the QPs of one step share, and a plan on the nonlinear model."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.adaptive.uncertainty import Caution
from koopman_enmpc.control.ocp.block import Situation
from koopman_enmpc.control.ocp.problem import Parameters


@dataclass(frozen=True)
class Problem:
    """What all QPs of a step share. Each part has the batch as its first axis."""

    situation: Situation
    parameters: Parameters
    input_bounds: np.ndarray
    """(batch, steps, m, 2)."""
    calendar: np.ndarray
    """(batch, steps, terms): those of the routine."""
    offsets: np.ndarray
    """(batch, steps, n): what the routine and the noise model add to each step."""
    slack_prices: np.ndarray
    """(batch, steps, soft outputs): the weight of each unit beyond a bound, beside its square's."""
    caution: Caution
    curvature: np.ndarray
    """(batch, steps, m): half the cost's second derivative by each input."""

    def __getitem__(self, rows: np.ndarray) -> "Problem":
        if len(rows) == len(self.offsets):
            return self
        return Problem(*(part[rows] for part in vars(self).values()))

    def drives(self, inputs: np.ndarray) -> np.ndarray:
        return np.concatenate([inputs, self.situation.observation.forecast.disturbances], axis=-1)


@dataclass(frozen=True)
class Trajectory:
    inputs: np.ndarray
    """(batch, steps, m)."""
    states: np.ndarray
    """(batch, steps + 1, n + past), on the nonlinear model."""
    levels: np.ndarray
    """(batch, steps, levels): the states and the storage at each step's end."""
    soft: np.ndarray
    """(batch, steps, soft outputs): those, and all else that has soft bounds."""
    cost: np.ndarray
    """(batch,), without that of crossing bounds."""
    power: np.ndarray
    """(batch, steps), in its unit."""
    surcharge: np.ndarray
    """(batch,): that on the first step."""

    def __getitem__(self, rows: np.ndarray) -> "Trajectory":
        if len(rows) == len(self.cost):
            return self
        return Trajectory(*(part[rows] for part in vars(self).values()))

    def with_rows(self, rows: np.ndarray, other: "Trajectory") -> "Trajectory":
        """`rows` are rising numbers, as for indexing."""
        if len(rows) == len(self.cost):
            return other
        parts = [part.copy() for part in vars(self).values()]
        for part, new in zip(parts, vars(other).values(), strict=True):
            part[rows] = new
        return Trajectory(*parts)
