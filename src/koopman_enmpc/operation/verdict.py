"""Whether to run a fitted controller, why, and what to do next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from koopman_enmpc.operation.expectation import Expectation
from koopman_enmpc.plants.base import Plant

# A run is clearly worse than the log if its mean distance beyond a bound exceeds the log's by this
# factor and by this scaled size, which is 5 kelvin-hours a fortnight in a band of 3 K.
_WORSE_FACTOR, _WORSE_SIZE = 1.25, 0.01
# Or if it is out in this much more of the steps than the log was, or than the risk allows.
_WORSE_SHARE = 0.05
# The bounds are in doubt if more than this share of the runs are clearly worse.
_DOUBTFUL_RUNS = 0.25


@dataclass(frozen=True)
class Verdict:
    word: Literal["run", "trial", "do not run"]
    reason: str
    next_step: str


def judge(
    plant: Plant, expected: Expectation | None, faults: list[str], gaps: list[str]
) -> Verdict:
    """`faults` say why the model cannot be trusted with the bounds, and `gaps` with the saving."""
    test = _step_test(plant)
    if faults or expected is None:
        return Verdict("do not run", " ".join(faults), test)
    if worse := _worse_in_bounds(plant, expected):
        reason = f"It may keep {', '.join(worse)} within bounds less well than the log's control."
        return Verdict("do not run", reason, f"Check that the inputs can hold the bounds. {test}")
    if expected.saving_range[1] < 0:
        return Verdict(
            "do not run",
            "It would cost more than the control that wrote the log.",
            "Keep that control. Or check that the bounds are no tighter than those that it kept, "
            "add NAME_lower or NAME_upper to the log for any setback, state a `risk` for each "
            "state that may be out at times, and fit again.",
        )
    if gaps or expected.saving_range[0] <= 0:
        reason = "It should keep the bounds, but the log cannot show that it saves."
        return Verdict(
            "trial",
            reason,
            f"{test} A week in which the controller runs while you watch will also serve.",
        )
    return Verdict(
        "run",
        "It should keep the bounds, and cost less than the control that wrote the log.",
        "Let it run with that control standing by for a hand-over, and fit again with all logs "
        "after two weeks. Test steps raise a log's bill, so if it holds any, compare the first "
        "week's bill with that of an ordinary week.",
    )


def _step_test(plant: Plant) -> str:
    return (
        f"Log a week in which {', '.join(plant.input_names)} step(s) at random every two to five "
        "hours, directly or through a set-point, as far as the bounds allow. `run` does that in "
        "the mode `explore`. Then fit again with all logs."
    )


def _worse_in_bounds(plant: Plant, expected: Expectation) -> list[str]:
    """The names of the states and stores that too many runs keep clearly less well than the log."""
    distance = expected.beyond.mean(axis=1)
    share = (expected.beyond > 0).mean(axis=1)
    allowed = np.maximum(share[0], [level.risk or 0 for level in plant.levels])
    worse = distance[1:] > _WORSE_FACTOR * distance[0] + _WORSE_SIZE
    worse |= share[1:] > _WORSE_FACTOR * allowed + _WORSE_SHARE
    return [plant.levels[i].name for i in np.flatnonzero(worse.mean(axis=0) > _DOUBTFUL_RUNS)]
