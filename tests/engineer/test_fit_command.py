"""`koopman-enmpc fit`: what it learns, and what it makes of the logs that plants really have."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from koopman_enmpc import InputError, load_controller
from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.learning.learner import Learner
from koopman_enmpc.operation import fitting
from koopman_enmpc.operation.excitation import shortness, unmoved, weaknesses
from koopman_enmpc.operation.training_data import LoggedHours, transitions
from koopman_enmpc.paper.learner import PaperLearner
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.readers.tables.options import ReadOptions
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.methods import method_of
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.weeks import run_test_weeks

SETTINGS = Study().for_variant("koopman_greybox")
CHANGED_CSTR = """
from dataclasses import replace
from koopman_enmpc.plants.cstr import plant
plant = replace(plant, {})
"""


@pytest.fixture(scope="module")
def log():
    """100 hours of steps, with more cooling when the reactor is hot."""
    rng, rows = np.random.default_rng(0), []
    states, inputs = plant.state_scaling, plant.input_scaling
    state = states.nominal
    for _ in range(100):
        feedback = [0, 2 * (state - states.nominal)[1]]
        setting = (inputs.nominal + rng.uniform(-0.7, 0.7, 2) + feedback).clip(-1, 1)
        rows.append([*states.unscale(state), *inputs.unscale(setting)])
        state = simulate_step(plant, state, setting)
    times = pd.date_range("2024-01-08", periods=100, freq="h", name="time")
    return pd.DataFrame(rows, times, ["c", "T", "rho", "F"])


@pytest.fixture(scope="module")
def prices():
    return synthetic_prices().iloc[:1000]


@pytest.fixture
def fit(command, log, prices, small_params):
    log.to_csv("log.csv")
    Path("prices.csv").write_text(to_csv(prices.iloc[:500]))
    Path("params.yaml").write_text(small_params)
    return lambda *more: command(
        "fit", "log.csv", "--prices", "prices.csv", "--out", "c.npz", *more
    )


@pytest.fixture
def read(folder):
    def data_of(*logs):
        paths = [Path(f"log{number}.csv") for number in range(len(logs))]
        for path, rows in zip(paths, logs, strict=True):
            rows.to_csv(path)
        return transitions(read_logs(paths, plant, 3.0, ReadOptions()), plant, 0.25)

    return data_of


@pytest.mark.parametrize("variant", ["koopman_adaptive", "koopman_greybox"])
def test_a_controller_from_a_log_alone_saves_what_was_promised(fit, prices, variant):
    Path("real.py").write_text(CHANGED_CSTR.format("dynamics=lambda *_: 1 / 0"))
    Path("more.yaml").write_text("task: {test_steps: 72}\nsearch: {episodes: 3}")
    chosen = ["--variant", variant] * (variant != "koopman_adaptive")
    result = fit("--plant", "real.py", "--configfile", "more.yaml", "--json", *chosen)
    assert result.code == 0, result.err
    promise = json.loads(result.out)
    assert promise["variant"] == variant
    assert promise["errors"]["T"]["one_day"] < promise["errors"]["T"]["no_change_one_day"] / 3

    task = Task(plant, TaskSettings(test_steps=450, horizon=24 if not chosen else 9))
    weeks = {0: {"price": prices.to_numpy()}}
    runs = run_test_weeks(task, [load_controller("c.npz")], weeks, np.random.default_rng(0))
    assert runs.ran.all()
    assert runs.relative_cost()[0] < min(0.95, promise["price_blind_cost"] - 0.03)
    assert runs.relative_cost()[0] == pytest.approx(promise["relative_cost"], abs=0.03)
    # The older kind is tuned on a few days of two members here, which leaves it some violations.
    assert runs.violations.sum() < (60 if chosen else 6)


def test_a_plant_without_physics_is_refused_by_the_variants_that_need_it(fit):
    Path("bare.py").write_text(CHANGED_CSTR.format("dynamics=None, balances=None, unknowns=()"))
    assert "needs the known physics" in fit("--plant", "bare.py", "--variant", "koopman_pinn").err
    Path("more.yaml").write_text("plain: {max_epochs: 1}")
    result = fit("--plant", "bare.py", "--variant", "koopman_blackbox", "--configfile", "more.yaml")
    assert "Fitted koopman_blackbox to 99 hours" in result.out
    assert "Warning: The model cannot predict c" in result.err, "one epoch cannot have been enough"


def test_a_variant_without_an_ensemble_promises_nothing(fit):
    result = fit("--variant", "koopman_si")
    assert "Expected saving: unknown" in result.out
    assert "Warning: This variant tunes no bounds" in result.err


def test_the_reported_error_is_of_a_fit_that_never_saw_those_hours(read, log, prices, monkeypatch):
    sizes, identify = [], PaperLearner.identify

    def counting(self, learned, data, **more):
        sizes.append(len(data))
        return identify(self, learned, data, **more)

    monkeypatch.setattr(PaperLearner, "identify", counting)
    method = method_of(Study(koopman={"max_epochs": 1}), "koopman_si", plant)
    with pytest.warns(UserWarning, match="tunes no bounds"):
        fitting.fit(log, plant, prices, method=method)
    assert sizes == [99, 75]


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("log.csv", "is an input"),
        ("link.csv", "is an input"),
        ("params.yaml", "is an input"),
        (".", "is a folder"),
        ("log.csv/c.npz", "cannot be written"),
    ],
)
def test_a_bad_out_fails_before_the_fit_and_destroys_nothing(
    fit, folder, monkeypatch, out, message
):
    monkeypatch.delattr(Learner, "identify")
    Path("link.csv").symlink_to("prices.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = fit("--out", out)
    assert result.code == 1
    assert message in result.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.filterwarnings("error")
def test_each_rows_inputs_lead_to_the_next_rows_states_and_never_across_a_gap(read, log):
    data = read(log.drop(log.index[40:43]))
    assert len(data) == 39 + 56
    np.testing.assert_allclose(
        simulate_step(plant, data.states, data.drives), data.next_states, 1e-6
    )
    assert np.flatnonzero(data.first & ~data.held_out).tolist() == [0, 39]
    assert weaknesses(data, plant) + shortness(data, plant, with_physics=True) == []


def test_a_failed_sensor_becomes_a_gap(read, log):
    broken = log.copy()
    broken.loc[log.index[10], "T"] = -9999
    with pytest.warns(UserWarning, match="left out 1 row.*'T'.*-9999, at 2024-01-08 10:00"):
        data = read(broken)
    assert (len(data), data.first[9]) == (97, True)
    assert np.abs(data.state_range()).max() < 3


@pytest.mark.filterwarnings("error")
def test_a_state_that_drifts_far_from_its_bounds_is_still_data(read, log):
    holiday = 0.6 * np.interp(np.arange(100), [30, 45, 60], [0, 1, 0])
    data = read(log.assign(T=log["T"] - holiday))
    assert (len(data), data.states.min() < -5) == (99, True)


@pytest.mark.parametrize("name", ["T", "F"])
def test_a_column_in_another_unit_is_refused(read, log, name):
    with pytest.raises(InputError, match=f"log0.csv: '{name}' is nearly always far outside"):
        read(log.assign(**{name: log[name] * 3600}))


def test_inputs_a_little_outside_their_bounds_are_used_as_logged(read, log):
    with pytest.warns(UserWarning, match="input 'F' is outside its bounds"):
        assert read(log.assign(F=log.F + 100)).drives.max() > 1.1


def test_storage_is_used_if_given_and_doubted_if_not_in_hours(read, log):
    assert set(read(log.assign(storage=2.5)).storage.flat) == {2.5}
    with pytest.warns(UserWarning, match="'storage' has a median of 45"):
        read(log.assign(storage=45.0))


@pytest.mark.filterwarnings("error")
def test_hours_that_two_logs_share_count_once(read, log):
    assert len(read(log[:60], log[40:].round(5), log)) == 99
    counted = [part.reset_index(drop=True).rename_axis("time (h)") for part in (log[:50], log[50:])]
    assert len(read(*counted)) == 98


def test_logs_that_disagree_about_an_hour_give_a_warning(read, log):
    with pytest.warns(UserWarning, match="log1.csv and log0.csv give different values"):
        read(log[:50], log[50:].set_axis(log.index[:50]))


def test_a_log_with_no_zone_is_not_matched_to_the_prices_in_silence(log):
    prices = pd.Series(50.0, log.index.tz_localize("UTC"))
    with pytest.warns(UserWarning, match="matched to the prices as UTC.*--timezone"):
        assert LoggedHours.of(plant, prices, [[log]]).are_priced


def test_a_log_of_a_few_hours_is_refused(read, log):
    with pytest.raises(InputError, match="3 usable step"):
        read(log[:4])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log[:15], "The log is short: 14 hours"),
        (lambda log: log.assign(rho=1.0), "'rho' never moved, so the controller leaves it at 1"),
        (lambda log: log.assign(F=log.F / 10), "'F' barely moves"),
        (lambda log: log.assign(F=1750 * (log.rho - 0.8)), "rho, F move together"),
        (lambda log: log.assign(F=350 + 8000 * (log["T"] - 0.73)), "'F' follows the states"),
        (lambda log: log.assign(c=0.14), "'c' never changes"),
    ],
)
def test_a_log_that_cannot_teach_enough_is_told_why(read, log, change, message):
    data = read(change(log))
    (found,) = (
        weaknesses(data, plant)
        + unmoved(data, plant, is_held=True)
        + shortness(data, plant, with_physics=True)
    )
    assert message in found


def test_few_prices_shorten_the_episodes_and_too_few_are_refused():
    prices = Forecast(np.full((200, 1), 40.0))
    prices.values[[50, 151]] = np.nan
    with pytest.warns(UserWarning, match="at most 100 hours"):
        assert fitting._task(plant, SETTINGS.task, prices, "p.csv").settings.test_steps == 90
    with pytest.raises(InputError, match=r"p\.csv has at most 24 hours"):
        fitting._task(plant, SETTINGS.task, prices[:24], "p.csv")
