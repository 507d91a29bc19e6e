"""The record that goes into git. It is no rule's output, so that Snakemake never deletes it."""

PUBLISHED = f"{RESULTS}/published"


rule publish:
    """Finish the study, and put it in the published record."""
    input:
        every_run("run.json"),
        tables=TABLES,
        figures=figure_files(FIGURE_NAMES, "png") + figure_files(FIGURE_NAMES, "pdf"),
        prices=f"{PRICES}/train.csv",
    log:
        f"{RESULTS}/logs/publish.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        study=study.model_dump(mode="json"),
        published=PUBLISHED,
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/publish.py"


rule publish_side:
    """Finish a study in results/NAME/, and put its tables in the record of results/."""
    input:
        every_run("run.json"),
        tables=TABLES,
    log:
        f"{RESULTS}/logs/publish_side.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/publish_side.py"


rule rebuild_published:
    """Make the record's summaries, claims and learning curves anew from its own tables."""
    log:
        f"{RESULTS}/logs/rebuild_published.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        published=PUBLISHED,
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/rebuild_published.py"
