"""A lifted model that has learned from a grey-box ensemble's days."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from koopman_enmpc.config.learning import LearningSettings
from koopman_enmpc.models.ensembles import GreyboxEnsemble
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.models.lifted import LiftedModel
from koopman_enmpc.models.lifting import learn_lifting
from koopman_enmpc.models.noise import FLOOR
from koopman_enmpc.models.past import NO_PAST
from koopman_enmpc.models.selection import NEGLIGIBLE, Step
from koopman_enmpc.models.structure import Structure
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant

# Made-up days, their steps, logged steps beside them, and epochs of the lifting. That is several
# rows for each weight, and takes seconds.
_STRETCHES, _STEPS, _REAL_STEPS, _EPOCHS = 100, 24, 400, 2
# In scaled units: how far past its bounds a state is still worth modelling.
_REACH = 1.3


def teach(
    plant: Plant,
    data: Transitions,
    folds: Sequence[np.ndarray],
    settings: LearningSettings,
    rng: np.random.Generator,
) -> tuple[GreyboxEnsemble, list[Step]]:
    """The grey-box ensemble, and for each fold one more member, fitted without that fold."""
    from koopman_enmpc.models.fit_greybox import GreyboxTrainer  # Loads torch.

    rows, members = _spread(data), settings.ensemble.members
    real, trainer = data[rows], GreyboxTrainer(plant, settings)
    shares = np.vstack(
        [rng.dirichlet(np.ones(len(rows)), members), *(~fold[rows] for fold in folds)]
    )
    fitted = trainer.fit_weighted(
        trainer.untrained(rng, len(shares)), real, shares / shares.sum(1, keepdims=True)
    )

    def step_of(member: int) -> Step:
        alone = fitted.of_members(np.array([member]))
        return lambda states, _, drives: alone.predict_all(states, drives)[0]

    # A member that is stuck far from the data would spoil the mean. The best takes its place.
    errors = fitted.predict_all(real.states, real.drives)[:members] - real.next_states
    misfit = np.nan_to_num(np.abs(errors).mean(axis=(1, 2)), nan=np.inf)
    sound = misfit <= 10 * np.median(misfit) + NEGLIGIBLE
    teacher = fitted.of_members(np.where(sound, np.arange(members), misfit.argmin()))
    return teacher, [step_of(member) for member in range(members, len(shares))]


def _spread(data: Transitions) -> np.ndarray:
    return np.unique(np.linspace(0, len(data) - 1, _REAL_STEPS).astype(int))


def distil(
    teacher: GreyboxEnsemble, structure: Structure, data: Transitions, rng: np.random.Generator
) -> tuple[LiftedModel, np.ndarray]:
    """The model of the members' mean, and how each one's weights (members, features, n) differ."""
    made, by_member = _made_up(teacher, data, rng)
    model = structure.untrained(data.states.shape[1], data.drives.shape[1], rng)
    if structure.learned:
        model = replace(model, lifting=learn_lifting(model, Experience.of(made, NO_PAST), _EPOCHS))
    features = model.products(made.states, made.drives)
    gram = features.T @ features + len(made) * FLOOR**2 * np.eye(features.shape[1])
    members = np.linalg.solve(gram, features.T @ (by_member - made.states))
    return replace(model, weights=members.mean(axis=0)), members - members.mean(axis=0)


def _made_up(
    teacher: GreyboxEnsemble, data: Transitions, rng: np.random.Generator
) -> tuple[Transitions, np.ndarray]:
    """Steps of the members' mean under random drives, and each member's own next states.

    Half of the stretches start at the data and half anywhere. One that leaves the bounds far behind
    starts again.
    """
    n, reach = data.states.shape[1], np.maximum(_REACH, np.abs(data.state_range()).max(axis=0))
    reach = reach.clip(max=2 * _REACH)
    low = np.minimum(data.drives.min(axis=0), -1)
    high = np.maximum(data.drives.max(axis=0), 1)

    def fresh() -> np.ndarray:
        logged = data.states[rng.integers(len(data), size=_STRETCHES)]
        anywhere = rng.uniform(-1.1, 1.1, (_STRETCHES, n))
        return np.where(rng.random((_STRETCHES, 1)) < 0.5, logged.clip(-reach, reach), anywhere)

    states, first, steps = fresh(), np.ones(_STRETCHES, dtype=bool), []
    for _ in range(_STEPS):
        # An economic plan is mostly at its bounds, so the drives are too.
        drives = rng.uniform(1.3 * low, 1.3 * high, (_STRETCHES, len(low))).clip(low, high)
        ahead = teacher.predict_all(states, drives)
        steps.append((states, drives, ahead.swapaxes(0, 1), first))
        first = ~(np.abs(ahead.mean(axis=0)) <= reach).all(axis=1)
        states = np.where(first[:, None], fresh(), ahead.mean(axis=0))
    states, drives, ahead, first = (
        np.concatenate(np.stack(part, axis=1)) for part in zip(*steps, strict=True)
    )
    sane = (np.abs(ahead) < 5 * _REACH).all(axis=(1, 2))
    storage = np.zeros((len(states), data.storage.shape[1]))
    made = Transitions(
        states, drives, ahead.mean(axis=1), storage, first, np.zeros(len(first), bool)
    )
    return replace(made, first=first | ~np.roll(sane, 1))[sane], ahead[sane].swapaxes(0, 1)
