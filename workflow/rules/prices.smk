"""Prices: the user's file, the download or the built-in series, split for training and testing."""

from koopman_enmpc.files import sha256_of
from koopman_enmpc.study.prices.source import find_price_file

with plain_errors():
    price_file = find_price_file(study.prices)


rule prepare_prices:
    output:
        training=PRICES + "/train.csv",
        test=PRICES + "/test_weeks.csv",
        source=PRICES + "/source.json",
    log:
        RESULTS + "/logs/prepare_prices.log",
    localrule: True  # A cluster's nodes may have no network.
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        settings=study.prices.model_dump(mode="json"),
        hours={"episode_steps": study.task.test_steps, "horizon": study.task.horizon},
        # By content, not as an input: a file just copied here can look older than the outputs.
        file={price_file.name: sha256_of(price_file)} if price_file else None,
        code=code(
            "readers/tables/*.py",
            "readers/prices/*.py",
            "study/prices/*.py",
        ),
    script:
        "../scripts/prepare_prices.py"
