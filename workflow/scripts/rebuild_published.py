from pathlib import Path

from koopman_enmpc.figures.curves import draw_curve_figures
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.jobs import job
from koopman_enmpc.study.overview import overview

with job(snakemake):
    published = Path(snakemake.params.published)
    tables = published / "tables"
    for folder in (tables, *(path.parent for path in tables.glob("*/provenance.json"))):
        write_conclusions(folder)
    draw_curve_figures(tables, published / "figures")
    print(overview(tables))
