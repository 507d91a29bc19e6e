from pathlib import Path

from koopman_enmpc.study import draw_curve_figures, job, result_overview, write_conclusions

with job(snakemake):
    published = Path(snakemake.params.published)
    tables = published / "tables"
    for folder in (tables, *(path.parent for path in tables.glob("*/provenance.json"))):
        write_conclusions(folder)
    draw_curve_figures(tables, published / "figures")
    print(result_overview(tables))
