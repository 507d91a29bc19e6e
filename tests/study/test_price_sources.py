"""The order of price sources, and the download, against a server on this machine."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.study.params.prices import PriceSettings
from koopman_enmpc.study.prices import download
from koopman_enmpc.study.prices.prepare import prepare_prices
from koopman_enmpc.study.prices.source import find_price_file
from koopman_enmpc.study.runs.prepared import load_test_weeks, load_training_period

RAW = Path("data/prices/raw")
HOURS = pd.date_range("2023-01-01", periods=24 * 21, freq="h")


def price_file(price):
    rows = (f"{hour:%Y-%m-%dT%H:%M:%S}Z,{price},1\n" for hour in HOURS)
    return ("utc_timestamp,AT_price_day_ahead,DK_1_price_day_ahead\n" + "".join(rows)).encode()


SERVED = price_file(11)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    RAW.mkdir(parents=True)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds between attempts, which are noted and not waited."""
    seconds = []
    monkeypatch.setattr(download._retrieve.retry, "sleep", seconds.append)
    return seconds


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            local.requests += 1
            if local.requests <= local.dropped:
                self.close_connection = True
                return
            self.send_response(local.status)
            self.send_header("Content-Length", str(len(SERVED)))
            self.end_headers()
            self.wfile.write(local.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        local.requests, local.status, local.body, local.dropped = 0, 200, SERVED, 0
        thread = threading.Thread(target=local.serve_forever, args=(0.01,))
        thread.start()
        yield local
        local.shutdown()
        thread.join()


def prepare(server, **keys):
    url = f"http://127.0.0.1:{server.server_port}/series.csv"
    settings = PriceSettings(url=url, sha256=hashlib.sha256(SERVED).hexdigest(), **keys)
    prepare_prices(settings, "out", episode_steps=168, horizon=9)
    return json.loads(Path("out/source.json").read_text())


def test_the_download_is_verified_and_kept(server):
    assert prepare(server)["source"] == "download"
    assert set(load_training_period("out")["price"]) == {11}
    assert prepare(server, allow_download=False)["sha256"] == hashlib.sha256(SERVED).hexdigest()
    assert server.requests == 1

    Path("data/prices/download/series.csv").write_bytes(price_file(12))
    with pytest.raises(InputError, match=r"checksum.*Delete the file"):
        prepare(server)


def test_a_wrong_checksum_stops_the_study_and_leaves_no_file(server):
    server.body = price_file(12)
    with pytest.raises(InputError, match="checksum"):
        prepare(server)
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_a_dropped_connection_is_tried_again_after_growing_pauses(server, pauses):
    server.dropped = 3
    assert prepare(server)["source"] == "download"
    assert pauses == [1, 2, 4]


@pytest.mark.parametrize(
    ("fault", "requests"),
    [({"status": 503}, 4), ({"body": SERVED[:100]}, 4), ({"status": 404}, 1)],
    ids=["down", "cut", "gone"],
)
def test_a_failed_download_stops_the_study_if_the_fallback_is_forbidden(server, fault, requests):
    vars(server).update(fault)
    with pytest.raises(InputError, match=r"download failed.*allow_synthetic"):
        prepare(server, allow_synthetic=False)
    assert server.requests == requests


def test_the_fallback_warns_and_is_recorded(server, caplog):
    source = prepare(server, allow_download=False)
    assert server.requests == 0
    assert source["synthetic"] is True
    assert "SYNTHETIC" in caplog.text
    assert list(load_test_weeks("out")) == [0, 3, 6, 8, 11, 14, 17, 19, 22, 25]


def test_a_named_file_comes_before_the_folder_and_that_before_the_download(server):
    (RAW / ".gitkeep").touch()
    (RAW / "mine.csv").write_bytes(price_file(22))
    Path("named.csv").write_bytes(price_file(33))
    for keys, price in (({}, 22), ({"file": "named.csv"}, 33)):
        assert prepare(server, column="AT", **keys)["synthetic"] is False
        assert set(load_training_period("out")["price"]) == {price}
    assert server.requests == 0


def test_an_unclear_choice_of_file_is_refused():
    (RAW / "a.csv").touch()
    (RAW / "b.csv").touch()
    with pytest.raises(InputError, match=r"a\.csv, b\.csv"):
        find_price_file(PriceSettings())
    with pytest.raises(InputError, match=r"prices\.file: c\.csv"):
        find_price_file(PriceSettings(file="c.csv"))
