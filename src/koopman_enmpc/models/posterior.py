"""The one fit of a lifted model: its weights, routine and noise, and how sure it is of them.

It is generalised least squares. In turn, it solves for the weights on whitened steps, and then sets
the noise model, the priors' widths and each step's weight from what is left.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.noise import BANK, FLOOR, innovations_of
from koopman_enmpc.models.plausibility import Region, effects
from koopman_enmpc.models.regression import Signs, regress
from koopman_enmpc.models.routine import N_ROUTINE, NO_TIME, routine_terms
from koopman_enmpc.models.structure import (
    CORRECTION,
    COUPLING,
    CURVE,
    CURVE_OF_CURVE,
    DAILY,
    DOUBT,
    LEFT_OUT,
    WEEKLY,
    WIDTHS,
    families_of,
    variables_of,
)

LEAST_ERROR = 2e-3
"""In scaled units. No plant is taken to be more exact than this."""
_ROUNDS = 6
# Student's degrees of freedom for the size of the errors, which is taken over so many steps. An
# accident, such as a stove or a faulty sensor, so counts for little.
_FREEDOM, _ACCIDENT_STEPS = 4.0, 5
# An error below this, 1% of the range, is no accident. It may be all that shows a curve.
_HARMLESS = 0.02
# While a model cannot be a plant, its couplings and curves get these shares of their widths.
_TIGHTENING = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 1e-4)
# A term for the kind of day may leave an input's effect over these hours no less than this share.
_EFFECT_HOURS, _KEPT_EFFECT = 3, 0.75
# The effect in an hour that is assumed where a loop hides it. Too much errs on the gentle side.
_GUESSED_EFFECT = 1.0
# The share by which an input's effect may differ far from where it has been.
_UNSEEN_CURVE = 0.6
_DRAWS = 24
# A guessed past has faded after this many times its reach.
_GUESS_REACHES = 3
# The least share of a step that a fit is taken to leave unexplained by its own leverage.
_LEAST_SPARE = 0.02


_Unknowns = tuple[np.ndarray, np.ndarray, list[Signs | None]]


@dataclass(frozen=True)
class Prior:
    """All that a fit needs beside the steps."""

    centre: LiftedModel
    interacts: bool
    conserves: bool
    """Both are as in `Structure`."""
    doubt: np.ndarray | None
    """If the centre is a model in its own right, as from physics: how far its weights (members,
    features, n) may be off. The steps then correct that, and its straight effects.
    """
    timezone: str = "UTC"
    optimism: float = 1.0
    """The factor by which a fit has been seen to underrate its errors on other days."""
    signed: bool = True
    """As in `Structure`."""


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    experience: Experience
    model: LiftedModel
    routine: np.ndarray
    """(N_ROUTINE, n): the weights of the routine's terms."""
    deviations: np.ndarray
    """(draws, features + N_ROUTINE, n): how far all those weights may be off."""
    noise_squares: np.ndarray
    """(models, n): the mean squared innovation under each noise model."""
    errors: np.ndarray
    """(2, n): the root mean square of the residuals, and of the innovations, on unseen steps."""

    @property
    def noise_model(self) -> np.ndarray:
        """(3, n): each state's best of the bank."""
        return BANK[:, self.noise_squares.argmin(axis=0), 0]

    @cached_property
    def knows_a_routine(self) -> bool:
        return bool((np.abs(self.routine) > np.maximum(self.errors[1], LEAST_ERROR) / 2).any())

    @cached_property
    def trust_by_age(self) -> np.ndarray:
        """(ages,): what a step counts if its past was guessed, as at rest, so many steps before.

        That is its usual errors' share of their sum with those of the guess. The last is 1.
        """
        model, steps, trust = self.model, self.experience, []
        wrong = steps.past - model.at_rest(steps.states, steps.drives)
        usual = np.maximum(self.errors[1], LEAST_ERROR) ** 2
        squares = wrong.T @ wrong / max(len(steps), 1)
        # What is wrong in each stage fades as the stages move on.
        sound = np.zeros((model.n_past, model.n_states + model.n_drives))
        fading = model.past.after(np.eye(model.n_past), sound)
        effects = model.weights[: model.n_past]
        for _ in range(_GUESS_REACHES * model.past.reach):
            trust.append((usual / (usual + np.vecdot(effects.T, effects.T @ squares))).min())
            effects = fading @ effects
        return np.array([*trust, 1.0])

    def residuals(self, steps: Experience) -> np.ndarray:
        """(rows, n): what the model and its routine leave of each step."""
        routine = routine_terms(steps.seconds, self.prior.timezone) @ self.routine
        return steps.reached - self.model.step(steps.states, steps.past, steps.drives) - routine

    def innovations(self, steps: Experience) -> np.ndarray:
        """(rows, n): what its noise model leaves of those."""
        return innovations_of(self.residuals(steps), steps.follows, self.noise_model)


