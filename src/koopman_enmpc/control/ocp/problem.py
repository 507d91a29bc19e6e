"""The optimal control problem as the solvers see it. The paper's Eq. 5 and 8 are cases of it.

    minimise  the sum over steps of  weights'y + M |distance of y from its soft bounds|^2
                                     + eps |u|^2
    with      [z+; y] = step [z; u; w],  -1 <= u <= 1,  and y within its hard bounds

z is the state, u the inputs, w the known disturbances and y the outputs.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class OcpOptions:
    """The `ocp` block of the params, in a form that a deployed controller can hold."""

    slack_weight: float
    input_weight: float
    terminal_storage: float | None = None
    max_offset: float = 1.0
    solver: str = "daqp"


@dataclass(frozen=True)
class Output:
    name: str
    bounded: Literal["soft", "hard", "no"]
    stiffness: float = 1.0
    """A soft bound's weight, as a multiple of M."""


@dataclass(frozen=True)
class Ocp:
    steps: np.ndarray
    """(horizon, z + y, z + u + w). With a batch axis in front, each sample has its own model."""
    outputs: tuple[Output, ...]
    """Those with soft bounds come first, and those with none last."""
    n_inputs: int
    settings: OcpOptions

    @property
    def horizon(self) -> int:
        return self.steps.shape[-3]

    @property
    def n_states(self) -> int:
        return self.steps.shape[-2] - len(self.outputs)

    @property
    def n_known(self) -> int:
        return self.steps.shape[-1] - self.n_states - self.n_inputs

    def count(self, bounded: str) -> int:
        return sum(output.bounded == bounded for output in self.outputs)


@dataclass(frozen=True)
class Parameters:
    """What differs from one solve to the next, as numpy arrays or as torch tensors."""

    start: Any
    """(batch, z)."""
    known: Any
    """(batch, horizon, w)."""
    weights: Any
    """(batch, horizon, y)."""
    bounds: Any
    """(batch or 1, horizon, bounded outputs, 2). An infinite bound is none."""

    def __getitem__(self, rows: Any) -> "Parameters":
        bounds = self.bounds if len(self.bounds) == 1 else self.bounds[rows]
        return Parameters(self.start[rows], self.known[rows], self.weights[rows], bounds)
