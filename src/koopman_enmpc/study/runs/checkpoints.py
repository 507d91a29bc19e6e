"""A run's finished iterations on disk, from which it resumes.

An iteration is a controller file, an ensemble file and a checkpoint. The checkpoint is written
last and holds the others' checksums, so an iteration counts only when all of it is intact.
"""

import logging
import resource
import sys
from typing import Any

from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import sha256_of
from koopman_enmpc.learning.learner import Learned
from koopman_enmpc.learning.ledger import Ledger
from koopman_enmpc.models.array_files import open_arrays, write_arrays
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.study.runs.ensemble_files import load_ensemble, save_ensemble
from koopman_enmpc.study.runs.folder import RunFolder
from koopman_enmpc.study.runs.stamp import Stamp, current_stamp

logger = logging.getLogger(__name__)


class Checkpoints:
    """Finds the last of the iterations `totals` up to which all carry `fingerprint`."""

    def __init__(
        self, folder: RunFolder, fingerprint: str, plant: Plant, totals: list[int]
    ) -> None:
        self._folder, self._fingerprint, self._plant = folder, fingerprint, plant
        # Taken now, since a commit made during the run does not change the code that is loaded.
        self._stamp = current_stamp()
        self.stamps: dict[int, Stamp] = {}
        """By the steps of each finished iteration, the software that trained it."""
        self.env_steps = 0
        self.costs: dict[str, Any] = {}
        """`phases`, `counters` and `peak_mb` up to `env_steps`."""
        for total in totals:
            header = self._usable_header(total)
            if header is None:
                break
            self.env_steps, self.costs = total, header["costs"]
            self.stamps[total] = header["stamp"]

    def load(self) -> tuple[Transitions | None, Learned]:
        steps, folder = self.env_steps, self._folder
        if steps == 0:
            return None, Learned()
        with open_arrays(folder.checkpoint(steps), "checkpoint") as (header, arrays):
            critic = arrays.pop("critic", None)
            if "inputs" in arrays:  # Their name up to format 3.
                arrays["drives"] = arrays.pop("inputs")
            data, has_ensemble = Transitions(**arrays), "ensemble" in header["checksums"]
        ensemble = load_ensemble(folder.ensemble(steps), self._plant) if has_ensemble else None
        return data, Learned(load_controller(folder.controller(steps)), ensemble, critic)

    def save(self, data: Transitions, learned: Learned, ledger: Ledger) -> None:
        steps, folder = len(data), self._folder
        assert learned.controller is not None
        learned.controller.save(folder.controller(steps))
        checksums = {"controller": sha256_of(folder.controller(steps))}
        if learned.ensemble is not None:
            save_ensemble(folder.ensemble(steps), learned.ensemble)
            checksums["ensemble"] = sha256_of(folder.ensemble(steps))
        peak_mb = max(_peak_mb(), self.costs.get("peak_mb", 0))
        costs = {
            "phases": dict(ledger.phases),
            "counters": dict(ledger.counters),
            "peak_mb": peak_mb,
        }
        header = {
            "fingerprint": self._fingerprint,
            "checksums": checksums,
            "costs": costs,
            "stamp": self._stamp,
        }
        critic = {} if learned.critic is None else {"critic": learned.critic}
        write_arrays(folder.checkpoint(steps), "checkpoint", header, vars(data) | critic)
        self.env_steps, self.costs, self.stamps[steps] = steps, costs, self._stamp
        logger.info("Finished the iteration at %d steps.", steps)

    def _usable_header(self, steps: int) -> dict[str, Any] | None:
        path = self._folder.checkpoint(steps)
        if not path.exists():
            return None
        files = {
            "controller": self._folder.controller(steps),
            "ensemble": self._folder.ensemble(steps),
        }
        try:
            with open_arrays(path, "checkpoint") as (header, _):
                if header["fingerprint"] != self._fingerprint:
                    logger.info("%s is from other settings, prices or code, and is not used.", path)
                    return None
                if all(sha256_of(files[key]) == sha for key, sha in header["checksums"].items()):
                    return header
        except (InputError, FileNotFoundError):
            pass
        logger.warning("The iteration of %s is damaged. Resuming from the one before.", path)
        return None


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
