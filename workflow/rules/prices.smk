"""Prices: the user's file, the download or the built-in series, split for training and testing."""


with plain_errors():
    price_file = find_price_file(study.prices)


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
        settings=study.prices.model_dump(mode="json"),
        hours={"episode_steps": study.task.test_steps, "horizon": study.task.horizon},
        # By content, not as an input: a file just copied here can look older than the outputs.
        file={price_file.name: sha256_of(price_file)} if price_file else None,
        code=code("prepare_prices"),
    conda:
        "../envs/study.yaml"
    script:
        "../scripts/prepare_prices.py"
