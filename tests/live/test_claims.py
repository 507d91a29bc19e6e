"""The status and the log say what held at the plant, no more and no less."""

from dataclasses import replace

import numpy as np
import pytest
from bench import MINUTE, TANK, Bench, controller_of

from koopman_enmpc import Variable

ON_OFF = Variable("pump", 0, 2.1, 1, "kW", levels=(0, 2.1), min_on_hours=3)
SLOW = replace(TANK.inputs[0], max_change=0.1)


@pytest.mark.parametrize("pump", [ON_OFF, SLOW])
def test_advice_holds_for_its_step_whatever_the_own_control_does(tmp_path, pump):
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[pump])), mode="advise")
    advice = bench.poll()
    assert advice["inputs"]
    assert bench.wait(20, pump=0 if advice["inputs"]["pump"] > 1 else 2.1) == advice


def test_a_hand_over_that_is_refused_is_sent_again_until_it_is_taken(tmp_path):
    bench = Bench(tmp_path, switch="switch")
    assert bench.poll()["in_control"]
    bench.refused = {"status"}
    bench.wait(1, switch="off")
    bench.refused = set()
    assert not bench.wait(1)["in_control"]


def test_a_command_that_is_left_at_its_own_address_is_not_what_the_own_control_does(tmp_path):
    bench = Bench(tmp_path, read={"level": "level", "pump": "command"}, switch="switch")
    command = bench.poll()["inputs"]["pump"]
    bench.wait(1)
    bench.advance(switch="off")
    bench.run(2)
    bench.poll()
    bench.wait(0, command=0.7)  # Now the own control writes there too.
    bench.advance()
    bench.poll()
    assert bench.log["pump"].tolist()[:4] == pytest.approx(
        [command, np.nan, np.nan, 0.7], nan_ok=True
    )


@pytest.mark.parametrize("is_once", [False, True])
def test_where_one_input_is_ignored_no_command_stands_in_for_another(tmp_path, is_once):
    plant = replace(TANK, inputs=[*TANK.inputs, Variable("valve", 0, 1, 0.5)])
    controller = controller_of(plant, [1.0, -0.1, -1.0])
    bench = Bench(tmp_path, controller, write={"pump": "command", "valve": "valve"})
    command = (bench.service.once() if is_once else bench.poll())["inputs"]["pump"]
    wrong = abs(command - 1.05)
    if is_once:
        bench.restart()
    else:  # It drops out too late in the step to be handed over.
        bench.wait(35, pump=command)
        bench.wait(24, pump=wrong)
    bench.now = bench.now.floor("h") + 60 * MINUTE
    bench.show(pump=wrong, level=5.0)
    bench.service.once() if is_once else bench.poll()
    row = bench.log.iloc[0]
    assert row["in_control"] == 0 and row["pump"] >= 0 and np.isnan(row["valve"])


def test_a_reading_on_its_bound_in_single_precision_is_no_violation(tmp_path):
    bench = Bench(tmp_path, controller_of(replace(TANK, states=[Variable("level", 0, 3.7, 2)])))
    for level in (3.0, 3.7, 3.7, 3.71):
        bench.show(level=float(np.float32(level)))
        score = bench.poll()["so_far"]
        bench.advance()
    assert score["hours_out_of_bounds"] == 1


def test_a_level_that_is_locked_on_is_written_with_the_inputs_whole_range(tmp_path):
    """A Boolean node is true in the upper half of the range that comes with a command."""
    bench = Bench(tmp_path, controller_of(replace(TANK, inputs=[ON_OFF])))
    forecast = bench.folder / "forecast.csv"
    header, *lines = forecast.read_text().splitlines()
    forecast.write_text("\n".join([f"{header},pump_lower", *(f"{x},2.1" for x in lines), ""]))
    inputs = bench.poll()["inputs"]
    assert inputs == {"pump": 2.1}
    assert bench.service.steps.advisor.room(inputs) == {"pump": (0, 2.1)}
