"""The study: prices, one training run per variant and seed, evaluation, tables and figures."""

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/prices.smk"
include: "workflow/rules/train.smk"
include: "workflow/rules/evaluate.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/trials.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        rules.tables.input,
        FIGURES,


onstart:
    # `status` writes no results, and may run beside a study.
    if any(job.log and job.name != "status" for job in workflow.dag.needrun_jobs()):
        with plain_errors():
            claim_results(RESULTS)
    if any(job.name == "train" for job in workflow.dag.needrun_jobs()):
        try_plant()


onsuccess:
    if any(job.name == "all" for job in workflow.dag.jobs):
        from koopman_enmpc.study import result_overview

        print(f"\n{result_overview(Path(RESULTS, 'tables'))}\n", flush=True)
        print(f"The figures are in {RESULTS}/figures/, the tables in {RESULTS}/tables/.\n", flush=True)
