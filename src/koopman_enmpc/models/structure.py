"""The structure of a lifted model, and what is believed of its weights before any data."""

from dataclasses import dataclass
from math import comb

import numpy as np

from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.past import NO_PAST, Past
from koopman_enmpc.models.routine import N_ROUTINE

# Weights come in families. Each has a normal prior, whose width the data sets, starting from these
# standard deviations in scaled units.
WIDTHS = np.array([3.0, 0.3, 0.3, 0.3, 0.3, 0.1, 0.03, 0.002, 1.0, 0.02, 0.02, 0.02])
DIRECT, OWN_PAST, COUPLING, INPUTS_PAST, DISTURBANCES_PAST, CURVE, CURVE_OF_CURVE = range(7)
CORRECTION, DOUBT, DAILY, WEEKLY, WEEKEND = range(7, len(WIDTHS))
LEFT_OUT = -1
# A regression costs the cube of its features.
_MOST_FEATURES = 400


@dataclass(frozen=True)
class Structure:
    past: Past = NO_PAST
    degree: int = 1
    """Of the monomials of the drives."""
    interacts: bool = False
    """Whether the lifted state multiplies them."""
    learned: int = 0
    """Lifted states beyond the measured ones."""
    conserves: bool = False
    """Whether states of one unit only even out, as a house's rooms do, and gain nothing by it."""
    signed: bool = True
    """Whether all weights of a variable share a sign. Else an effect may swing, or turn round."""

    def untrained(self, n: int, n_drives: int, rng: np.random.Generator) -> LiftedModel:
        """A model whose next states are zero, which is where the prior is centred."""
        lifting = rng.normal(0, n**-0.5, (1 + n, self.learned))
        products = np.zeros((1 + n + self.learned, comb(n_drives + self.degree, self.degree), n))
        products[1 : 1 + n, 0] = -np.eye(n)
        past = np.zeros((self.past.lags * (n + n_drives), n))
        weights = np.vstack([past, products.reshape(-1, n)])
        return LiftedModel(n_drives, self.past, self.degree, lifting, weights)

    def is_small(self, n: int, n_drives: int) -> bool:
        """Whether it can be fitted in good time."""
        lifted = 1 + n + self.learned if self.interacts else 1
        return lifted * comb(n_drives + self.degree, self.degree) <= _MOST_FEATURES

    def in_words(self) -> str:
        shape = "nonlinear" if self.interacts or self.degree > 1 else "linear"
        past = "the past as well as" if self.past.lags else "only"
        return f"The model is {shape}, and uses {past} the present."


def variables_of(model: LiftedModel) -> np.ndarray:
    """(features + N_ROUTINE,): the state or drive that a feature is, now or earlier, or else -1."""
    n, terms = model.n_states, len(model.terms)
    products = np.full((sum(model.lifting.shape), terms), -1)
    products[1 : 1 + n, 0] = np.arange(n)
    products[0, 1 : 1 + model.n_drives] = n + np.arange(model.n_drives)
    past = model.past.at_rest(np.arange(n + model.n_drives))
    return np.concatenate([past, products.ravel(), np.full(N_ROUTINE, -1)])


def families_of(model: LiftedModel, interacts: bool, m: int, moving: np.ndarray) -> np.ndarray:
    """(n, features + N_ROUTINE), in the equation of each state.

    A drive that is not `moving` (drives,) is left out: it could only stand for a constant.
    """
    n, degrees = model.n_states, model.terms.degrees
    of_states = np.repeat([0, 1, 2], [1, n, model.lifting.shape[1]])[:, None]
    order = of_states + degrees
    products = np.select([order > 2, order == 2], [CURVE_OF_CURVE, CURVE], DIRECT)
    products[:, model.terms(moving.astype(float)) == 0] = LEFT_OUT
    if not interacts:
        products[1:, 1:] = LEFT_OUT
    of_drives = np.where(np.arange(model.n_drives) < m, INPUTS_PAST, DISTURBANCES_PAST)
    past = model.past.at_rest(
        np.append(np.full(n, OWN_PAST), np.where(moving, of_drives, LEFT_OUT))
    )
    routine = np.repeat([DAILY, WEEKLY, WEEKEND], 24)
    variables = variables_of(model)
    is_other_state = (variables >= 0) & (variables < n) & (variables != np.arange(n)[:, None])
    return np.where(is_other_state, COUPLING, np.concatenate([past, products.ravel(), routine]))
