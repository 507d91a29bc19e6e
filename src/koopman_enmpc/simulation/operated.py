"""Controllers in a closed loop as a user runs them: they learn, and may hand a step over."""

from collections.abc import Callable, Sequence

import numpy as np

from koopman_enmpc.control.observation import Decision, Observation, Policy
from koopman_enmpc.control.operation import Operation


def operated(operations: Sequence[Operation], stand_in: Callable[[int], np.ndarray]) -> Policy:
    """A policy with an operation for each of the batch's first rows.

    `stand_in` gives the scaled inputs (batch, m) of the plant's own control in the step of that
    number. They serve any further rows, and the steps that are handed over, which are the
    decisions' `failures`.
    """

    def policy(observation: Observation, steps_taken: int | None) -> Decision:
        step, handed_over = steps_taken or 0, 0
        inputs = stand_in(step).copy()
        for row, operation in enumerate(operations):
            plan, _ = operation.decide(observation[row : row + 1])
            if plan.status == "hand_over":
                handed_over += 1
            else:
                inputs[row] = operation.controller.plant.input_scaling.scale(plan.inputs[0])
        return Decision(inputs[:, None], step + 1, handed_over)

    return policy
