"""The file for `run` is refused by line and key, and payloads are read for what they hold."""

import json
import math
import shutil
import subprocess
import sys

import pytest
from bench import SETTINGS, Bench, write_files
from hypothesis import given, settings
from hypothesis import strategies as st
from wiring import HOME, settings_in

from koopman_enmpc import InputError
from koopman_enmpc.live.address_checks import payload_problems
from koopman_enmpc.live.checks import RunFile
from koopman_enmpc.live.payloads import number_in
from koopman_enmpc.live.servers import Mqtt
from koopman_enmpc.live.service import Service

BLIND = {"controller": None, "plant": "tank.py", "mode": "explore"}
OPC = {"mqtt": None, "opcua": {"url": "opc.tcp://127.0.0.1:1"}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mode": "contrl"}, r"line 2: mode: .* Did you mean 'control'"),
        ({"stats": "a"}, "stats: there is no such setting. Did you mean 'status'"),
        ({"status": None}, "status: is missing"),
        ({"mqtt": None}, "either `mqtt` or `opcua`"),
        ({"mqtt": {"port": 70000}}, "mqtt.port: must be a whole number"),
        ({"mqtt": {"host": "mqtt://a:1"}}, "mqtt.host: must be a name or an address alone"),
        ({"controller": None}, "controller: is missing"),
        ({"controller": "none.npz"}, "none.npz"),
        ({"prices": None}, "prices: is missing"),
        ({"forecast": None}, "forecast: is missing"),
        ({"log": "prices.csv"}, "log: is a file that the service reads"),
        ({"page": "operation.csv"}, "page: is a file that the service reads"),
        ({"page": "run.yaml"}, "page: is a file that the service reads"),
        ({"compare": 15}, "compare: must be a number that is at least 0 and at most 0.5"),
        ({"page": "status.txt"}, "page: must end in .html"),
        ({"compare": 0.1, "read": {"level": "a"}}, "compare: .* Add pump to `read`"),
        ({"prices": {"topc": "a"}}, r"prices: must be a file's path, or \{topic"),
        ({"prices": {"topic": "level"}}, "prices: is the same as read.level"),
        ({"prices": {"topic": "a/#"}}, "prices: must be one topic"),
        (OPC | {"prices": {"topic": "a"}}, "prices: can come by topic only with `mqtt`"),
        ({"read": {"level": {"topic": "a", "availability": "status"}}}, "status: is the same"),
        ({"read": {"level": {"topic": "a", "max_age_minutes": 0}}}, "must be a number"),
        ({"read": {"level": "positive:a", "pump": "positive:a"}}, "is the same as read.level"),
        ({"read": {"level": "a\nb"}}, "must be one topic"),
        ({"write": {"pump": {"topic": "a", "payloads": [False, True]}}}, "in quotes"),
        ({"write": {"pump": {"topic": "a", "payloads": ["x", "y"]}}}, "only an input with"),
        ({"write": {"pump": {"topic": "a", "availability": "b"}}}, "no such setting"),
        ({"read": {"levl": "a"}}, "read.levl: .* Did you mean 'level'"),
        ({"read": {"pump": "a"}}, "read: lacks level"),
        ({"read": {"level": "tank/#"}}, "read.level: must be one topic"),
        ({"read": {"level": 7}}, "must be text"),
        ({"write": None}, "write: lacks pump"),
        ({"write": {"pump": "level"}}, "write.pump: is the same as read.level"),
        ({"write": {"pump": "a", "level": "b"}}, "write.level"),
        ({"switch": "status"}, "status: is the same as switch"),
        ({"options": {"timezone": "Vienna"}}, "options.timezone: .* Europe/Vienna"),
        ({"limits": {"pump": [0, 1]}}, "only in the mode `explore`"),
        (BLIND | {"mode": "control"}, "plant: serves only the mode `explore`"),
        (BLIND, "limits.pump: is missing"),
        (BLIND | {"limits": {"pump": [0, 3]}}, "within the bounds of 0 to 2.1 kW"),
        (OPC, "read.level: must be a node id"),
        (OPC | {"opcua": {"url": "http://127.0.0.1"}}, "must have the form opc.tcp"),
        ({"mqtt": {"ca_file": "none.pem"}}, "`ca_file`.* cannot be used"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        Service(RunFile.read(write_files(tmp_path, **changes)))
    assert not (tmp_path / "operation.csv").exists()


@pytest.mark.parametrize(
    "changes",
    [
        {"mqtt": {"username": "me", "password": "hunter2"}},
        {"mqtt": {"username": "me", "password_env": "hunter2"}},
        {"mqtt": {"username": "me", "password_file": "hunter2"}},
        {"mqtt": {"password:hunter2": None}},
        {"mqtt": {"host": "me:hunter2@127.0.0.1"}},
        {"mqtt": "me:hunter2@127.0.0.1"},
        OPC | {"opcua": {"url": "opc.tcp://me:hunter2@127.0.0.1:1"}},
    ],
)
def test_a_password_in_the_wrong_place_is_refused_and_not_repeated(tmp_path, changes):
    with pytest.raises(InputError) as refusal:
        Service(RunFile.read(write_files(tmp_path, **changes)))
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("payload", "key", "number"),
    [
        (b" 21.5\n", None, 21.5),
        (b'"21.5"', None, 21.5),
        (b"ON", None, 1),
        (False, None, 0),
        (b'{"a": {"b": 2}, "c": "off"}', "a.b", 2),
        (b'{"a.b": 3}', "a.b", 3),
        (b'{"a": null}', "a", math.nan),
        (b'{"a": NaN}', "a", math.nan),
        (b"21,5", None, math.nan),
        (b"[" * 50_000, "a", math.nan),
        (b'{"a": ' + b"9" * 400 + b"}", "a", math.nan),
    ],
    ids=lambda value: str(value)[:20],
)
def test_payloads(payload, key, number):
    assert number_in(payload, key) == pytest.approx(number, nan_ok=True)


@settings(derandomize=True, deadline=None)
@given(st.binary() | st.text(), st.sampled_from([None, "a", "a.b"]))
def test_no_payload_raises_or_gives_infinity(payload, key):
    assert not math.isinf(number_in(payload, key))


def test_json_is_read_and_written_by_its_keys(tmp_path):
    read = SETTINGS["read"] | {"level": {"topic": "tank", "key": "sensor.level"}}
    bench = Bench(tmp_path, read=read, write={"pump": {"topic": "command", "key": "set.kw"}})
    bench.show(tank=b'{"sensor": {"level": 4.25}}')
    status = bench.poll()
    assert bench.log["level"].item() == 4.25
    assert json.loads(bench.commands[0]) == {"set": {"kw": status["inputs"]["pump"]}}


@pytest.mark.parametrize("learn", [True, False])
def test_learn_takes_true_and_false(tmp_path, learn):
    assert RunFile.read(write_files(tmp_path, learn=learn)).settings.learn is learn


@pytest.mark.parametrize("payloads", [["ON"], ["a", "b", "c"], ["on", "ON"], ["1", "1.0"]])
def test_each_level_needs_a_payload_of_its_own(tmp_path, payloads):
    given = settings_in(tmp_path, write={"pump": {"topic": "a", "payloads": payloads}})
    [problem] = payload_problems(given, HOME)
    assert "a different one for each of the levels 0, 3" in str(problem)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_as_editors_and_powershell_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("pässword\r\n".encode(encoding))
    assert Mqtt(username="me", password_file=f"{tmp_path}/secret").password() == "pässword"


@pytest.mark.parametrize(
    "content", [b"hunter2\xe4", "hunter2".encode("utf-16-le"), b"hunter2" * 50_000], ids=len
)
def test_a_password_that_is_no_text_is_refused_and_not_repeated(tmp_path, monkeypatch, content):
    (tmp_path / "secret").write_bytes(content)
    monkeypatch.setenv("PASSWORD", "hunter2\udce4")
    for source in ({"password_file": f"{tmp_path}/secret"}, {"password_env": "PASSWORD"}):
        with pytest.raises(InputError, match="not a password in UTF-8") as refusal:
            Mqtt(username="me", **source).password()
        assert "hunter2" not in str(refusal.value)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is missing")
def test_systemd_finds_no_fault_in_the_unit(tmp_path, pytestconfig):
    text = (pytestconfig.rootpath / "examples/koopman-enmpc.service").read_text()
    unit = tmp_path / "koopman-enmpc.service"
    unit.write_text(text.replace("/opt/koopman-enmpc/bin/koopman-enmpc", sys.executable))
    check = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert check.returncode == 0 and unit.name not in check.stderr
