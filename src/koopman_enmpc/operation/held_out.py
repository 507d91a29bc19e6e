"""How well a fit predicts the end of the log, which it was made without."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.models.past import NO_PAST
from koopman_enmpc.models.stretches import Stretches
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.training.learner import Learned, Learner

_MOST_STRETCHES = 400


@dataclass(frozen=True)
class HeldOut:
    """Day-long predictions from the logged drives, in scaled units."""

    stretches: Stretches
    errors: np.ndarray
    """(steps, count, n)."""
    residuals: np.ndarray
    """(rows, n): held-out errors over one step, in the order of the log."""

    @property
    def longest(self) -> int:
        """The steps of the longest prediction."""
        return int(self.stretches.present.sum(axis=0).max())

    def sizes(self, no_change: bool = False) -> np.ndarray:
        """(2, n): the root mean square over a step and over a day, or that of "no change"."""
        errors = self.stretches.errors(self.stretches.states) if no_change else self.errors
        squares, counts = (errors**2).sum(axis=1), self.stretches.present.sum(axis=1)
        return np.sqrt([squares[0] / counts[0], squares.sum(axis=0) / counts.sum()])

    def as_data(self, plant: Plant) -> dict[str, dict[str, float]]:
        """By state, in its unit."""
        keys = "one_step", "one_day", "no_change_one_step", "no_change_one_day"
        sizes = np.vstack([self.sizes(), self.sizes(no_change=True)]) * plant.state_scaling.radius
        return {
            name: dict(zip(keys, column, strict=True))
            for name, column in zip(plant.state_names, sizes.T.tolist(), strict=True)
        }


def held_out(learner: Learner, learned: Learned, data: Transitions) -> HeldOut:
    """Of the model that `learned` takes for the plant: its ensemble, or else its Koopman model."""
    if found := learned.identified:
        return HeldOut(found.trial.days, found.trial.errors, found.trial.residuals)
    # Some fits use every row they get, so only a fit without the held-out rows can be tested.
    rest = data.training.holding_out_last(learner.settings.collection.validation_share)
    other = learner.identify(Learned(), rest)
    days = Stretches.of(
        data, data.held_out, NO_PAST, learner.task.plant.steps_in(24), _MOST_STRETCHES
    )
    with np.errstate(all="ignore"):
        if (ensemble := other.ensemble) is not None:
            states = days.states
            predicted = np.stack(
                [states := ensemble.predict_all(states, now).mean(axis=0) for now in days.drives]
            )
        else:
            assert isinstance(other.controller, KoopmanController)
            predicted = other.controller.model.predict(
                days.states, days.drives.swapaxes(0, 1)
            ).swapaxes(0, 1)
    errors = days.errors(predicted)
    return HeldOut(days, errors, errors[0])
