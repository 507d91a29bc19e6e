"""The adaptive controller's model: a Koopman model whose lifted state interacts with the drives.

    z = [1, y, tanh([1, y] lifting)]
    y+ = y + [past, z (x) monomials(v)] weights

y are the measured states and v the drives, all scaled. `past` holds earlier y and v, and
stands in for states that have no sensor. Each step lifts y anew.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from koopman_enmpc.models.past import Past
from koopman_enmpc.plants.polynomials import Monomials, monomials


@dataclass(frozen=True, eq=False)
class LiftedModel:
    n_drives: int
    past: Past
    degree: int
    """Of the monomials of the drives."""
    lifting: np.ndarray
    """(1 + n, learned lifted states)."""
    weights: np.ndarray
    """(features, n). With a leading axis of members, only `step` may be used."""

    @property
    def n_states(self) -> int:
        return len(self.lifting) - 1

    @property
    def n_past(self) -> int:
        return self.past.lags * (self.n_states + self.n_drives)

    @property
    def terms(self) -> Monomials:
        return monomials(self.n_drives, self.degree)

    def lift(self, states: np.ndarray) -> np.ndarray:
        plain = monomials(self.n_states, 1)(states)
        return np.concatenate([plain, np.tanh(plain @ self.lifting)], axis=-1)

    def products(self, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """The features (..., products) that are not of the past."""
        return _outer(self.lift(states), self.terms(drives))

    def features(self, states: np.ndarray, past: np.ndarray, drives: np.ndarray) -> np.ndarray:
        return np.concatenate([past, self.products(states, drives)], axis=-1)

    def step(self, states: np.ndarray, past: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """The next states (..., batch, n)."""
        return states + self.features(states, past, drives) @ self.weights

    def shifted(self, states: np.ndarray, past: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """The past (..., n_past) once this step is over."""
        return self.past.after(past, np.concatenate([states, drives], axis=-1))

    def at_rest(self, states: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """The past of a plant that has stood at these values."""
        return self.past.at_rest(np.concatenate([states, drives], axis=-1))

    def rollout(self, start: np.ndarray, drives: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """[y; past] (batch, steps + 1, size), from `start` on, under `drives` (batch, steps, ...).

        `offsets` (batch, steps, n) are added to the states in each step.
        """
        n, size, maps = self.n_states, start.shape[1], self._step_maps(drives, offsets)
        rows = np.ones((len(maps) + 1, len(start), 1, maps.shape[-2]))
        rows[0, :, 0, 1:] = np.hstack([start, self.lift(start[:, :n])[:, 1 + n :]])
        for step, before, after in zip(maps, rows, rows[1:, ..., 1:], strict=False):
            np.matmul(before, step, out=after)
            if self.lifting.size:
                np.tanh(after[..., size:], out=after[..., size:])
        return rows[:, :, 0, 1 : 1 + size].swapaxes(0, 1)

    def _step_maps(self, drives: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(steps, batch, rows, columns). With its drives known, a step is one matrix.

        It takes [1, y, past, lifted states] to the next [y, past], and to the tanh's arguments.
        """
        (batch, steps, _), (A, B), n = drives.shape, self._shift, self.n_states
        size, learned = len(A), self.lifting.shape[1]
        by_lifted = (self.terms(drives) @ self._by_term).reshape(batch, steps, -1, n)
        maps = np.zeros((batch, steps, 1 + size + learned, size + learned))
        maps[..., 0, :size], maps[..., 1 : 1 + size, :size] = drives @ B.T, A.T
        maps[..., 0, :n] += offsets
        maps[..., : 1 + n, :n] += by_lifted[..., : 1 + n, :]
        maps[..., 1 + size :, :n] = by_lifted[..., 1 + n :, :]
        np.matmul(maps[..., :n], self.lifting[1:], out=maps[..., size:])
        maps[..., 0, size:] += self.lifting[0]
        return maps.swapaxes(0, 1)

    def linearised(
        self, states: np.ndarray, drives: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A, B and c, such that [y; past]+ = A [y; past] + B v + c near these states and drives."""
        n, lead = self.n_states, states.shape[:-1]
        lifted, terms = self.lift(states), self.terms(drives)
        by_lifted = (terms @ self._by_term).reshape(*lead, -1, n)
        by_tanh = (1 - lifted[..., 1 + n :] ** 2)[..., None] * by_lifted[..., 1 + n :, :]
        by_states = by_lifted[..., 1 : 1 + n, :] + self.lifting[1:] @ by_tanh
        found = (_outer(lifted, terms) @ self._with_slopes).reshape(*lead, -1, n)
        change, by_drives = found[..., 0, :], found[..., 1:, :]

        A, B = (np.empty(lead + matrix.shape) for matrix in self._shift)
        A[:], B[:] = self._shift
        A[..., :n, :n] += by_states.mT
        B[..., :n, :] = by_drives.mT
        c = np.zeros(A.shape[:-1])
        linear = states[..., None, :] @ by_states + drives[..., None, :] @ by_drives
        c[..., :n] = change - linear[..., 0, :]
        return A, B, c

    @cached_property
    def _by_term(self) -> np.ndarray:
        """(terms, lifted * n)."""
        products = self.weights[self.n_past :].reshape(-1, len(self.terms), self.n_states)
        return products.swapaxes(0, 1).reshape(len(self.terms), -1)

    @cached_property
    def _with_slopes(self) -> np.ndarray:
        """(products, (1 + drives) * n): the change of state, and its slope by each drive."""
        by_term = self._by_term.reshape(len(self.terms), -1, self.n_states)
        both = np.concatenate([by_term[:, None], self.terms.derivatives(by_term)], axis=1)
        return both.transpose(2, 0, 1, 3).reshape(len(self.weights) - self.n_past, -1)

    @cached_property
    def _shift(self) -> tuple[np.ndarray, np.ndarray]:
        """The parts of A and B that are the same everywhere."""
        n, size = self.n_states, self.n_states + self.n_past
        unit = np.eye(size + self.n_drives)
        states, past, drives = unit[:, :n], unit[:, n:size], unit[:, size:]
        ahead = states + past @ self.weights[: self.n_past]
        both = np.hstack([ahead, self.shifted(states, past, drives)]).T
        return both[:, :size], both[:, size:]


def _outer(lifted: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return (lifted[..., None] * terms[..., None, :]).reshape(
        *lifted.shape[:-1], lifted.shape[-1] * terms.shape[-1]
    )
