"""Figures 6 and 9 to 11, which need the tables and nothing else."""

from pathlib import Path

from koopman_enmpc.files import read_json
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import print_style, save
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.figures import HEADLINE, LEARNING, OFFSETS, YARDSTICKS
from koopman_enmpc.study.figures.comparison import against_yardsticks
from koopman_enmpc.study.figures.headline import headline
from koopman_enmpc.study.figures.learning import learning_curves
from koopman_enmpc.study.figures.offsets import bound_offsets
from koopman_enmpc.study.figures.variants import variant_looks


@print_style()
def draw_curve_figures(tables_dir: Path | str, figures_dir: Path | str) -> None:
    """Draw from `metrics.csv`, `bounds.csv`, `yardsticks.csv` and `provenance.json`."""
    tables = Path(tables_dir)
    provenance = read_json(tables / "provenance.json")
    metrics, bounds, yardsticks = (
        read_table(tables / f"{name}.csv") for name in ("metrics", "bounds", "yardsticks")
    )
    looks = variant_looks(metrics["variant"])
    test_steps = provenance["settings"]["task"]["test_steps"]
    plant = Plant.from_description(provenance["plant"])
    drawings = {
        LEARNING: learning_curves(metrics, looks, test_steps, plant.step_hours),
        OFFSETS: bound_offsets(bounds, plant, looks),
        YARDSTICKS: against_yardsticks(metrics, yardsticks, looks, test_steps, plant.step_hours),
        HEADLINE: headline(metrics, yardsticks, looks, test_steps, plant.step_hours),
    }
    save(drawings, Path(figures_dir), provenance["synthetic"])
