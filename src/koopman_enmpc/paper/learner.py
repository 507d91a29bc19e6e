"""Steps two and three of Figure 3a, for the paper's method and the variants of Section 3.2.5."""

from dataclasses import replace
from typing import Any

import numpy as np

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.neural import NeuralController
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.control.ocp.problem import OcpOptions
from koopman_enmpc.errors import InputError
from koopman_enmpc.learning.adaptive import AdaptiveLearner
from koopman_enmpc.learning.learner import Learned, Learner
from koopman_enmpc.models.held_out import HeldOut
from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.routine import NO_CLOCK, Clock
from koopman_enmpc.models.stretches import MOST_DAYS, Stretches
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.ensembles.training import fit_ensemble, make_trainer
from koopman_enmpc.paper.koopman.identification import identify_koopman
from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.paper.tuning.networks import BranchedShape
from koopman_enmpc.paper.tuning.search import tune_by_search
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task


def make_learner(settings: RunSettings, task: Task, period: Forecast, seed: int) -> Learner:
    """That of any recipe."""
    if settings.parts.controller == "adaptive":
        return AdaptiveLearner(task, period, seed, settings, tunes=settings.parts.tuning != "none")
    return PaperLearner(task, period, seed, settings)


class PaperLearner(Learner):
    def __init__(self, task: Task, period: Forecast, seed: int, settings: RunSettings) -> None:
        super().__init__(task, period, seed)
        if period.n_input_bounds or period.has_rates:
            raise InputError(
                "The paper's variants cannot be trained with bounds on inputs that vary, or with "
                "`tariff_fee` or `tariff_export`. Choose koopman_adaptive, or leave those out."
            )
        self._settings, self._trainer = settings, None
        if settings.parts.ensemble != "none":
            self._trainer = make_trainer(self.task.plant, settings, np.random.default_rng(seed))

    def identify(
        self,
        learned: Learned,
        data: Transitions,
        iteration: int = 0,
        clock: Clock = NO_CLOCK,
    ) -> Learned:
        """System identification: fit the ensemble, and then the Koopman model."""
        settings, ensemble, surrogate = self._settings, None, None
        if self._trainer is not None:
            with self.ledger.phase("ensemble"):
                rng = self.rng(iteration, "ensemble")
                resets = settings.ensemble.reset_probability
                ensemble, restarts = fit_ensemble(
                    self._trainer, learned.ensemble, data, resets, rng
                )
                self.ledger.count("diverged_members", restarts)
            surrogate = Surrogate(self.task, ensemble, self.period)
        with self.ledger.phase("koopman"):
            rng = self.rng(iteration, "koopman")
            trained = learned.controller is not None
            controller: Any = learned.controller or self._untrained(data, rng)
            controller = replace(controller, data_range=data.state_range())
            if settings.parts.controller == "koopman":
                controller = identify_koopman(
                    controller, trained, data, surrogate, settings, self.ledger, rng
                )
        uses_physics = settings.parts.ensemble in ("greybox", "pinn")
        return Learned(controller, ensemble, learned.critic, uses_physics)

    def tune(self, learned: Learned, data: Transitions, iteration: int = 0) -> Learned:
        """Policy optimisation: of the eNMPC's bound offsets, or of a neural policy's weights."""
        settings, critic = self._settings, learned.critic
        if settings.parts.tuning == "none":
            return learned
        controller: Any = learned.controller
        surrogate, rng = self.surrogate(learned), self.rng(iteration, "tune")
        with self.ledger.phase("tune"):
            if settings.parts.tuning == "search":
                controller = tune_by_search(controller, surrogate, settings, self.ledger, rng)
            else:
                from koopman_enmpc.paper.tuning.ppo import tune_by_ppo  # Loads torch.

                controller, critic = tune_by_ppo(
                    controller, critic, surrogate, data, settings, self.ledger, rng
                )
        return replace(learned, controller=controller, critic=critic)

    def held_out(self, learned: Learned, data: Transitions) -> HeldOut:
        """Of the ensemble's mean, or else of the Koopman model."""
        # Some fits use every row they get, so only a fit without the held-out rows can be tested.
        rest = data.training.holding_out_last(self._settings.collection.validation_share)
        other: Any = self.identify(Learned(), rest)
        days = Stretches.of(data, data.held_out, self.plant.steps_in(24), MOST_DAYS)
        with np.errstate(all="ignore"):
            if other.ensemble is None:
                by_day = other.controller.model.predict(days.states, days.drives.swapaxes(0, 1))
                predicted = by_day.swapaxes(0, 1)
            else:
                states = [days.states]
                for drives in days.drives:
                    states.append(other.ensemble.predict_all(states[-1], drives).mean(axis=0))
                predicted = np.stack(states[1:])
        return HeldOut(days, days.errors(predicted))

    def _untrained(self, data: Transitions, rng: np.random.Generator) -> Controller:
        seen, settings = self.task.plant, self._settings
        common = self.plant, self.task.horizon, data.state_range()
        scale = float(np.nanmean(np.abs(self.period.prices)))
        if settings.parts.controller == "koopman":
            sizes = [
                len(seen.states),
                *settings.koopman.encoder_hidden,
                settings.koopman.latent_size,
            ]
            model = KoopmanModel.random(sizes, len(seen.drives), rng)
            options = OcpOptions(**settings.ocp.model_dump())
            offsets = np.zeros((len(seen.levels), 2))
            return KoopmanController(*common, model, options, offsets, price_scale=scale)
        shape = BranchedShape(seen, self.task.horizon, len(seen.inputs), settings.networks)
        return NeuralController(
            *common, shape.network, shape.random_weights(rng), price_scale=scale
        )
