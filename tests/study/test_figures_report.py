import re

import pandas as pd
from made_up_tables import made_up_yardsticks

from koopman_enmpc.figures import page
from koopman_enmpc.figures.front_page import write_front_page
from koopman_enmpc.files import write_json
from koopman_enmpc.study.csv_files import write_table

MARKUP = "<em>T</em> & c"


def test_front_page_holds_everything_and_keeps_names_as_text(tmp_path):
    page.save({"fig09_offsets": page.notice("Offsets", MARKUP)}, tmp_path, synthetic=True)
    rest = {
        "variant": MARKUP,
        "weeks": 2,
        "oracle": "nmpc",
        "reward_target": 169,
        "note": [None, "lost"],
    }
    rewards = {"reward": [169.456, None], "reward_low": [169, None], "reward_high": [170, None]}
    write_table(tmp_path / "summary.csv", pd.DataFrame(rest | rewards))
    claim = {"statement": MARKUP, "verdict": "not reproduced", "rule": "a < b"}
    write_table(tmp_path / "claims.csv", pd.DataFrame([claim]))
    write_table(tmp_path / "yardsticks.csv", made_up_yardsticks())
    runtime = pd.DataFrame({"variant": "mine", "seed": [0, 1], "cpu_seconds": [700, 800]})
    write_table(tmp_path / "runtime.csv", runtime)
    provenance = {
        "warnings": ["SYNTHETIC"],
        "plant": {"name": MARKUP},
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
    assert re.findall(r'(?:src|href)="([^,"]*)', html) == ["data:image/png;base64"]
