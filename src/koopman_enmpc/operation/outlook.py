"""What a fitted controller may be expected to cost, from unbroken runs on the ensemble.

A controller sees no violations on its own model. So each run also gets the errors that the model
made on held-out steps, in their logged order.
"""

from dataclasses import dataclass, replace

import numpy as np

from koopman_enmpc.control.adaptive import AdaptiveController
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.operation.comparison import Balance, blind_in, flat_price, observed
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.surrogate import Surrogate
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.windows import longest_stretch

_RUNS, _WEEKS, _HOURS_AHEAD = 6, 4, 24
# The first steps of a run start from the nominal point, and are not counted.
_SETTLING_SHARE = 1 / 14
# Short steps and many variables make a plan dear. These bound the steps that it looks ahead, and
# the sum over all runs of its inputs times its constraints. Runs are not shortened below the last.
_MOST_AHEAD, _MOST_WORK, _FEWEST_STEPS = 96, 5e7, 300


@dataclass(frozen=True)
class Outlook:
    relative_cost: float
    """NaN if the nominal inputs would cost nothing, or earn money."""
    cost_range: tuple[float, float]
    """The least and the greatest of the runs."""
    price_blind_cost: float
    violations_per_week: float
    violation_range: tuple[float, float]
    aborted: int
    runs: Trajectories
    """The runs that know the prices are at the even rows."""


def outlook(
    controller: Controller,
    surrogate: Surrogate,
    residuals: np.ndarray,
    real_share: np.ndarray,
    rng: np.random.Generator,
) -> Outlook:
    """`real_share` (n,) of each of the `residuals` moves the plant. The rest is sensor noise."""
    plant, ensemble = surrogate.task.plant, surrogate.ensemble
    hours, settings = surrogate.task.settings.horizon, surrogate.task.settings
    if isinstance(controller, AdaptiveController):
        hours = min(_HOURS_AHEAD, _MOST_AHEAD // plant.steps_in(1))
        controller = replace(controller, horizon=min(plant.steps_in(hours), controller.horizon))
    longest = longest_stretch(surrogate.period)
    hours = min(hours, max(settings.horizon, longest // plant.steps_in(4)))
    task = Task(plant, settings.model_copy(update={"horizon": hours, "measurement_noise": 0.0}))
    work = task.horizon**2 * len(plant.inputs) * (len(plant.inputs) + len(plant.levels))
    steps = min(plant.steps_in(168 * _WEEKS), longest - task.prices_needed(0))
    count = int(np.clip(_MOST_WORK / (work * steps), _RUNS // 2, _RUNS))
    steps = min(steps, max(_FEWEST_STEPS, int(_MOST_WORK / (work * count))))

    members = np.arange(count) % len(ensemble)
    surrogate = Surrogate(task, ensemble.of_members(members), surrogate.period)
    forecast = surrogate.windows(steps).spread(count)[np.arange(count).repeat(2)]
    predict, rows = surrogate.in_blocks(), np.arange(count).repeat(2) * len(residuals) // count
    errors = (residuals[(rows + t) % len(residuals)] * real_share for t in range(steps))
    noise = np.sqrt((1 - real_share) * (residuals**2).mean(axis=0))

    def noisy(observation: Observation) -> Observation:
        return replace(observation, states=rng.normal(observation.states, noise))

    knows, blind = np.s_[0::2], np.s_[1::2]
    policy = observed(
        blind_in(np.arange(2 * count)[blind], controller, flat_price(forecast)), noisy
    )
    starts = Starts.steady(task, sum(settings.initial_storage) / 2, forecast)
    runs = run_episodes(
        task, lambda *step: predict(*step) + next(errors), policy, starts, steps, rng
    )
    balance = Balance.of(runs, controller, int(_SETTLING_SHARE * steps))
    costs, violations = (
        [balance.relative_cost(2 * i) for i in range(count)],
        balance.violations_per_week[knows],
    )
    return Outlook(
        relative_cost=balance.relative_cost(knows),
        cost_range=(float(np.fmin.reduce(costs)), float(np.fmax.reduce(costs))),
        price_blind_cost=balance.relative_cost(blind),
        violations_per_week=float(violations.mean()),
        violation_range=(float(violations.min()), float(violations.max())),
        aborted=int((~runs.ran[knows, -1]).sum()),
        runs=runs,
    )
