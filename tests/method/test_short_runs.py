"""Today's code gives the stored results, unless a method version says otherwise."""

import pytest
from short_runs import STORED, STUDY, differences, short_run

from koopman_enmpc.files import read_json
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.runs.method import method_version

SHORT = load_study([STUDY])
RENEW = "run `python tests/method/short_runs.py`"


@pytest.mark.parametrize("variant", SHORT.variants)
def test_a_short_run_gives_the_stored_results(variant, tmp_path):
    path = STORED / f"{variant}.json"
    assert path.exists(), f"For a new variant, {RENEW}."
    stored = read_json(path)
    version = method_version(SHORT.for_variant(variant).parts)
    assert stored["method"] == version, f"After raising a version, {RENEW}."

    found = short_run(variant, tmp_path)
    assert found["prices"] == stored["prices"], (
        "The same prices give another train.csv. Published runs name it by its checksum, so they "
        "would leave the record."
    )
    assert not differences(found, stored), (
        f"Results changed. If that is meant, raise a version in study/runs/method.py and {RENEW}."
    )


@pytest.mark.parametrize(
    ("variant", "change"),
    [
        ("koopman_si", "ocp: {input_weight: 0.102}"),
        ("koopman_si", "koopman: {learning_rate: 0.0101}"),
        ("koopman_nn", "ppo: {learning_rate: 0.0012}"),
        ("koopman_pinn", "pinn: {reweight_average: 0.52}"),
        ("mlp_nn", "ppo: {gamma: 0.9}"),
        ("koopman_greybox", "search: {margin: 0.012}"),
    ],
)
def test_a_small_change_of_method_is_caught(variant, change, tmp_path):
    (tmp_path / "change.yaml").write_text(change)
    found = short_run(variant, tmp_path, tmp_path / "change.yaml")
    assert differences(found, read_json(STORED / f"{variant}.json"))
