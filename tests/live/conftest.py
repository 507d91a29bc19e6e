import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

# Only a bound on a hang. No test rests on how long anything takes.
PATIENCE_SECONDS = 180


def _until(condition):
    end = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return result


@pytest.fixture
def until():
    return _until


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    def __init__(self, program, folder, port):
        self.program, self.folder, self.port, self.process = program, folder, port, None

    def start(self, settings="allow_anonymous true"):
        file = self.folder / "mosquitto.conf"
        head = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true"
        file.write_text(f"{head}\n{settings}\n")
        self.process = subprocess.Popen([self.program, "-c", file], stderr=subprocess.DEVNULL)
        _until(self._listens)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _listens(self):
        assert self.process.poll() is None, "mosquitto refused its settings"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def broker(tmp_path, port):
    """Not yet started."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if program is None:
        pytest.skip("mosquitto is missing: `apt install mosquitto`, or `brew install mosquitto`")
    broker = Broker(program, tmp_path, port)
    yield broker
    broker.stop()


class Command:
    """`koopman-enmpc`, in a process of its own."""

    def __init__(self, arguments, output):
        self._output = output
        code = "from koopman_enmpc.cli.main import main; main()"
        with output.open("w") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-c", code, *map(str, arguments)], stdout=file, stderr=file
            )

    @property
    def text(self):
        return self._output.read_text()

    @property
    def statuses(self):
        """Those that `run --json` has printed."""
        lines = self.text.split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def wait(self):
        code = self.process.wait(PATIENCE_SECONDS)
        assert "Traceback" not in self.text
        return code


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments):
        started.append(Command(arguments, tmp_path / f"output{len(started)}.txt"))
        return started[-1]

    yield start
    for command in started:
        command.process.kill()
        command.process.wait()
