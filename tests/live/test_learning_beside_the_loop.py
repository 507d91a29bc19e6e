"""Which controller the service runs: refits by the user, its own, and both across restarts."""

import errno
import threading
from dataclasses import replace

import numpy as np
import pytest
from bench import TANK, Bench, controller_of

from koopman_enmpc import Variable, load_controller
from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.operation import Operation


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def test_a_refitted_controller_is_taken_up_at_the_next_step_unless_it_is_unfit(bench):
    def after_saving(controller):
        controller.save(bench.folder / "tank.npz")
        bench.advance()
        return bench.poll()

    bench.poll()
    in_the_middle = replace(controller_of().input_limits, bounds=np.zeros((1, 2)))
    held = controller_of(input_limits=in_the_middle, promise={"verdict": "trial"})
    assert after_saving(held)["inputs"]["pump"] == pytest.approx(1.05)
    narrow = replace(TANK, states=[Variable("level", 4.0, 8.0, 5.0, "m")])
    after_saving(controller_of(narrow, input_limits=in_the_middle))
    assert bench.log["level_lower"].iloc[-2:].tolist() == [0, 4]
    for unfit, words in [
        (controller_of(promise={"verdict": "do not run"}), "Its verdict is `do not run`"),
        (controller_of(replace(TANK, step_minutes=30)), "other variables, units or steps"),
    ]:
        status = after_saving(unfit)
        assert words in status["warnings"][0] and status["inputs"]["pump"] == pytest.approx(1.05)


def held_in_the_middle(**changes):
    limits = replace(controller_of().input_limits, bounds=np.zeros((1, 2)))
    return controller_of(input_limits=limits, **changes)


@pytest.mark.parametrize("while_running", [True, False])
@pytest.mark.parametrize("fault", ["do not run", "damaged", "missing"])
def test_a_restart_keeps_the_last_accepted_controller(tmp_path, fault, while_running):
    bench, file = Bench(tmp_path, held_in_the_middle()), tmp_path / "tank.npz"
    bench.run(1)
    controller_of(promise={"verdict": "do not run"}).save(file)
    if fault == "damaged":
        file.write_bytes(file.read_bytes()[:500])
    elif fault == "missing":
        file.unlink()
    bench.run(while_running)
    bench.restart()
    status = bench.poll()
    assert status["inputs"]["pump"] == pytest.approx(1.05)
    assert "last good version stays in use" in status["warnings"][0]


@pytest.mark.parametrize(
    "plant",
    [replace(TANK, step_minutes=30), replace(TANK, states=[Variable("level", 0, 30, 15, "ft")])],
)
def test_other_steps_or_units_need_a_new_log_and_not_only_a_restart(tmp_path, plant):
    bench = Bench(tmp_path, held_in_the_middle())
    bench.run(1)
    controller_of(plant).save(tmp_path / "tank.npz")
    bench.restart()
    assert "with a new log" in bench.poll()["warnings"][0]
    assert bench.status["inputs"]["pump"] == pytest.approx(1.05)
    (tmp_path / "operation.csv").unlink()
    bench.restart()
    assert bench.poll()["inputs"]["pump"] != pytest.approx(1.05)


def test_payloads_are_not_sent_for_other_levels_than_they_were_written_for(tmp_path):
    two, three = (
        controller_of(replace(TANK, inputs=[replace(TANK.inputs[0], levels=levels)]))
        for levels in [(0, 2.1), (0, 1, 2.1)]
    )
    bench = Bench(tmp_path, two, write={"pump": {"topic": "command", "payloads": ["OFF", "ON"]}})
    bench.poll()
    three.save(tmp_path / "tank.npz")
    bench.advance(bench.status["inputs"]["pump"])
    assert "other levels" in bench.poll()["warnings"][0]


def test_a_person_can_overrule_the_verdict_as_the_warning_says(tmp_path):
    bench = Bench(tmp_path, held_in_the_middle())
    bench.run(1)
    controller_of(promise={"verdict": "do not run"}).save(tmp_path / "tank.npz")
    assert f"delete {bench.state / 'controller.npz'} and restart" in bench.poll()["warnings"][0]
    (bench.state / "controller.npz").unlink()
    bench.restart()
    assert bench.poll()["inputs"]["pump"] != pytest.approx(1.05)


@pytest.mark.parametrize("mode", ["advise", "control"])
@pytest.mark.parametrize("verdict", ["run", "trial", "do not run"])
def test_control_with_no_verdict_of_run_is_warned_of(tmp_path, verdict, mode):
    status = Bench(tmp_path, controller_of(promise={"verdict": verdict}), mode=mode).poll()
    is_doubtful = verdict != "run" and mode == "control"
    assert [f"`{verdict}`" in text for text in status["warnings"]] == [True] * is_doubtful


def learner(folder, **changes):
    """Its model takes the pump to be half as strong again as it is, and is open to doubt."""
    plain = controller_of()
    model = plain.model
    wrong = replace(model, weights=model.weights * [[1], [1.5], [1], [1], [1], [1]])
    prior = replace(plain.posterior.prior, centre=wrong, doubt=None)
    posterior = replace(plain.posterior, model=wrong, prior=prior, errors=np.full((2, 1), 0.02))
    return Bench(folder, replace(plain, posterior=posterior, learns=True), **changes)


