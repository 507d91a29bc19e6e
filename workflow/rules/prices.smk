"""Prices: the user's file, the download or the built-in series, split for training and testing."""


with plain_errors():
    price_files = given_files(study, Path(PRICES))

# Only for the study that DVC runs: another, from a --configfile, names other files.
if os.environ.get("DVC_STAGE") == "prices":
    link_sources(study)
    link_package()


rule prepare_prices:
    output:
        training=f"{PRICES}/train.csv",
        test=f"{PRICES}/test_weeks.csv",
        source=f"{PRICES}/source.json",
    log:
        f"{RESULTS}/logs/prepare_prices.log",
    localrule: True  # A cluster's nodes may have no network.
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        study=study.model_dump(
            mode="json",
            include={"plant": True, "prices": True, "disturbances": True, "task": {"test_steps", "horizon"}},
        ),
        plant=sha256_of(plant_file(study.plant)),
        # By content, not as an input: a file just copied here can look older than the outputs.
        files=price_files,
        code=code("prepare_prices"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/prepare_prices.py"


rule prices:
    input:
        rules.prepare_prices.output,
