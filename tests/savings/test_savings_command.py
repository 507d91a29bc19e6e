import json
import subprocess
import sys

import pytest
from tank_logs import CONTROLLER, DAY, START, alone, compared, controller_of

import koopman_enmpc
from koopman_enmpc import InputError
from koopman_enmpc.cli.main import main

WORDS = ["savings", "tank.npz", "--log", "own.csv", "--log", "run.csv", "--prices", "prices.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = compared(14, 28)
    CONTROLLER.save("tank.npz")
    log.pop("price").to_csv("prices.csv", header=["price EUR/MWh"])
    log.loc[: START + 14 * DAY, ["level", "pump", "demand"]].iloc[:-1].to_csv("own.csv")
    log[START + 14 * DAY :].to_csv("run.csv")


@pytest.fixture
def command(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as end:
            main(words)
        return end.value.code, *capsys.readouterr()

    return run


def test_it_prints_the_saving_in_words_and_as_json(command):
    code, out, err = command(*WORDS)
    assert code == 0 and "Warning" not in err
    assert "days drawn at random" in out and "Cost relative to the own control: 0.500" in out
    said = json.loads(command(*WORDS, "--json")[1])
    assert said == koopman_enmpc.savings("tank.npz", ["own.csv", "run.csv"], "prices.csv").as_dict()
    assert said["saving"] == pytest.approx(said["hours"] * 0.1, rel=0.01)


def test_it_needs_only_the_runtime_install(tmp_path):
    hidden = ["torch", "scipy", "matplotlib", "numba"]
    code = f"import sys; sys.modules.update(dict.fromkeys({hidden}))\n"
    code += "import koopman_enmpc.operation.savings.stopping\n"
    code += "from koopman_enmpc.cli.main import main; main()"
    words = [sys.executable, "-c", code, *WORDS, "--report", "saved.html"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert "It saved" in done.stdout, done.stderr
    assert "It saved" in (tmp_path / "saved.html").read_text()


def test_its_page_has_both_figures_and_keeps_a_name_as_text(command, tmp_path):
    controller_of(name="<b>Tank</b>").save("tank.npz")
    assert command(*WORDS, "--report", "saved.html")[0] == 0
    page = (tmp_path / "saved.html").read_text()
    assert page.count("<img") == 2 and "90% range" in page and "<b>" not in page
    assert command(*WORDS, "--report", "run.csv")[0] == 1


def test_a_page_with_no_figure_says_why(command, tmp_path):
    assert command(*WORDS[:4], *WORDS[6:], "--report", "saved.html")[0] == 0
    assert "no step of the controller" in (tmp_path / "saved.html").read_text()


def test_the_days_add_up_to_the_saving_and_its_range():
    result = koopman_enmpc.savings(CONTROLLER, "run.csv", "prices.csv")
    days, said = result.days(), result.as_dict()
    assert (days["own_control_cost"] - days["cost"]).sum() == pytest.approx(said["saving"])
    assert days[["low", "high"]].iloc[-1].tolist() == pytest.approx(said["saving_range"])
    assert result.plot().axes[0].get_ylabel().startswith("Saving")


def test_a_fee_that_the_log_gives_step_by_step_is_paid_by_both_controls():
    log = alone(14, 7).drop(columns="price")
    log["tariff_fee"] = 50.0 * (log.index.hour < 12)
    said = koopman_enmpc.savings(CONTROLLER, log, "prices.csv").as_dict()
    assert said["bill"] == pytest.approx(7 * 24 * 0.15)
    assert said["own_control_bill"] == pytest.approx(7 * 12 * (0.15 + 0.3), rel=2e-3)


def test_hours_with_no_price_are_left_out_and_named():
    log = alone(14, 7)
    prices = log.pop("price")[: START + 20 * DAY].iloc[:-1]
    with pytest.warns(UserWarning, match=r"Left out 24 hour\(s\) of the controller"):
        assert koopman_enmpc.savings(CONTROLLER, log, prices).as_dict()["hours"] == 144


def test_a_log_needs_dates_and_should_have_a_zone():
    log = alone(14, 7).drop(columns="price")
    with pytest.raises(InputError, match="needs dates"), pytest.warns(match="count of hours"):
        koopman_enmpc.savings(CONTROLLER, log.reset_index(drop=True), "prices.csv")
    with pytest.warns(UserWarning, match="give --timezone"):
        koopman_enmpc.savings(CONTROLLER, log.tz_localize(None), "prices.csv")


@pytest.mark.parametrize(
    "file", ["koopman_format1", "adaptive_format2", "release_0.2.0/koopman_adaptive"]
)
def test_an_older_controller_is_measured_against_the_given_logs(pytestconfig, file):
    controller = koopman_enmpc.load_controller(pytestconfig.rootpath / f"tests/fixtures/{file}.npz")
    plant, log = controller.plant, alone(14, 7)
    rows = log[["in_control"]].assign(**{v.name: v.nominal for v in [*plant.states, *plant.drives]})
    rows[plant.power_input] *= 1 - 0.1 * rows["in_control"]
    said = koopman_enmpc.savings(controller, rows, "prices.csv").as_dict()
    assert said["relative_to_own_control"] == pytest.approx(0.9, abs=0.005)
    said = koopman_enmpc.savings(controller, rows[START + 14 * DAY :], "prices.csv").as_dict()
    assert said["saving"] is None and "such as the one that `fit` had" in said["reason"]
