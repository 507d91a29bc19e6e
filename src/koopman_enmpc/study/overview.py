"""The short result table that the workflow prints at its end."""

from pathlib import Path

import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.study.csv_files import read_table

_FORMATS = {
    "env_steps": ("plant steps", "{:.0f}"),
    "seeds": ("seeds", "{:.0f}"),
    "reward": ("reward", "{:.2f}"),
    "violations": ("violations", "{:.1f}"),
    "relative_cost": ("relative cost", "{:.3f}"),
    "weeks_completed": ("weeks completed", "{:.3g}"),
}


def overview(tables_dir: Path) -> str:
    """Each variant's last controller and the yardsticks, with the verdicts and any warnings."""
    summary = read_table(tables_dir / "summary.csv")
    last = summary.drop_duplicates("variant", keep="last").set_index("variant")
    yardsticks = read_table(tables_dir / "yardsticks.csv").groupby("yardstick", sort=False).mean()
    rows = pd.concat([last, yardsticks.rename("yardstick: {}".format)])
    cells = {
        title: rows[column].map(form.format, na_action="ignore").fillna("-").to_numpy()
        for column, (title, form) in _FORMATS.items()
    }
    verdicts = read_table(tables_dir / "claims.csv")["verdict"].value_counts()
    return "\n".join(
        [
            f"Means per test week, over {summary['weeks'].iloc[0]} weeks and the seeds:",
            pd.DataFrame(cells, index=list(rows.index)).to_string(),
            "The paper's claims: " + ", ".join(f"{n} {kind}" for kind, n in verdicts.items()) + ".",
            *read_json(tables_dir / "provenance.json")["warnings"],
        ]
    )