@dataclass(frozen=True)
class Outcome:
    posterior: Posterior
    unseen: np.ndarray
    """(rows, n): each step's innovation, had the fit left it out."""
    is_plausible: bool


def fit_posterior(prior: Prior, steps: Experience, region: Region, weekly: bool = True) -> Outcome:
    """With no term for the kind of day unless `weekly`.

    Under a control loop, the loop's own law predicts best of all. Two rules keep it out. A week's
    routine may not take over what the inputs do, as a thermostat's schedule would. And where the
    loop has held the states still, the inputs get a guessed effect.
    """
    least = region.hidden_effects(steps) * (prior.doubt is None) * _GUESSED_EFFECT / region.per_hour
    found = _plausible_fit(prior, steps, region, least, weekly=False)
    if least.any() or not (weekly and (steps.seconds > NO_TIME).any()):
        return found
    other = _plausible_fit(prior, steps, region, least, weekly=True)
    middle, ahead = steps.points.mean(axis=0)[None], _EFFECT_HOURS * region.per_hour
    before, after = (
        effects(each.posterior.model, middle, region.n_inputs, ahead) for each in (found, other)
    )
    is_kept = np.vdot(before, after) >= _KEPT_EFFECT * np.vdot(before, before)
    return other if other.is_plausible and is_kept else found


def _plausible_fit(
    prior: Prior, steps: Experience, region: Region, least: np.ndarray, weekly: bool
) -> Outcome:
    unknowns = _unknowns(prior, steps, region, least, weekly)
    for share in _TIGHTENING:
        posterior, unseen = _fit(prior, steps, unknowns, region.n_inputs, share)
        if prior.doubt is not None or region.allows(posterior.model, steps, prior.interacts):
            return Outcome(posterior, unseen, True)
        if not (prior.interacts or prior.centre.degree > 1 or prior.centre.n_states > 1):
            break
    return Outcome(posterior, unseen, False)


