"""What the adaptive controller carries from one step to the next."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.adaptive.estimator import Estimate


@dataclass(frozen=True)
class Memory:
    estimate: Estimate
    seconds: np.ndarray
    """(batch,): the start in UTC of the step that has just begun, or `NO_TIME`."""
    disturbances: np.ndarray
    """(batch, d), over that step."""
    bounds: np.ndarray
    """(batch, n, 2), for its end."""
    factors: np.ndarray
    """(batch, n): the back-off, in standard deviations of the recent errors."""
    change_sums: np.ndarray
    """(batch, 2, n), as `change` keeps them."""
    age: int = 0
    """The steps since its past was guessed."""
    guesses: tuple[np.ndarray, ...] = ()
    """Active sets of the last step's QPs. They only make the next solves quicker."""
    predicted: np.ndarray | None = None
    """(batch, steps, n): the states of the last plan."""
    power: np.ndarray | None = None
    """(batch, steps): its power."""
