"""A battery under a tariff, against an independent statement in cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from exact_controllers import exact

from koopman_enmpc import InputError, Tariff, load_controller

START = pd.Timestamp("2018-06-30 20:00", tz="Europe/Vienna")
TARIFFS = {
    "none": None,
    "fees by the hour": Tariff(fee=np.linspace(0, 69, 24), timezone="Europe/Vienna"),
    "export": Tariff(fee=30, export=5),
    "export above import": Tariff(fee=10, export=75),
    "all": Tariff(fee=30, export=20, peak=0.5, timezone="Europe/Vienna"),
}


@pytest.fixture(scope="module")
def site(example):
    return exact(replace(example("battery_site"), tariff=None), np.array([0.95, -1 / 0.95, 0, 0]))


def money(tariff, drawn, fed_in, prices, so_far):
    """June has the first four hours."""
    fees = (
        np.take(tariff.fee, np.arange(20, 20 + len(prices)) % 24)
        if np.ndim(tariff.fee)
        else tariff.fee
    )
    selling = prices if tariff.export is None else np.full(len(prices), tariff.export)
    peaks = cp.pos(cp.max(drawn[:4]) - so_far) + cp.max(drawn[4:])
    return ((prices + fees) @ drawn - selling @ fed_in) / 1000 + tariff.peak * peaks


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", TARIFFS)
def test_the_plan_is_the_optimum(site, name, seed):
    rng, steps, tariff = np.random.default_rng(seed), 10, TARIFFS[name] or Tariff()
    prices, stored = rng.uniform(-60, 90, steps), rng.uniform(20, 380)
    known = {"load": rng.uniform(50, 300, steps), "solar": rng.uniform(0, 300, steps)}
    log = {"stored": [stored], "charge": [0], "discharge": [0], "load": [150], "solar": [0]}
    plan = site.start(log, TARIFFS[name]).step([stored], prices, forecast=known, time=START)

    charge, discharge, drawn, fed_in = (cp.Variable(steps, nonneg=True) for _ in range(4))
    charges, draws = (cp.Variable(steps, boolean=True) for _ in range(2))
    level = stored + cp.cumsum(0.95 * charge - discharge / 0.95)
    rules = [
        drawn - fed_in == known["load"] - known["solar"] + charge - discharge,
        *(level >= 0.4, level <= 399.6),  # The controller's margin.
        *(charge <= 200 * charges, discharge <= 200 * (1 - charges)),
        *(drawn <= 600 * draws, fed_in <= 600 * (1 - draws)),
    ]
    best = cp.Problem(cp.Minimize(money(tariff, drawn, fed_in, prices, 150)), rules).solve("HIGHS")
    paid = money(tariff, np.maximum(plan.power, 0), np.maximum(-plan.power, 0), prices, 150).value
    assert plan.cost.sum() / 1000 == pytest.approx(paid, abs=1e-3)
    assert paid == pytest.approx(best, abs=0.2)  # The battery moves the bill by tens.
    assert (plan.inputs.min(axis=1) == 0).all()
    assert plan.states.min() > -0.1 and plan.states.max() < 400.1


def test_the_peak_is_remembered_rebuilt_from_a_log_and_forgotten_with_the_month(site, tmp_path):
    site.with_tariff(TARIFFS["all"]).save(tmp_path / "site.npz")
    controller = load_controller(tmp_path / "site.npz")
    times, loads = pd.date_range(START, periods=6, freq="h"), [390, 120, 130, 110, 100, 90]
    operation, rows, peaks = controller.start(), [], []
    for time, load in zip(times, loads, strict=True):
        known, idle = {"load": load, "solar": 0}, {"charge": 0, "discharge": 0}
        plan = operation.step([200], [40, 50], forecast=known, applied=idle, time=time)
        if rows:
            log = pd.DataFrame(rows, times[: len(rows)]).drop(
                times[1 : len(rows) - 1]
            )  # With a gap.
            anew = controller.start(log).step([200], [40, 50], forecast=known, time=time)
            assert anew.peak_so_far == pytest.approx(plan.peak_so_far)
        rows.append({"stored": 200} | idle | known)
        peaks.append(plan.peak_so_far)
    assert peaks == pytest.approx([0, 390, 390, 390, 0, 100], abs=1e-3)


def test_a_tariff_by_time_needs_the_time_and_an_adaptive_controller(site, untuned):
    with pytest.raises(InputError, match="`peak` charge, so each step needs its `time`"):
        site.start(tariff=Tariff(peak=8)).step([200], [40], forecast={"load": 1, "solar": 0})
    with pytest.raises(InputError, match="Only an adaptive controller"):
        untuned.start(tariff=Tariff(fee=1))
