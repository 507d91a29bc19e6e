"""A learner makes a controller from measured steps. It never sees the plant's law."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.ledger import PHASES, Ledger
from koopman_enmpc.models.ensembles import Ensemble
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.identification import Identification
from koopman_enmpc.models.routine import NO_CLOCK, Clock
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.process import keep_freed_memory
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task


@dataclass(frozen=True)
class Learned:
    """What one iteration hands to the next. Before the first, it is empty."""

    controller: Controller | None = None
    ensemble: Ensemble | None = None
    critic: np.ndarray | None = None
    uses_physics: bool = False
    identification: Identification | None = None
    """How a lifted model was chosen. It is not stored."""


class Learner(ABC):
    """`period` (steps,) is the training period. Its own `task` has only the measured states."""

    def __init__(self, task: Task, period: Forecast, seed: int) -> None:
        self.plant = task.plant.without_simulator().with_power_law()
        self.task = replace(task, plant=self.plant.observable)
        self.period, self.seed, self.ledger = period, seed, Ledger()
        keep_freed_memory()

    def rng(self, iteration: int, phase: str) -> np.random.Generator:
        """A stream per iteration and phase, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self.seed, iteration + 1, PHASES.index(phase) + 1])

    @abstractmethod
    def identify(
        self,
        learned: Learned,
        data: Transitions,
        iteration: int = 0,
        clock: Clock = NO_CLOCK,
    ) -> Learned:
        """Fit the models to the data."""

    @abstractmethod
    def tune(self, learned: Learned, data: Transitions, iteration: int = 0) -> Learned:
        """Optimise the controller on the ensemble."""

    @abstractmethod
    def held_out(self, learned: Learned, data: Transitions) -> HeldOut:
        """How well its model of the plant predicts steps that it was fitted without."""

    def surrogate(self, learned: Learned) -> Surrogate:
        assert learned.ensemble is not None
        return Surrogate(self.task, learned.ensemble, self.period)


@dataclass(frozen=True)
class Method:
    """How `fit` learns."""

    name: str
    learner: Callable[[Task, Forecast, int], Learner]
    task: TaskSettings = field(default_factory=TaskSettings)
    validation_share: float = 0.25
    models_meters: bool = True
    """Whether its model can predict a power that follows the past."""
