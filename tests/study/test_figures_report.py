import re

import pandas as pd
import pytest
from made_up_tables import made_up_yardsticks

from koopman_enmpc.files import write_json
from koopman_enmpc.reports import page
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.figures.front_page import write_front_page

MARKUP = "<em>T</em> & c"


@pytest.mark.parametrize("first_release", [False, True])
def test_front_page_holds_everything_and_keeps_names_as_text(tmp_path, first_release):
    page.save({"fig09_offsets": page.notice("Offsets", MARKUP)}, tmp_path, synthetic=True)
    rest = {
        "variant": MARKUP,
        "weeks": 2,
        "weeks_completed": [2, 1],
        "relative_cost": [0.912, 0.456],
        "oracle": "nmpc",
        "reward_target": 169,
        "note": [None, "lost"],
    }
    rewards = {"reward": [169.456, None], "reward_low": [169, None], "reward_high": [170, None]}
    claim = {"statement": MARKUP, "verdict": "not reproduced", "rule": "a < b"}
    if not first_release:
        rest["median_level"], claim["second_verdict"] = 0.75, "no difference"
    write_table(tmp_path / "summary.csv", pd.DataFrame(rest | rewards))
    write_table(tmp_path / "claims.csv", pd.DataFrame([claim]))
    write_table(tmp_path / "yardsticks.csv", made_up_yardsticks().assign(steps=[168, 168, 168, 9]))
    runtime = pd.DataFrame({"variant": "mine", "seed": [0, 1], "cpu_seconds": [700, 800]})
    write_table(tmp_path / "runtime.csv", runtime)
    provenance = {
        "warnings": ["SYNTHETIC"],
        "plant": {"name": MARKUP},
        "settings": {"task": {"test_steps": 168}},
        "prices": {"sha256": "abc123"},
    }
    write_json(tmp_path / "provenance.json", provenance)

    write_front_page(tmp_path, [tmp_path / "fig09_offsets.png"], tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<em>" not in html and "&lt;em&gt;T" in html
    for part in ("Figure 9. Offsets", ">–<", ">750<", "abc123", '"warning">SYNTHETIC'):
        assert part in html
    assert ">169.46<small>169.00 to 170.00<" in html
    assert all(part in html for part in ("note 1: lost", "<b>not reproduced</b>", "a &lt; b"))
    assert ">0.912<" in html and ">0.456<" not in html
    assert ">0.865<" in html and ">0.850<" not in html
    assert ("bootstrap" in html) == first_release
    for part in ("<i>no difference</i>", "afterwards", "median level: 0.75"):
        assert (part in html) != first_release
    assert re.findall(r'(?:src|href)="([^,"]*)', html) == ["data:image/png;base64"]
