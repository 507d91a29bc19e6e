"""What keeps `fit` from promising a saving that no day of the log bears out."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.operation.doubts import saving_doubts, unlogged_saving
from koopman_enmpc.plants.loading import load_plant

TOWER = load_plant(str(Path(__file__).parents[2] / "examples" / "water_tower.py"))
KW_PER_FLOW = 0.1386


def unlogged(logged_flows, run_flows):
    """From the log's flow in each hour, and each run's constant flow, in m³/h."""
    hours = len(logged_flows)
    drives = np.column_stack([np.array(logged_flows) / 135 - 1, np.zeros(hours)])
    data = Transitions.episode(np.zeros((hours + 1, 1)), drives, np.zeros((hours, 0)))
    # Each run is followed by its price-blind twin, which is no promise.
    power = KW_PER_FLOW * np.ravel([(flow, 0) for flow in run_flows])[:, None] * np.ones(100)
    return unlogged_saving(SimpleNamespace(runs=SimpleNamespace(plant=TOWER, power=power)), data)


def test_the_thriftiest_run_is_set_against_the_thriftiest_whole_day():
    log = [70] * 24 + [0, 100] * 12 + [0] * 5
    assert unlogged(log, [60, 40]) == pytest.approx(0.2)
    assert "20% less power" in saving_doubts(unlogged(log, [60, 40]))[0]
    assert not saving_doubts(unlogged(log, [60, 49]))


@pytest.mark.parametrize("log", [[70] * 23, [0] * 24 + [70] * 24])
def test_a_log_of_less_than_a_day_or_with_a_day_at_rest_sets_no_floor(log):
    assert unlogged(log, [10]) == 0
