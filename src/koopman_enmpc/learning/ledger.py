"""What a run has cost, and what it had to recover from."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

PHASES = ("collect", "ensemble", "koopman", "tune", "store")
_TROUBLES = {
    "failed_solves": "solves of the OCP failed, and nominal inputs were used",
    "diverged_members": "ensemble members diverged, and were fitted again from new weights",
    "skipped_updates": "PPO updates had a gradient that was not finite, and were left out",
    "ppo_limit_reached": "PPO run ended at stopping.max_iterations, not by the stopping rule",
}

logger = logging.getLogger(__name__)


@dataclass
class Ledger:
    phases: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    """CPU seconds."""
    counters: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(["ppo_iterations", *_TROUBLES], 0)
    )
    on_phase: Callable[[str], None] | None = None

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        if self.on_phase:
            self.on_phase(name)
        start = time.process_time()
        yield
        self.phases[name] += time.process_time() - start

    def count(self, name: str, number: int = 1) -> None:
        self.counters[name] += number
        if number and name in _TROUBLES:
            logger.warning("%d %s.", number, _TROUBLES[name])