def _fit(
    prior: Prior, steps: Experience, unknowns: _Unknowns, m: int, share: float
) -> tuple[Posterior, np.ndarray]:
    centre, n, follows = prior.centre, prior.centre.n_states, steps.follows
    calendar = routine_terms(steps.seconds, prior.timezone)
    basis, families, signs = unknowns
    whole = np.hstack([centre.features(steps.states, steps.past, steps.drives), calendar])
    targets = steps.reached - centre.step(steps.states, steps.past, steps.drives)
    both = np.concatenate([(whole @ basis).swapaxes(0, 1), targets[..., None]], axis=2)
    shares = np.where(np.isin(np.arange(len(WIDTHS)), [COUPLING, CURVE, CURVE_OF_CURVE]), share, 1)

    white, chosen = both, np.zeros(n, int)
    widths, noise = np.tile(WIDTHS, (n, 1)), 0.05 * targets.std(axis=0) + FLOOR
    weighting = steps.trust[:, None].repeat(n, axis=1)
    for _ in range(_ROUNDS):
        scaled = (white * (np.sqrt(weighting) / noise)[..., None]).swapaxes(0, 1)
        fits = list(map(regress, scaled, families, widths * shares, signs))
        weights, roots = (
            np.array([fit.weights for fit in fits]),
            np.array([fit.root for fit in fits]),
        )
        spare = (1 - np.square(scaled[..., :-1] @ roots).sum(axis=2).T).clip(min=_LEAST_SPARE)
        widths = np.where(shares == 1, [fit.widths for fit in fits], widths)

        residuals = targets - np.vecdot(both[..., :-1], weights)
        by_model = innovations_of(residuals[:, None], follows, BANK)
        squares = np.einsum("rkn,rn->kn", by_model**2, weighting) / steps.trust.sum()
        last, chosen = chosen, (squares + FLOOR**2).argmin(axis=0)
        if (chosen != last).any():
            white = innovations_of(both, follows, BANK[:, chosen])
        innovations = by_model[:, chosen, np.arange(n)]
        noise = np.sqrt(squares.min(axis=0) / spare.mean(axis=0)) + FLOOR
        weighting = steps.trust[:, None] * _student_weights(
            innovations / np.maximum(noise, _HARMLESS)
        )

    found = (basis @ weights[..., None])[..., 0].T
    rng = np.random.Generator(np.random.PCG64(0))
    normal = rng.normal(size=(*weights.shape, _DRAWS // 2))
    unseen = innovations / spare
    # The residuals' size is the yardstick of a change, and must not grow with it.
    pairs = (residuals, weighting), (unseen, steps.trust)
    errors = np.sqrt([np.average(each**2, axis=0, weights=counted) for each, counted in pairs])
    # A model that is not quite the plant errs by more on new steps than it would say itself.
    draws = (basis @ roots @ normal).T * np.maximum(errors[1] / noise, 1) * prior.optimism
    if prior.doubt is None:
        draws += _unseen_curves(centre, found, steps, m, rng)
    # The noise model takes up a constant, so the draws agree at the mean of the data.
    draws[:, centre.n_past] -= whole.mean(axis=0) @ draws
    deviations = np.stack([draws, -draws], axis=1).reshape(_DRAWS, *found.shape)
    model = replace(centre, weights=centre.weights + found[:-N_ROUTINE])
    return Posterior(prior, steps, model, found[-N_ROUTINE:], deviations, squares, errors), unseen


def _unknowns(
    prior: Prior, steps: Experience, region: Region, least: np.ndarray, weekly: bool
) -> _Unknowns:
    """For each state: what the unknowns do to the weights, their families, and their signs.

    The first is (n, features + N_ROUTINE, unknowns).
    """
    centre, (n, m) = prior.centre, least.shape
    families = families_of(centre, prior.interacts, m, steps.moving())
    left_out = (families[0] >= DAILY) & (steps.seconds == NO_TIME).all()
    left_out |= (families[0] >= WEEKLY) & (not weekly)
    if prior.doubt is not None:
        left_out |= np.isin(families[0], [CURVE, CURVE_OF_CURVE])
    used = (families[0] != LEFT_OUT) & ~left_out
    basis, families = np.tile(np.eye(len(used))[:, used], (n, 1, 1)), families[:, used]
    if not prior.signed:
        return basis, families, [None] * n
    if prior.doubt is None:
        known = np.pad(least, [(0, 0), (n, centre.n_drives - m)])
        alike = np.pad(
            region.alike if prior.conserves else np.eye(n), [(0, 0), (0, centre.n_drives)]
        )
        bounded = prior.conserves and centre.n_past > 0
        variables = variables_of(centre)[used]
        return basis, families, [Signs(variables, alike[i], bounded, known[i]) for i in range(n)]
    doubt = np.pad(prior.doubt.T / len(prior.doubt) ** 0.5, [(0, 0), (0, N_ROUTINE), (0, 0)])
    families = np.where(families < DAILY, CORRECTION, families)
    families = np.pad(families, [(0, 0), (0, len(prior.doubt))], constant_values=DOUBT)
    return np.concatenate([basis, doubt], axis=2), families, [None] * n


def _unseen_curves(
    centre: LiftedModel, weights: np.ndarray, steps: Experience, m: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws of how an input's effect may differ further out, if it spanned under half its range."""
    unspanned = _UNSEEN_CURVE * (1 - np.ptp(steps.drives[:, :m], axis=0)).clip(min=0) ** 2
    of_input = variables_of(centre)[:, None] == centre.n_states + np.arange(m)
    return (rng.normal(0, unspanned, (_DRAWS // 2, m)) @ of_input.T)[..., None] * weights


def _student_weights(errors: np.ndarray) -> np.ndarray:
    """(rows, n), from the `errors` in standard deviations."""
    padded = np.pad(errors**2, [(_ACCIDENT_STEPS // 2,) * 2, (0, 0)], mode="edge")
    nearby = np.lib.stride_tricks.sliding_window_view(padded, _ACCIDENT_STEPS, axis=0).mean(axis=2)
    return (_FREEDOM + 1) / (_FREEDOM + nearby)
