"""A fit and a backtest in words and rows, for the terminal and for the report alike."""

import numpy as np
import pandas as pd

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.operation import price_doubt
from koopman_enmpc.operation.backtest import Backtest
from koopman_enmpc.operation.fitting import Fit
from koopman_enmpc.operation.replay import TYPICAL
from koopman_enmpc.operation.schedule import MEGAWATTS, cost_unit
from koopman_enmpc.plants.base import Plant

_MANY_VIOLATIONS = 2


def error_rows(fit: Fit) -> list[list[str]]:
    plant = fit.controller.plant.observable
    rows = [["", "over a step", '"no change"', "over a day", '"no change"']]
    order = "one_step", "no_change_one_step", "one_day", "no_change_one_day"
    for state, errors in zip(plant.states, fit.tested.as_data(plant).values(), strict=True):
        rows.append(
            [f"{state.name} {state.unit}".strip(), *(f"{errors[key]:.3g}" for key in order)]
        )
    return rows


def saving_sentences(plant: Plant, cost: float, blind: float) -> list[str]:
    if np.isnan(cost):
        return [
            "The saving is unknown, as the nominal inputs cost nothing or less at these prices."
        ]
    return [
        f"Shifting load to cheap hours earns {blind - cost:z.1%} of the cost at nominal inputs.",
        f"Running at a bound{' and following the disturbances' * bool(plant.disturbances)}, which "
        f"needs no prices, earns {1 - blind:z.1%}.",
    ]


def verdict_sentences(fit: Fit) -> list[str]:
    verdict = fit.verdict
    return [f"Verdict: {verdict.word}. {verdict.reason}", f"Next: {verdict.next_step}"]


def log_sentences(fit: Fit) -> list[str]:
    """The controller beside the control that wrote the log."""
    if (expected := fit.outlook) is None:
        return ["Expected saving: unknown."]
    plant, (least, most) = expected.runs.plant, expected.saving_range
    found = [
        f"It saves {expected.saving_per_week:z,.2f} a week, with a range of {least:z,.2f} to "
        f"{most:z,.2f}, in {cost_unit(plant)}."
    ]
    if np.isfinite(expected.relative_to_log):
        low, high = expected.relative_to_log_range
        found.insert(
            0,
            f"Its bill is {expected.relative_to_log:z.1%} of that of the control that wrote the "
            f"log, with a range of {low:z.1%} to {high:z.1%}.",
        )
    fewest, most = expected.violation_range
    days = expected.runs.ran.shape[1] * plant.step_hours / 24
    return [
        *found,
        f"It is out of bounds for {expected.violations_per_week:.1f} hours a week, with a range of "
        f"{fewest:.1f} to {most:.1f}. The log was out for {expected.logged_violations:.1f}.",
        f"These come from replays of the log over {days:.0f} days, under its own bounds and at "
        + (
            "its own prices."
            if expected.at_own_prices
            else "the prices of other weeks, since the price file does not cover it."
        ),
    ]


def nominal_sentences(fit: Fit) -> list[str]:
    """The controller beside steady operation at the nominal inputs."""
    if (expected := fit.outlook) is None or not expected.runs.ran[TYPICAL.start :].all():
        return []
    parts = saving_sentences(expected.runs.plant, expected.relative_cost, expected.price_blind_cost)
    if np.isnan(expected.relative_cost):
        return parts
    low, high = expected.cost_range
    return [
        f"Against constant nominal inputs and at typical prices, it saves "
        f"{1 - expected.relative_cost:z.1%}, with a range of {1 - high:z.1%} to {1 - low:z.1%}.",
        *parts,
    ]


def month_rows(result: Backtest) -> list[list[str]]:
    months = result.months()
    total = months.drop(columns="month").groupby("operation", sort=False, as_index=False).sum()
    energy = "energy, MWh" if result.runs.plant.power_unit in MEGAWATTS else "energy"
    rows = [["month", "operation", "money", energy, "violations, h", "input moves"]]
    for row in pd.concat([months, total.assign(month="all")]).to_dict("records"):
        numbers = (
            f"{row['money']:z,.2f}",
            f"{row['energy']:z,.3f}",
            f"{row['violations']:g}",
            f"{row['input_moves']:,}",
        )
        rows.append(
            [
                row["month"] * (row["operation"] == "controller"),
                row["operation"].replace("_", "-"),
                *numbers,
            ]
        )
    return rows


def backtest_sentences(result: Backtest) -> list[str]:
    plant, balance = result.runs.plant, result.balance
    cost, blind = balance.relative_cost(0), balance.relative_cost(1)
    sentences = [
        f"Ran from {result.times[0]:%Y-%m-%d} to {result.times[-1]:%Y-%m-%d} on the "
        f"{'simulator' if result.simulated else 'learned model'} of '{plant.name}'. Money is in "
        f"{cost_unit(plant)}.",
        *[f"Cost relative to steady operation: {cost:.3f}, and {blind:.3f} price-blind."]
        * bool(np.isfinite(cost)),
        *saving_sentences(plant, cost, blind),
        f"Violations: {balance.violations_per_week[0]:.1f} hours a week.",
    ]
    if stock := balance.stock[0] * result.money_factor:
        sentences.append(
            f"The stores ended {'emptier' if stock > 0 else 'fuller'} than they began, by a worth "
            f"of {abs(stock):,.2f}. The relative costs count that, and the table does not."
        )
    return sentences


def backtest_doubts(result: Backtest, controller: Controller) -> list[str]:
    found = price_doubt(controller, result.runs.forecast.prices)
    if not result.simulated:
        found.append(
            "This ran on the controller's own model, where it makes no errors. The real plant will "
            "cost more and break its bounds more often; the estimate of `fit` allows for that."
        )
    if (violations := result.balance.violations_per_week[0]) > _MANY_VIOLATIONS:
        found.append(f"The controller broke a bound in {violations:.1f} hours a week.")
    if result.runs.failed_solves:
        found.append(f"{result.runs.failed_solves} solves failed, and gave the nominal inputs.")
    return found
