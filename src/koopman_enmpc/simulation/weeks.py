"""Policies on the test weeks: on the true plant, and without exploration noise."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.physics import simulate_hour
from koopman_enmpc.simulation.episodes import Policy, Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task

logger = logging.getLogger(__name__)

Weeks = Mapping[int, np.ndarray]
"""Each test week's hourly prices, with the forecast past its end, by the week's number."""


def run_test_weeks(
    task: Task, controller: Policy, weeks: Weeks, rng: np.random.Generator
) -> Trajectories:
    """One episode per week from steady state, as one batch. `rng` draws the measurement noise."""
    return run_side_by_side(task, [controller], weeks, rng)


def week_metrics(task: Task, episodes: Trajectories) -> pd.DataFrame:
    """A row per episode: reward, violations, relative_cost, steps, final_storage (hours).

    The relative cost is NaN where steady production costs nothing or earns money.
    """
    steps = episodes.ran.sum(axis=1)
    nominal_power = task.plant.inputs[task.plant.power_index].nominal
    steady_costs = nominal_power * (episodes.prices * episodes.ran).sum(axis=1) > 1e-9
    with np.errstate(divide="ignore", invalid="ignore"):
        cost = np.where(steady_costs, episodes.relative_cost(task), np.nan)
    if not steady_costs.all():
        logger.warning(
            "%d of %d test episodes have no relative_cost: steady production would have cost "
            "nothing or less over their hours. Means of the cost leave them out.",
            (~steady_costs).sum(),
            len(steps),
        )
    return pd.DataFrame(
        {
            "reward": episodes.rewards.sum(axis=1),
            "violations": episodes.violations.sum(axis=1),
            "relative_cost": cost,
            "steps": steps,
            "final_storage": episodes.storage[np.arange(len(steps)), steps],
        }
    )


def week_prices(task: Task, weeks: Weeks) -> np.ndarray:
    """The prices (weeks, hours) that the test episodes and their forecasts need."""
    hours = task.prices_needed(task.settings.test_steps)
    for number, prices in weeks.items():
        if len(prices) < hours:
            raise InputError(
                f"Test week {number} has {len(prices)} hourly prices, but task.test_steps and "
                f"task.horizon need {hours}. Prepare the prices again with these settings."
            )
    return np.stack([prices[:hours] for prices in weeks.values()])


def run_side_by_side(
    task: Task, policies: Sequence[Policy], weeks: Weeks, rng: np.random.Generator
) -> Trajectories:
    """Every policy on every week. The simulator costs per call, so all share one batch."""
    prices = np.tile(week_prices(task, weeks), (len(policies), 1))

    def act(observations: np.ndarray) -> np.ndarray:
        blocks = zip(policies, np.split(observations, len(policies)), strict=True)
        return np.concatenate([policy(block) for policy, block in blocks])

    starts = Starts.steady(task, task.settings.test_storage, prices)
    plant = partial(simulate_hour, task.plant)
    return run_episodes(task, plant, act, starts, task.settings.test_steps, rng)
