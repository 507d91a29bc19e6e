"""The two learning steps of an iteration. They see data and prices, and never the plant's law."""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.config.study import RunSettings
from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import BranchedShape, NeuralController
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.control.ocp import OcpOptions
from koopman_enmpc.models.ensembles import Ensemble, LiftedEnsemble
from koopman_enmpc.models.fit_ensemble import fit_ensemble, make_trainer
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.structure import Identified, identify
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.training.adaptive import adaptive_controller, tune_caution
from koopman_enmpc.training.identify import identify_koopman
from koopman_enmpc.training.ledger import PHASES, Ledger
from koopman_enmpc.training.process import keep_freed_memory
from koopman_enmpc.training.search import tune_by_search


@dataclass(frozen=True)
class Learned:
    """What one iteration hands to the next. Before the first, it is empty."""

    controller: Controller | None = None
    ensemble: Ensemble | None = None
    critic: np.ndarray | None = None
    identified: Identified | None = None
    """How an adaptive controller's model was chosen. It is not stored."""


class Learner:
    """`period` (steps,) is the training period. Its own `task` has only the measured states."""

    def __init__(
        self,
        task: Task,
        settings: RunSettings,
        period: Forecast,
        seed: int,
        ledger: Ledger | None = None,
    ) -> None:
        self._plant = task.plant.without_simulator().with_power_law()
        self.task = replace(task, plant=self._plant.observable)
        self.settings, self.ledger = settings, ledger or Ledger()
        self._period, self._seed = period, seed
        keep_freed_memory()
        self._trainer = None
        if settings.parts.ensemble not in ("none", "lifted"):
            self._trainer = make_trainer(self.task.plant, settings, np.random.default_rng(seed))

    def rng(self, iteration: int, phase: str) -> np.random.Generator:
        """A stream per iteration and phase, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self._seed, iteration + 1, PHASES.index(phase) + 1])

    def identify(
        self,
        learned: Learned,
        data: Transitions,
        iteration: int = 0,
        hours: np.ndarray | None = None,
    ) -> Learned:
        """Fit the models to the data. `hours` (rows,) is each step's hour of the day, if known."""
        if self.settings.parts.controller == "adaptive":
            return self._identify_adaptive(data, iteration, hours)
        ensemble = None
        if self._trainer is not None:
            with self.ledger.phase("ensemble"):
                resets, rng = (
                    self.settings.ensemble.reset_probability,
                    self.rng(iteration, "ensemble"),
                )
                ensemble, restarts = fit_ensemble(
                    self._trainer, learned.ensemble, data, resets, rng
                )
                self.ledger.count("diverged_members", restarts)
        with self.ledger.phase("koopman"):
            rng = self.rng(iteration, "koopman")
            controller = self._controller_for(learned.controller, ensemble, data, rng)
        return Learned(controller, ensemble, learned.critic)

    def tune(self, learned: Learned, data: Transitions, iteration: int = 0) -> Learned:
        """Optimise the controller on the ensemble."""
        settings, controller, critic = self.settings, learned.controller, learned.critic
        if settings.parts.tuning == "none":
            return learned
        assert controller is not None and learned.ensemble is not None
        surrogate = Surrogate(self.task, learned.ensemble, self._period)
        rng = self.rng(iteration, "tune")
        with self.ledger.phase("tune"):
            if isinstance(controller, AdaptiveController):
                controller = tune_caution(
                    controller, surrogate, settings.adaptive.cautions, self.ledger, rng
                )
            elif settings.parts.tuning == "search":
                assert isinstance(controller, KoopmanController)
                controller = tune_by_search(controller, surrogate, settings, self.ledger, rng)
            else:
                from koopman_enmpc.training.ppo import tune_by_ppo  # Loads torch.

                controller, critic = tune_by_ppo(
                    controller, critic, surrogate, data, settings, self.ledger, rng
                )
        return replace(learned, controller=controller, critic=critic)

    def _identify_adaptive(
        self, data: Transitions, iteration: int, hours: np.ndarray | None
    ) -> Learned:
        seen = self.task.plant
        region = Region.of(seen, self._period.bounds(seen), data)
        with self.ledger.phase("ensemble"):
            found = identify(
                seen, data, hours, region, self.settings, self.rng(iteration, "ensemble")
            )
        with self.ledger.phase("koopman"):
            controller = adaptive_controller(self._plant, found, data, self.settings)
        ensemble = LiftedEnsemble.of(seen, found.model, found.members)
        return Learned(controller, ensemble, identified=found)

    def _controller_for(
        self,
        previous: Controller | None,
        ensemble: Ensemble | None,
        data: Transitions,
        rng: np.random.Generator,
    ) -> Controller:
        controller = previous or self._untrained(data, rng)
        if isinstance(controller, KoopmanController):
            surrogate = None if ensemble is None else Surrogate(self.task, ensemble, self._period)
            trained = previous is not None
            return identify_koopman(
                controller, trained, data, surrogate, self.settings, self.ledger, rng
            )
        return replace(controller, data_range=data.state_range())

    def _untrained(self, data: Transitions, rng: np.random.Generator) -> Controller:
        seen, settings = self.task.plant, self.settings
        common = self._plant, self.task.horizon, data.state_range()
        scale = float(np.nanmean(np.abs(self._period.prices)))
        if settings.parts.controller == "koopman":
            sizes = [
                len(seen.states),
                *settings.koopman.encoder_hidden,
                settings.koopman.latent_size,
            ]
            model, offsets = (
                KoopmanModel.random(sizes, len(seen.drives), rng),
                np.zeros((len(seen.levels), 2)),
            )
            return KoopmanController(
                *common, model, OcpOptions(**settings.ocp.model_dump()), offsets, price_scale=scale
            )
        shape = BranchedShape(seen, self.task.horizon, len(seen.inputs), settings.networks)
        return NeuralController(
            *common, shape.network, shape.random_weights(rng), price_scale=scale
        )
