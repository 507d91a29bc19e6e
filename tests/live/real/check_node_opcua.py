"""`make node-opcua`: the service against a server that shares no code with its client."""

import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from bench import write_files
from secrets_for_links import certificate


@pytest.fixture
def plc(tmp_path, port, until):
    """It gives all that the server has printed so far."""
    output = tmp_path / "plc.txt"
    with output.open("w") as file:
        script = Path(__file__).with_name("plc.js")
        process = subprocess.Popen(["node", script, tmp_path, str(port)], stdout=file)

    def printed():
        assert process.poll() is None
        lines = output.read_text().split("\n")[:-1]
        return {
            k: v for line in lines if line.startswith('{"') for k, v in json.loads(line).items()
        }

    try:
        until(printed)
        yield printed
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize(("node", "scale"), [("tenths", 0.1), ("flag", 1), ("number", 1)])
def test_it_controls_a_plc_whose_clock_is_slow(tmp_path, port, plc, start, until, node, scale):
    ours, key = certificate(tmp_path, "enmpc")
    secure = {"cert_file": ours, "key_file": key, "server_cert_file": plc()["certificate"]}
    file = write_files(
        tmp_path,
        mqtt=None,
        opcua={"url": f"opc.tcp://127.0.0.1:{port}"} | secure,
        read={"level": {"topic": "ns=1;s=level", "scale": 0.001}, "demand": "ns=1;s=demnad"},
        write={"pump": {"topic": f"ns=1;s={node}", "scale": scale}},
        status="ns=1;s=status",
        heartbeat="ns=1;s=beat",
    )
    times = pd.date_range(pd.Timestamp.now("UTC").floor("h"), periods=48, freq="h", name="time")
    pd.Series(range(50, 98), times, name="price EUR/MWh").to_csv(tmp_path / "prices.csv")
    pd.Series(2.0, times, name="demand").to_csv(tmp_path / "forecast.csv")

    service = start("run", file)
    until(lambda: plc().get("beats", 0) >= 3)
    held = plc()
    print(f"\n{node} = {held[node]}, status = {held['status']}")
    # The tank is nearly empty and prices rise, so the pump runs at its 2.1 kW.
    assert held[node] == {"tenths": 21, "flag": True, "number": pytest.approx(2.1)}[node]
    assert len(held["status"]) <= 254 and json.loads(held["status"])["in_control"]
    assert "ns=1;s=demnad is no variable on the server" in service.text
    service.process.terminate()
    assert service.wait() == 0 and not json.loads(plc()["status"])["in_control"]
