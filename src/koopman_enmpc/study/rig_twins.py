"""Each way of operating a plant gets its own rig, and all of them start from the same past."""

from collections.abc import Callable
from copy import deepcopy

import pandas as pd

from koopman_enmpc.study.rig_scores import WEEK
from koopman_enmpc.study.rigs import Rig, under_own_control


class Twins:
    """Rigs at the start of the run. Each past is simulated once if the rig can be copied."""

    def __init__(self, make: Callable[[], Rig], hours: int) -> None:
        self._make, self._log, self._week = make, slice(0, hours), slice(hours, hours + WEEK)
        self._ready: dict[tuple[bool, bool], Rig] = {}

    def logged(
        self, stepped: bool, still_stepped: bool = False
    ) -> tuple[Rig, pd.DataFrame, pd.DataFrame]:
        """A rig, with its log for the fit and that of the week after it. `take` hands it out."""
        rig = self._ready[stepped, still_stepped] = self._make()
        log = under_own_control(rig, self._log, stepped)
        return rig, log, under_own_control(rig, self._week, still_stepped)

    def take(self, stepped: bool, still_stepped: bool) -> Rig:
        if (past := (stepped, still_stepped)) not in self._ready:
            self.logged(*past)
        if getattr(self._ready[past], "copyable", False):
            return deepcopy(self._ready[past])
        return self._ready.pop(past)
