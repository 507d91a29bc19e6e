"""The connection's limits, the tariff's series and wear, against a statement in cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from exact_controllers import exact

from koopman_enmpc import InputError, Plant, Tariff, Variable

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def site(example):
    def made(tariff, wear=0.0):
        plant = example("battery_site")
        inputs = [plant.inputs[0], replace(plant.inputs[1], wear=wear)]
        return exact(
            replace(plant, inputs=inputs, tariff=tariff), np.array([0.95, -1 / 0.95, 0, 0])
        )

    return made


def heater(tariff):
    plant = Plant(
        "Room",
        [Variable("room", 20, 24, 22)],
        [Variable("heater", 0, 4, 1, "kW")],
        disturbances=[Variable("load", 0, 8, 1)],
        power=lambda x, u, xp: u[0] + u[1],
        tariff=tariff,
    )
    return exact(plant, np.array([0.5, 0]))


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_with_every_term_is_the_optimum(site, seed):
    rng, steps = np.random.default_rng(seed), 10
    prices, stored = rng.uniform(-30, 120, steps), rng.uniform(180, 220)
    known = {"load": rng.uniform(50, 300, steps), "solar": rng.uniform(0, 300, steps)}
    fee, export = rng.uniform(0, 60, (2, steps))
    net = known["load"] - known["solar"]
    most = np.where((rng.random(steps) < 0.4) & (net > 0), 0, rng.uniform(100, 200, steps))
    limits = {"max_import": net.max() - 10, "max_export": max(-net.min() - 10, 20)}
    tariff = Tariff(fee=500, export=900, vat=0.2, **limits)
    plan = site(tariff, wear=0.01).plan(
        [stored],
        prices=prices,
        forecast=known | {"tariff_fee": fee, "tariff_export": export},
        bounds={"charge": (None, most)},
    )

    def money(drawn, fed_in, discharge):
        return (1.2 * (prices + fee) @ drawn - export @ fed_in) / 1000 + 0.01 * cp.sum(discharge)

    charge, discharge, drawn, fed_in = (cp.Variable(steps, nonneg=True) for _ in range(4))
    charges, draws = (cp.Variable(steps, boolean=True) for _ in range(2))
    level = stored + cp.cumsum(0.95 * charge - discharge / 0.95)
    rules = [
        *(drawn - fed_in == net + charge - discharge, level >= 0.4, level <= 399.6),
        *(charge <= cp.multiply(most, charges), discharge <= 200 * (1 - charges)),
        *(drawn <= tariff.max_import * draws, fed_in <= tariff.max_export * (1 - draws)),
    ]
    best = cp.Problem(cp.Minimize(money(drawn, fed_in, discharge)), rules).solve("HIGHS")
    paid = money(plan.power.clip(min=0), -plan.power.clip(max=0), plan.inputs[:, 1]).value
    assert plan.cost.sum() / 1000 == pytest.approx(paid, abs=1e-3)
    assert paid == pytest.approx(best, abs=0.2)  # The battery moves the bill by tens.
    assert -tariff.max_export <= plan.power.min() and plan.power.max() <= tariff.max_import
    assert (plan.inputs[:, 0] <= most).all() and plan.status == "ok"


def test_the_series_need_no_tariff_and_a_gap_in_them_is_the_tariffs_own(site):
    known = {"load": 50, "solar": 0, "tariff_fee": [np.nan, 100], "tariff_export": [np.nan, 0]}
    plan = site(None).plan([80.4], prices=[40, 30], forecast=known)
    # The dear second step is covered, and the rest goes where it earns more than nothing.
    assert plan.inputs[:, 1] == pytest.approx([26, 50], abs=0.01)
    assert plan.cost == pytest.approx([24 * 40, 0], abs=1)


@pytest.mark.parametrize("side", [1, -1])
def test_where_the_load_alone_passes_a_limit_the_battery_spreads_what_it_has(site, side):
    known = {"load": 200 + 150 * side, "solar": 200 - 150 * side}
    controller = site(Tariff(max_import=200, max_export=200))
    plan = controller.plan([200], prices=np.full(4, 40), forecast=known)
    helped = 199.6 * 0.95**side / 4
    assert side * plan.power == pytest.approx(np.full(4, 300 - helped), abs=0.5)
    assert plan.states.min() >= 0 and plan.states.max() <= 400
    name = "max_import" if side > 0 else "max_export"
    assert plan.status == "degraded" and f"{name} of 200 kW" in plan.warnings[0]


@pytest.mark.parametrize(("load", "expected"), [(3, 2), (7, 0)])
def test_a_limit_outranks_the_bounds_of_states(load, expected):
    plan = heater(Tariff(max_import=5)).plan([17], prices=np.full(24, 40), forecast={"load": load})
    assert plan.inputs[0, 0] == pytest.approx(expected, abs=0.01)
    assert plan.power.max() <= max(5, load) + 1e-5
    assert any("max_import" in text for text in plan.warnings) == (load > 5)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("spread", "cycles"), [(35, False), (45, True)])
def test_a_battery_cycles_only_for_more_than_its_wear(signed, spread, cycles):
    flows = [Variable("flow", -5, 5, 0, "kW", wear=0.02)]
    if not signed:
        flows = [Variable(name, 0, 5, 0, "kW", wear=0.02) for name in ("in", "out")]
    effects = np.array([1.0, -1.0])[: len(flows)]
    plant = Plant(
        "Battery",
        [Variable("stored", 0, 10, 5, "kWh")],
        flows,
        power=lambda x, u, xp: u[0] - sum(u[1:]),
    )
    plan = exact(plant, effects).plan([0.01], prices=[30, 30 + spread])
    assert plan.power == pytest.approx(np.array([5, -5]) * cycles, abs=0.02)
    assert plan.bill.wear.sum() / 1000 == pytest.approx(0.2 * cycles, abs=1e-3)


def test_bad_series_are_refused_or_warned_of(site, untuned):
    def step(**series):
        return site(None).start().step([9], [40, 50], forecast={"load": 1, "solar": 0} | series)

    with pytest.raises(InputError, match="forecast of tariff_fee must be finite"):
        step(tariff_fee=[1, np.inf])
    with pytest.raises(InputError, match=r"'tariff_fees'.*tariff_fee"):
        step(tariff_fees=[1, 2])
    assert "per kWh" in step(tariff_export=[0.08, 0.07]).warnings[0]
    with pytest.raises(InputError, match="Only an adaptive controller"):
        untuned.start().step([0.14, 0.73], [40] * 10, 1, forecast={"tariff_fee": 30})


@pytest.mark.parametrize("levels", [None, (0, 0.5, 0.75, 1)])
def test_a_curved_power_keeps_the_limit_and_uses_it(levels):
    plant = Plant(
        "Pump",
        [Variable("level", 0, 20, 4)],
        [Variable("speed", 0, 1, 0.5, levels=levels)],
        disturbances=[Variable("load", 0, 40, 10)],
        power=lambda x, u, xp: 60 * u[0] ** 3 + u[1],
        tariff=Tariff(max_import=35),
    )
    controller = exact(plant, np.array([1.0, 0]), value=100)  # Water is worth any power.
    for load in (0, 9, 15, 27, 30, 34):
        speed = controller.act([1], prices=[40, 50, 30], forecast={"load": load})[0]
        most = ((35 - load) / 60) ** (1 / 3)
        best = max(level for level in levels if level <= most) if levels else most
        assert best - 0.01 < speed <= best
