"""The record that goes into git. It is no rule's output, so that Snakemake never deletes it."""

PUBLISHED = RESULTS + "/published"


rule publish:
    """Finish the study, and put it in the published record."""
    input:
        every_run("run.json"),
        tables=TABLES,
        figures=figure_files(FIGURE_NAMES, "png") + figure_files(FIGURE_NAMES, "pdf"),
        prices=PRICES + "/train.csv",
    log:
        RESULTS + "/logs/publish.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        results=RESULTS,
        study=study.model_dump(mode="json"),
        published=PUBLISHED,
    script:
        "../scripts/publish.py"


rule rebuild_published:
    """Make the record's summaries, claims and learning curves anew from its own tables."""
    log:
        RESULTS + "/logs/rebuild_published.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        published=PUBLISHED,
    script:
        "../scripts/rebuild_published.py"
