"""Blocks whose rules are no convex set. Only the first steps of a plan are searched for them."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.block import Block, Situation
from koopman_enmpc.control.ocp.milp import Milp


@dataclass(frozen=True)
class Search:
    """One sample's programme, whose first `whole` steps obey the rules. The rest is relaxed."""

    milp: Milp
    situation: Situation
    """With a batch of one."""
    whole: int
    inputs: np.ndarray
    """(steps, m): the columns of the plant's inputs."""
    around: np.ndarray
    """(steps, m): the relaxed plan."""
    squares: np.ndarray
    """(steps, m): the cost's second derivative by each input."""
    power: np.ndarray
    """(steps,): the relaxed plan's scaled power."""
    slopes: np.ndarray
    """(steps, y, steps * m): those of the outputs, by all inputs."""


class DiscreteBlock(Block):
    """Plans are `inputs` (batch, steps, m), and their `bounds` are (batch, steps, m, 2)."""

    def add_rules(self, search: Search) -> None:
        raise NotImplementedError

    def obeyed(self, inputs: np.ndarray, observation: Observation) -> np.ndarray:
        """A plan near `inputs` that obeys the rules in all steps."""
        return inputs

    def needs_search(self, inputs: np.ndarray, situation: Situation, whole: int) -> np.ndarray:
        """(batch,): whether the relaxed plan may not be the best in its first `whole` steps."""
        first = inputs[:, :whole]
        return np.abs(self.obeyed(first, situation.observation) - first).max(axis=(1, 2)) > 1e-6

    def narrow(self, bounds: np.ndarray, observation: Observation) -> None:
        """Take from the `bounds` what the past rules out."""

    def hold(self, bounds: np.ndarray, inputs: np.ndarray, relaxed: np.ndarray) -> None:
        """Narrow the `bounds` to the choices that `inputs` make, or else the `relaxed` plan."""
