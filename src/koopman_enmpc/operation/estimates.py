"""What can be known of a fitted controller before it runs the plant."""

from dataclasses import dataclass

import numpy as np

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.simulation.surrogate import MemberEpisodes, Surrogate
from koopman_enmpc.training.learner import Learned

NO_CHANGE = "no change"
_EPISODES_PER_MEMBER = 5
_WEEK = 168
# In scaled units: a one-hour error of 2% and of 5% of a state's range.
_NOTICEABLE_ERROR, _LARGE_ERROR = 0.04, 0.1
_MANY_VIOLATIONS = 10

Errors = dict[str, np.ndarray]
"""By model, the root mean square (n,) of its one-hour error in scaled units."""


@dataclass(frozen=True)
class Outlook:
    """Closed-loop episodes from the nominal point, with the ensemble's members as the plant."""

    saving: float | None
    """As a share of the cost of steady production. None if that costs nothing, or earns money."""
    violations_per_week: float
    episodes: int
    aborted: int


def held_out_errors(learned: Learned, held_out: Transitions) -> Errors:
    """The errors of each model, and of the guess that nothing changes, which a model must beat."""
    states, inputs, predictions = held_out.states, held_out.inputs, {}
    if learned.ensemble is not None:
        predictions["ensemble"] = learned.ensemble.predict_all(states, inputs).mean(axis=0)
    if isinstance(learned.controller, KoopmanController):
        model = learned.controller.model
        predictions["Koopman model"] = model.predict(states, inputs[:, None])[:, 0]
    return {
        name: np.sqrt(((predicted - held_out.next_states) ** 2).mean(axis=0))
        for name, predicted in (predictions | {NO_CHANGE: states}).items()
    }


def outlook(controller: Controller, surrogate: Surrogate, rng: np.random.Generator) -> Outlook:
    steps = surrogate.task.test_steps
    runs = MemberEpisodes(surrogate, _EPISODES_PER_MEMBER, steps, rng).run(controller)
    cost, lengths = float(runs.relative_cost(None)), runs.ran.sum(axis=1)
    return Outlook(
        saving=None if np.isnan(cost) else 1 - cost,
        violations_per_week=float(
            _WEEK * runs.violations.sum() / (lengths.sum() * runs.plant.step_hours)
        ),
        episodes=len(lengths),
        aborted=int((lengths < steps).sum()),
    )


def doubts(plant: Plant, errors: Errors, expected: Outlook | None) -> list[str]:
    """A sentence for each reason not to trust the controller."""
    found = []
    # The first model is the one that tuning and the outlook take for the plant.
    error = next(iter(errors.values()))
    no_better = (error > errors[NO_CHANGE]) & (error > _NOTICEABLE_ERROR)
    if (poor := no_better | ~(error < _LARGE_ERROR)).any():
        found.append(
            f"The model predicts {', '.join(np.array(plant.state_names)[poor])} poorly on held-out "
            "hours, so the controller may break bounds and miss its expected saving. Check the "
            "log's units and the plant's balances, or log more."
        )
    if expected is None:
        return [*found, "This variant tunes no bounds. Expect its controller to break them often."]
    if expected.aborted:
        found.append(
            f"In {expected.aborted} of {expected.episodes} episodes on the model, a state ran "
            "away. Do not run this controller."
        )
    elif expected.violations_per_week > _MANY_VIOLATIONS:
        found.append("The controller often breaks bounds even on its own model. Do not run it.")
    if expected.saving is not None and expected.saving <= 0:
        found.append("The controller saves nothing on its own model at these prices.")
    return found
