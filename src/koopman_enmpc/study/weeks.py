"""Policies on the test weeks: on the true plant, and without exploration noise."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.control.observation import PRICE, Decision, Forecast, Observation, Policy, Series
from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.simulation.episodes import Starts, Trajectories, run_episodes
from koopman_enmpc.simulation.task import Task

logger = logging.getLogger(__name__)

Weeks = Mapping[int, Series]
"""Each test week, with the forecast past its end, by the week's number."""


def run_test_weeks(
    task: Task, policies: Sequence[Policy], weeks: Weeks, rng: np.random.Generator
) -> Trajectories:
    """Every policy on every week, from steady state. `rng` draws the measurement noise.

    The simulator costs per call, so all share one batch, with the first policy's weeks first.
    """
    count = len(weeks)

    def act(observation: Observation, memories: Any) -> Decision:
        decisions = [
            policy(observation[i * count : (i + 1) * count], memories and memories[i])
            for i, policy in enumerate(policies)
        ]
        return Decision(
            np.concatenate([decision.inputs[:, :1] for decision in decisions]),
            [decision.memory for decision in decisions],
            sum(decision.failures for decision in decisions),
        )

    forecast = week_forecasts(task, weeks)[np.tile(np.arange(count), len(policies))]
    starts = Starts.steady(task, task.settings.test_storage, forecast)
    return run_episodes(task, partial(simulate_step, task.plant), act, starts, task.test_steps, rng)


def week_forecasts(task: Task, weeks: Weeks) -> Forecast:
    """(weeks, steps): what the test episodes and their forecasts need."""
    steps = task.prices_needed(task.test_steps)
    for number, week in weeks.items():
        if len(week[PRICE]) < steps:
            raise InputError(
                f"Test week {number} has {len(week[PRICE])} prices, but task.test_steps and "
                f"task.horizon need {steps}. Prepare the prices again with these settings."
            )
    each = [Forecast.of(task.plant, week)[:steps] for week in weeks.values()]
    return replace(each[0], values=np.stack([week.values for week in each]))


def week_metrics(episodes: Trajectories) -> pd.DataFrame:
    """A row per episode: reward, violations (hours), relative_cost, steps, final_storage (hours).

    The relative cost is NaN where steady production costs nothing or earns money, and the final
    storage is NaN for a plant that has none.
    """
    steps, cost = episodes.ran.sum(axis=1), episodes.relative_cost()
    if np.isnan(cost).any():
        logger.warning(
            "%d of %d test episodes have no relative_cost: steady production would have cost "
            "nothing or less over their hours. Means of the cost leave them out.",
            np.isnan(cost).sum(),
            len(steps),
        )
    storage = episodes.storage[np.arange(len(steps)), steps]
    return pd.DataFrame(
        {
            "reward": episodes.rewards.sum(axis=1),
            "violations": episodes.violations.sum(axis=1),
            "relative_cost": cost,
            "steps": steps,
            "final_storage": storage[:, 0] if storage.size else np.nan,
        }
    )
