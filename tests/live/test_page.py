"""The status page, read back as a browser would parse it."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from bench import TANK, Bench, controller_of

from koopman_enmpc.live.chart import _HEIGHT


class Parsed(HTMLParser):
    def __init__(self, bench):
        super().__init__()
        self.text, self.tags = "", []
        self.feed((bench.folder / "status.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def lines(self, style):
        """(points, 2) for each path of that class, in the charts' order."""
        paths = [each["d"] for tag, each in self.tags if tag == "path" and each["class"] == style]
        return [np.array(re.findall(r"[ML](\S+) ([-\d.]+)", path), float) for path in paths]


def test_it_says_who_is_in_control_and_why(tmp_path):
    bench = Bench(tmp_path, page="status.html", switch="switch", options={"timezone": "CET"})
    pump = bench.poll()["inputs"]["pump"]
    text = Parsed(bench).text
    assert "The controller is in charge" in text and f"pump to {pump:.4g} kW" in text
    assert "from 01:00 CET" in text and "after 02:06" in text
    bench.wait(1, switch="off")
    assert "own control is in charge" in Parsed(bench).text and "switch" in Parsed(bench).text
    bench.is_up = False
    bench.poll()
    assert "The link is down" in Parsed(bench).text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mode": "advise"}, "only advises"),
        (
            {"mode": "explore", "controller": None, "plant": "tank.py", "prices": None}
            | {"limits": {"pump": [0.9, 1.1]}},
            "A step test is running",
        ),
    ],
)
def test_it_serves_the_other_modes(tmp_path, changes, words):
    bench = Bench(tmp_path, page="status.html", **changes)
    bench.run(3)
    assert words in Parsed(bench).text


def test_the_lines_are_the_log_and_the_plan_between_the_bounds(tmp_path):
    bench = Bench(tmp_path, page="status.html")
    bench.run(30)
    status, page = bench.poll(), Parsed(bench)
    lower, upper = (line[0, 1] for line in page.lines("bound")[:2])
    past, plan = page.lines("past")[1], page.lines("plan")[1]
    coming = [each["states"]["level"] for each in status["plan"]]
    for line, levels in ((past, bench.log["level"].iloc[-25:]), (plan[1:], coming)):
        assert 10 * (lower - line[:, 1]) / (lower - upper) == pytest.approx(list(levels), abs=0.02)
    assert past[[0, -1], 0].tolist() == [0, 50] and plan[-1, 0] == 75 and upper < lower < _HEIGHT


def test_users_text_stays_text_and_the_page_loads_nothing(tmp_path):
    evil = '"><img src=x>$charts<script>&amp;'
    plant = replace(
        TANK,
        name=evil,
        states=[replace(TANK.states[0], unit=evil)],
    )
    bench = Bench(tmp_path, controller_of(plant), page="status.html", switch=evil)
    bench.run(2)
    page = Parsed(bench)
    assert page.text.count(evil) == 4  # The title, the heading, the switch and the unit.
    assert not {tag for tag, _ in page.tags} & {"img", "script", "link"}
    assert not any({"src", "href"} & each.keys() for _, each in page.tags)


def test_a_page_that_cannot_be_written_stops_no_control(tmp_path):
    bench = Bench(tmp_path, page="www/status.html")
    (tmp_path / "www").write_text("a file")
    assert bench.poll()["in_control"] and "cannot be written" in bench.status["warnings"][0]
    (tmp_path / "www").unlink()
    bench.advance()
    assert bench.poll()["status"] == "ok"
