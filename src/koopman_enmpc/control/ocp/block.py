"""A block is one family of constraints or costs, with its own states and outputs in the OCP."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.problem import Output, Parameters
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
    power_offset: np.ndarray | float = 0.0
    """What the power has beside its slopes times the states and inputs."""
    power_there: np.ndarray | float = 0.0
    """The power of the plan around which all this was linearised."""
    surcharge: np.ndarray | None = None
    """(..., z + m): those of the cost of leaving the data, if there is one."""


@dataclass(frozen=True)
class Situation:
    """What a solve starts from."""

    observation: Observation
    """With a forecast of the planned steps alone."""
    model_state: np.ndarray
    """(batch, size)."""
    prices: np.ndarray
    """(batch, steps): the weight of the scaled power that is drawn in each step."""
    price_size: Any = 1.0
    """(batch,): the price per MWh that has the weight 1."""
    store_price: Any = 0.0
    """(batch,): the weight of a scaled power that the plan leaves in store."""
    input_bounds: Any = None
    """(batch, steps, m, 2): what all limits and the past leave to the inputs."""

    def __getitem__(self, rows: Any) -> "Situation":
        return Situation(*(part[rows] for part in vars(self).values()))


@dataclass(frozen=True)
class Course:
    """A plan on the nonlinear model. From `inputs` on, all are (batch, steps, ...)."""

    situation: Situation
    start: np.ndarray
    """(batch, z): the OCP's whole state."""
    inputs: np.ndarray
    model_states: np.ndarray
    """At each step's end."""
    power: np.ndarray
    surcharge: np.ndarray


@dataclass(frozen=True)
class Place:
    """Where a block lies in the OCP's step, whose rows are [z+; y] and columns [z; u; w]."""

    states: slice
    """Its own part of z, both as rows and as columns."""
    outputs: slice
    """Its own part of y."""
    rows: slice
    """Those outputs as rows."""
    inputs: slice
    """The columns of the plant's inputs."""
    variables: slice
    """The columns of its own further variables."""
    one: int
    """The column of the state that is always 1."""


class Block:
    """Each method fills in the block's own part of an array. By default it has none."""

    n_states = 0
    n_variables = 0
    """In each step, beside the plant's inputs. They are never negative."""
    outputs: tuple[Output, ...] = ()
    """All bounded in the same way."""
    place: Place

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    @property
    def is_needed(self) -> bool:
        return bool(self.outputs)

    def set_fixed_rows(self, step: np.ndarray) -> None:
        """What holds for any model."""

    def set_model_rows(self, steps: np.ndarray, model: LinearModel, situation: Any) -> None:
        """`steps` has the model's leading axes, and holds the rows of the blocks before."""

    def set_parameters(self, parameters: Parameters, situation: Situation) -> None:
        """The start of its states, and the weights and bounds of its outputs."""

    def set_slack_prices(self, prices: np.ndarray, situation: Situation) -> None:
        """(batch, steps, soft outputs): the weight of each unit beyond its own soft bounds."""

    def mended(self, inputs: np.ndarray, states: np.ndarray, situation: Situation) -> np.ndarray:
        """A QP's `inputs`, less what its straight lines let through. It was around the `states`."""
        return inputs

    def set_outputs(self, outputs: np.ndarray, course: Course) -> None:
        """The values (batch, steps, y) on the nonlinear model, where they have a cost."""
