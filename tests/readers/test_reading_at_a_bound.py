"""A reading at its bound is within it, whatever the model makes of it."""

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import Plant, Variable, fit
from koopman_enmpc.readers.prices.synthetic import synthetic_prices

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FULL = 3.7


@pytest.fixture(scope="module")
def log():
    """A tank that is filled to the brim each night, where a float switch holds it."""
    random, level, rows = np.random.default_rng(0), 3.0, []
    for hour in range(120):
        draw = random.uniform(1, 5)
        pump = min(random.uniform(6, 12) * (hour % 24 < 16), draw + (FULL - level) / 0.04)
        rows.append((round(level, 2), pump, draw))
        level += 0.04 * (pump - draw)
    times = pd.date_range("2025-02-03", periods=len(rows), freq="h", tz="UTC")
    return pd.DataFrame(rows, times, ["level", "pump", "draw"])


def hours_out(log, upper):
    plant = Plant(
        name="Tank",
        states=[Variable("level", 0.7, upper, 2.5, "m")],
        inputs=[Variable("pump", 0, 12, 3, "kW")],
        disturbances=[Variable("draw", 0, 10, 3)],
        power_input="pump",
    )
    prices = synthetic_prices()["2017-02-01":"2017-02-14"]
    return fit(log, plant, prices).expected.logged_violations


def test_a_full_tank_is_not_out_of_its_bounds(log):
    single = log.astype("float32").astype(float)  # As a PLC holds it: 3.700000048.
    assert log.level.max() == FULL < single.level.max()
    assert hours_out(single, FULL) == 0


def test_one_above_its_bound_is(log):
    assert hours_out(log, FULL - 0.1) == pytest.approx(168 * (log.level > 3.6).mean(), rel=0.2)
