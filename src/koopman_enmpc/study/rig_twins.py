"""Each way of operating a plant gets its own rig, and all of them start from the same past."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np
import pandas as pd

from koopman_enmpc.readers.marks import TEST
from koopman_enmpc.study.rigs import Rig, under


class Twins:
    """Rigs after `hours` of their own control, which adds steps to those of the step `test`.

    That past is simulated once if the rig can be copied.
    """

    def __init__(self, make: Callable[[], Rig], hours: int, test: range = range(0)) -> None:
        self._make, self._hours, self._test = make, hours, test
        self.rig, self.log = self._after_the_past()
        self._is_taken = False

    def take(self) -> Rig:
        if getattr(self.rig, "copyable", False):
            return deepcopy(self.rig)
        was_taken, self._is_taken = self._is_taken, True
        return self._after_the_past()[0] if was_taken else self.rig

    def _after_the_past(self) -> tuple[Rig, pd.DataFrame]:
        rig, test = self._make(), self._test
        log = under(
            rig, slice(0, self._hours), lambda step: rig.measure() | rig.advance(None, step in test)
        )
        return rig, log.assign(**{TEST: np.isin(range(len(log)), test) * 1}) if test else log
