"""The short result table that the workflow prints at its end."""

from pathlib import Path

import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.study.aborted import means_over_weeks, without_aborted_costs
from koopman_enmpc.study.csv_files import read_table

_FORMATS = {
    "env_steps": ("plant steps", "{:.0f}"),
    "seeds": ("seeds", "{:.0f}"),
    "reward": ("reward", "{:.2f}"),
    "violations": ("violations", "{:.1f}"),
    "relative_cost": ("relative cost", "{:.3f}"),
    "weeks_completed": ("weeks completed", "{:.3g}"),
}
_VERDICTS = {
    "confirmed_verdict": "The paper's claims, by the rule fixed for seeds 10 to 29",
    "verdict": "The paper's claims, on this study's seeds",
    "second_verdict": "By a second rule, chosen afterwards",
}


def overview(tables_dir: Path) -> str:
    """Each variant's last controller and the yardsticks, with the verdicts and any warnings."""
    provenance = read_json(tables_dir / "provenance.json")
    summary = without_aborted_costs(read_table(tables_dir / "summary.csv"))
    last = summary.drop_duplicates("variant", keep="last").set_index("variant")
    yardsticks = means_over_weeks(
        read_table(tables_dir / "yardsticks.csv"),
        "yardstick",
        provenance["settings"]["task"]["test_steps"],
    )
    rows = pd.concat([last, yardsticks.rename("yardstick: {}".format)])
    cells = {
        title: rows[column].map(form.format, na_action="ignore").fillna("-").to_numpy()
        for column, (title, form) in _FORMATS.items()
    }
    claims = read_table(tables_dir / "claims.csv")
    aborted = (last["weeks_completed"] < last["weeks"]).any()
    return "\n".join(
        [
            f"Means per test week, over {summary['weeks'].iloc[0]} weeks and the seeds:",
            pd.DataFrame(cells, index=list(rows.index)).to_string(),
            *["A variant that aborted a week has no cost."] * int(aborted),
            *(f"{title}: {_tally(claims[c])}." for c, title in _VERDICTS.items() if c in claims),
            *provenance["warnings"],
        ]
    )


def _tally(verdicts: pd.Series) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in verdicts.value_counts().items())
