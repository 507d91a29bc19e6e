"""Ensembles that predict the scaled state one step ahead.

Here, as in all models, `inputs` are the plant's drives: its inputs and then its disturbances.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.mlp import Mlp, forward
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.transitions import Transition
from koopman_enmpc.plants.base import Columns, Plant
from koopman_enmpc.plants.physics import known_rates, runge_kutta_step


@dataclass(frozen=True)
class Ensemble(ABC):
    kind: ClassVar[str]
    plant: Plant
    hidden: tuple[int, ...]
    weights: np.ndarray
    """(members, weights)."""

    def __len__(self) -> int:
        return len(self.weights)

    @abstractmethod
    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Next states (members, batch, n) from states and inputs (members, batch, ...)."""

    def predict_all(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Every member's next states (members, batch, n) from shared states and inputs."""
        return self.predict(*(np.broadcast_to(a, (len(self), *a.shape)) for a in (states, inputs)))

    def of_members(self, members: np.ndarray) -> Self:
        """Only for predicting, with these members in this order."""
        return replace(self, weights=self.weights[members])

    def runner(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """`predict` for consecutive steps of the same episodes, whose past a model may need."""
        return self.predict

    def in_blocks(self) -> Transition:
        """For new episodes, which are dealt to the members in equal blocks."""
        predict, members = self.runner(), len(self)

        def step(states: np.ndarray, drives: np.ndarray) -> np.ndarray:
            blocks = (part.reshape(members, -1, part.shape[-1]) for part in (states, drives))
            return predict(*blocks).reshape(states.shape)

        return step

    @property
    def past(self) -> Past:
        """What its members remember of earlier steps."""
        return NO_PAST


@dataclass(frozen=True)
class GreyboxEnsemble(Ensemble):
    """The plant's balance equations, integrated with a learned law for the unknown terms.

    The law is a linear function plus a small network, through `exp` where the sign is declared.
    A member's weights are the network's, followed by those of the linear function.
    """

    kind = "greybox"
    substeps: int
    known_signs: bool = True
    known_arguments: bool = True

    @staticmethod
    def networks(plant: Plant, hidden: tuple[int, ...], known_arguments: bool) -> tuple[Mlp, Mlp]:
        uses_inputs = not known_arguments or any(term.depends_on_inputs for term in plant.unknowns)
        features, terms = len(plant.states) + uses_inputs * len(plant.drives), len(plant.unknowns)
        return Mlp([features, *hidden, terms]), Mlp([features, terms])

    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return self.integrate(self.weights, states, inputs, np)

    def integrate(self, weights: Any, states: Any, inputs: Any, xp: ModuleType) -> Any:
        """`predict` under other weights, in numpy or torch."""
        network, linear = self.networks(self.plant, self.hidden, self.known_arguments)
        curved = network.layers(weights[:, : network.n_weights])
        straight = linear.layers(weights[:, network.n_weights :])
        uses_inputs = network.sizes[0] > states.shape[-1]

        def rates(columns: Columns) -> Columns:
            (x,) = columns
            features = xp.concatenate([x, inputs], -1) if uses_inputs else x
            raw = forward(straight, features, xp) + forward(curved, features, xp)
            return [known_rates(self.plant, x, inputs, self._signed(raw, xp), xp)]

        return runge_kutta_step(rates, [states], self.plant, self.substeps)[0]

    def _signed(self, raw: Any, xp: ModuleType) -> Any:
        columns = []
        for i, term in enumerate(self.plant.unknowns):
            sign = term.sign if self.known_signs else "any"
            column = raw[..., i] if sign == "any" else xp.exp(raw[..., i])
            columns.append(-column if sign == "negative" else column)
        return xp.stack(columns, -1) if columns else raw


@dataclass(frozen=True)
class LiftedEnsemble(Ensemble):
    """The members of a lifted model. Its `weights` are (members, features, n)."""

    kind = "lifted"
    lags: int
    slowness: int
    degree: int
    lifting: np.ndarray
    growth: float = 1.0

    @classmethod
    def of(cls, plant: Plant, model: LiftedModel, members: np.ndarray) -> "LiftedEnsemble":
        return cls(
            plant, (), members, degree=model.degree, lifting=model.lifting, **asdict(model.past)
        )

    @property
    def past(self) -> Past:
        return Past(self.lags, self.slowness, self.growth)

    def predict(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return self.runner()(states, inputs)

    def runner(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """Before its first step, the plant has stood at those states, under nominal drives."""
        model = LiftedModel(
            len(self.plant.drives), self.past, self.degree, self.lifting, self.weights
        )
        past = None

        def step(states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
            nonlocal past
            if past is None:
                past = model.at_rest(states, 0 * inputs + self.plant.drive_scaling.nominal)
            reached = model.step(states, past, inputs)
            past = model.shifted(states, past, inputs)
            return reached

        return step