def kept(bench):
    return load_controller(bench.state / "controller.npz")


def effect_of_the_pump(controller):
    """In metres an hour for each kW. It is truly 1."""
    return controller.model.linearised(np.zeros(1), np.zeros(2))[1][0, 0] * 5 / 1.05


@pytest.mark.parametrize(
    ("changes", "effect"),
    [
        ({}, 1),
        ({"learn": False}, 1.5),
        ({"read": {"level": "level"}}, 1.5),
        ({"read": {"level": "level"}, "learn": True}, 1),
        ({"read": {"level": "level", "pump": "command"}}, 1.5),
    ],
)
def test_it_learns_unless_it_is_frozen_or_cannot_know_what_was_applied(tmp_path, changes, effect):
    bench = learner(tmp_path, **changes)
    fitted = (tmp_path / "tank.npz").read_bytes()
    bench.run(30)
    assert effect_of_the_pump(kept(bench)) == pytest.approx(effect, abs=0.05)
    assert (tmp_path / "tank.npz").read_bytes() == fitted


@pytest.mark.parametrize(("mode", "learns"), [("control", True), ("advise", False)])
def test_single_steps_do_not_learn_from_a_glimpse_of_the_own_control(tmp_path, mode, learns):
    bench = learner(tmp_path, mode=mode)
    for hour in range(8):
        bench.restart()
        bench.service.once()
        bench.advance(None if learns else 2.0 * (hour % 2))
    assert bool(len(kept(bench).posterior.experience)) == learns


def test_a_restart_goes_on_with_what_was_learned_though_the_log_is_gone(tmp_path):
    bench = learner(tmp_path)
    bench.run(30)
    (tmp_path / "operation.csv").unlink()
    for changes, effect in (("", 1), ("learn: false", 1.5)):
        bench.file.write_text(bench.file.read_text() + changes)
        bench.restart()
        first = bench.poll()["plan"][0]
        rise = first["states"]["level"] - bench.level
        pump, demand = first["inputs"]["pump"], bench.readings["demand"].payload
        assert rise == pytest.approx(effect * (pump - 1.05) + 1.05 - demand, abs=0.1)
    assert effect_of_the_pump(kept(bench)) == pytest.approx(1, abs=0.05)


def test_through_any_faults_it_learns_each_step_at_most_once_and_as_it_really_was(tmp_path):
    bench, rng = learner(tmp_path, switch="switch"), np.random.default_rng(1)
    for fault in rng.choice(["none"] * 5 + ["kill", "late", "outage", "ignored", "off"], 80):
        bench.show(switch="off" if fault == "off" else "on")
        bench.poll()
        true = bench.commands[-1] if bench.status["in_control"] else 1.0
        if fault in ("kill", "late", "outage"):
            # For a part of the step the pump does what nobody sees.
            bench.is_up = False
            bench.poll() if fault == "outage" else bench.restart()
            bench.is_up, bench.level = True, bench.level + rng.uniform(-0.5, 0.5)
            if fault != "kill":
                bench.wait(30, level=bench.level, pump=true)
        bench.advance(rng.uniform(0.8, 1.2) if fault == "ignored" else true)
    steps = kept(bench).posterior.experience
    assert len(set(steps.seconds)) == len(steps) > 25
    pump, demand = TANK.drive_scaling.unscale(steps.drives).T
    assert 5 * (steps.reached - steps.states)[:, 0] == pytest.approx(pump - demand, abs=1e-6)


def test_steps_go_on_while_a_refit_lasts_and_after_one_has_failed(tmp_path, monkeypatch):
    bench, release, due_refit = learner(tmp_path), threading.Event(), Operation.due_refit

    def endless():
        release.wait()
        raise np.linalg.LinAlgError("Singular matrix")

    with monkeypatch.context() as patch:
        patch.setattr(Operation, "due_refit", lambda self: due_refit(self) and endless)
        for _ in range(12):
            bench.service.poll()
            assert bench.status["in_control"]
            bench.advance()
        assert not len(kept(bench).posterior.experience)
        release.set()
        bench.run(2)
    assert bench.status["in_control"] and "A refit has failed" in " ".join(bench.status["warnings"])
    bench.run(6)
    assert len(kept(bench).posterior.experience) and "A refit" not in str(bench.status["warnings"])


def test_a_new_fit_by_the_user_replaces_what_was_learned(tmp_path):
    bench = learner(tmp_path)
    bench.run(10)
    held_in_the_middle().save(tmp_path / "tank.npz")
    bench.run(1, restarts=True)
    assert bench.commands[-1] == pytest.approx(1.05) and not len(kept(bench).posterior.experience)


def test_a_controller_that_cannot_be_kept_runs_with_a_warning(bench, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(Controller, "save", full)
        bench.run(2)
    assert bench.status["in_control"] and "No space left" in bench.status["warnings"][0]
    assert bench.poll()["status"] == "ok" and kept(bench)
