"""The figure of the target `plants`, from its tables."""

from pathlib import Path

from koopman_enmpc.files import read_json
from koopman_enmpc.reports.page import print_style, save
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.figures.optimum import plants_against_the_optimum
from koopman_enmpc.study.figures.testbed import against_own_controls


@print_style()
def draw_plants(folder: Path) -> None:
    """Draw `plants` in `folder`: the cases with a rig if there are any, and else the others."""
    provenance, fits = read_json(folder / "provenance.json"), read_table(folder / "verdicts.csv")
    settings = provenance["settings"]["plants"]
    if len(fits):
        drawing = against_own_controls(fits, settings)
    else:
        drawing = plants_against_the_optimum(read_table(folder / "runs.csv"), settings)
    save({"plants": drawing}, folder, provenance["synthetic"])
