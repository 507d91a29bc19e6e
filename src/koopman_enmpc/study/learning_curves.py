"""The learning curves as one small table, which `dvc plots` draws."""

from pathlib import Path

from koopman_enmpc.files import read_json
from koopman_enmpc.study.aborted import means_over_weeks
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.summary import MEASURES


def write_learning_curves(tables_dir: Path) -> None:
    """Write `curves.csv`: means over seeds and test weeks, for each variant and saved step."""
    test_steps = read_json(tables_dir / "provenance.json")["settings"]["task"]["test_steps"]
    metrics = read_table(tables_dir / "metrics.csv")
    means = means_over_weeks(metrics, ["variant", "env_steps"], test_steps)
    write_table(tables_dir / "curves.csv", means[list(MEASURES)].reset_index())
