from pathlib import Path

from koopman_enmpc.study import FROM_RUNS, Study, draw_curve_figures, job, publish, run_identities

with job(snakemake):
    publish(
        Path(snakemake.input.prices).parents[1],
        [Path(path) for path in (*snakemake.input.tables, *snakemake.input.figures)],
        Path(snakemake.params.published),
        run_identities(Study.model_validate(snakemake.params.study), Path(snakemake.input.prices)),
        draw_curve_figures,
        FROM_RUNS,
    )
    print(f"The record is in {snakemake.params.published}/.")
