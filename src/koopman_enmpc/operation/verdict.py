"""Whether to run a fitted controller, why, and what to do next."""

from dataclasses import dataclass
from typing import Literal

from koopman_enmpc.operation.expectation import Expectation

_STEP_TEST = (
    "Log a week in which the inputs step at random every two to five hours, as far as the bounds "
    "allow. `run` does that in the mode `explore`. Then fit again with all logs."
)
_TRIAL = (
    "Let it run beside the plant's own control, with `compare: 0.25` in the file for `run`. It "
    "learns as it runs, and `savings` measures what it saves."
)
_RUN = "Let it run with that control standing by for a hand-over, and check it with `savings`."
_KEEP = (
    "Keep that control. Or check that the inputs can hold the bounds, add NAME_lower or NAME_upper "
    "to the log for any setback, state a `risk` for each state that may be out at times, and fit "
    "again."
)


@dataclass(frozen=True)
class Verdict:
    word: Literal["run", "trial", "do not run"]
    reason: str
    next_step: str


def judge(faults: list[str], gaps: list[str], expected: Expectation | None) -> Verdict:
    """`faults` say why the model is unfit, and `gaps` what the log lacks for a sure estimate."""
    if faults:
        return Verdict("do not run", " ".join(faults), _STEP_TEST)
    if expected is None:
        return Verdict("trial", " ".join(gaps), _TRIAL)
    (least, most), worse = expected.saving_range, expected.worse_in_bounds
    bounds = f"{', '.join(sorted(set().union(*worse)))} within bounds less well than the log did."
    if all(worse) or most < 0:
        reason = "It would cost more than the log's ordinary control."
        return Verdict("do not run", f"It would keep {bounds}" if all(worse) else reason, _KEEP)
    if any(worse) or least <= 0 or not expected.always_saves or gaps:
        reason = "It should keep the bounds, but the log cannot show that it saves."
        return Verdict("trial", f"It may keep {bounds}" if any(worse) else reason, _TRIAL)
    reason = "It should keep the bounds, and cost less than the log's ordinary control."
    return Verdict("run", reason, _RUN)
