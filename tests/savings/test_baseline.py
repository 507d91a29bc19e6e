from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from tank_logs import CONTROLLER, DAY, START, TANK, alone, log_of, weather

import koopman_enmpc
from koopman_enmpc import InputError, load_controller
from koopman_enmpc.operation.savings.draw import local_zone
from koopman_enmpc.operation.savings.measuring import measure
from koopman_enmpc.operation.savings.rows import baseline_of


def test_a_fitted_controller_keeps_the_ordinary_rows_through_learning_and_its_file(tmp_path):
    # Three days of step test, ten of the own control, and then a week of a controller.
    log = log_of([True] * 3 + [False] * 10 + [True] * 7, demand=weather(20), night=0.9)
    log = log.tz_convert("Europe/Vienna")
    prices, begin = log.pop("price"), START + 13 * DAY
    logged = log[:begin].rename(columns={"in_control": "test"})
    fitted = koopman_enmpc.fit(logged, TANK, prices).controller
    operation = fitted.start(logged.iloc[:-1])
    for time, row in log[begin:].iloc[:8].iterrows():
        forecast, applied = {"demand": [row["demand"]] * 24}, [log["pump"].shift()[time]]
        operation.step([row["level"]], prices[time:][:24], None, forecast, None, applied, time)
    assert operation.controller is not fitted
    operation.controller.save(tmp_path / "tank.npz")

    said = koopman_enmpc.savings(tmp_path / "tank.npz", log[begin:], prices).as_dict()
    assert (said["method"], said["own_control_days"]) == ("baseline", 10)
    assert said["relative_to_own_control"] == pytest.approx(0.6, abs=0.02)
    assert local_zone(load_controller(tmp_path / "tank.npz")) == "Europe/Vienna"


def test_rows_that_both_the_file_and_the_log_have_count_once():
    log = alone(14, 7, demand=weather(21), noise=0.02)
    own = log[: START + 14 * DAY].drop(columns="price")
    knowing = replace(CONTROLLER, baseline=baseline_of(TANK, [[own]], "UTC"))
    wanted = measure(CONTROLLER, log).as_dict()["saving_range"]
    assert measure(knowing, log).as_dict()["saving_range"] == pytest.approx(wanted)


def test_it_keeps_the_last_year_alone():
    baseline = baseline_of(TANK, [[alone(500, 2).drop(columns="price")]], "UTC")
    assert np.isfinite(baseline.columns["pump"]).sum() == 371 * 24
    assert pd.Timestamp(baseline.seconds[-1], unit="s", tz="UTC") == START + 500 * DAY


@pytest.mark.parametrize("log", [log_of([True] * 7), alone(7, 0).reset_index(drop=True)])
def test_a_log_with_no_dated_ordinary_row_gives_only_the_zone(log, tmp_path):
    baseline = baseline_of(TANK, [[log]], "Asia/Tokyo")
    replace(CONTROLLER, baseline=baseline).save(tmp_path / "tank.npz")
    loaded = load_controller(tmp_path / "tank.npz")
    assert local_zone(loaded) == "Asia/Tokyo"
    assert "0 whole day(s)" in measure(loaded, log_of([True] * 7)).as_dict()["reason"]


@pytest.mark.parametrize("damage", [{"timezone": "Nowhere"}, {"seconds": np.arange(3)}])
def test_a_damaged_baseline_is_refused_as_the_file_is_read(damage, tmp_path):
    baseline = replace(baseline_of(TANK, [[alone(7, 0)]], "UTC"), **damage)
    replace(CONTROLLER, baseline=baseline).save(tmp_path / "tank.npz")
    with pytest.raises(InputError, match="damaged"):
        load_controller(tmp_path / "tank.npz")
