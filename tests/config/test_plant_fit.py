"""Settings that are valid in themselves, but not for the study's plant."""

import pytest

from koopman_enmpc.errors import InputError
from koopman_enmpc.study.params.loading import load_runnable_study


@pytest.fixture
def load(tmp_path):
    def load(text, plant_changes=""):
        plant, params = tmp_path / "my plant.py", tmp_path / "my.yaml"
        plant.write_text(
            "from dataclasses import replace\nfrom koopman_enmpc.plants import cstr\n"
            f"plant = replace(cstr.plant, {plant_changes})"
        )
        params.write_text(text)
        return load_runnable_study([params], {"plant": str(plant)})

    return load


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("task: {test_storage: 7}", "task.test_storage"),
        ("task: {initial_storage: [1, 7]}", "task.initial_storage"),
        ("ocp: {terminal_storage: 7}", "ocp.terminal_storage"),
        (
            "recipes: {koopman_greybox: {settings: {ocp: {terminal_storage: 7}}}}",
            "recipes.koopman_greybox.settings.ocp.terminal_storage",
        ),
    ],
)
def test_storage_levels_must_fit_the_tank(load, text, key):
    with pytest.raises(InputError) as raised:
        load(text)
    (message,) = str(raised.value).splitlines()
    assert f"line 1: {key}: must be from 0 to 6" in message
    load(text, "storage_hours=7")


def test_only_variants_that_use_physics_need_it(load):
    no_physics = "balances=None, unknowns=()"
    load("variants: [koopman_nn, koopman_si, mlp_nn]", no_physics)
    for variant in ("koopman_pinn", "mlp_pinn", "koopman_greybox"):
        with pytest.raises(InputError, match=f"{variant} needs the known physics.*koopman_nn"):
            load(f"variants: [{variant}]", no_physics)


def test_a_study_needs_a_simulator(load):
    with pytest.raises(InputError, match=r"no simulator.*koopman-enmpc fit"):
        load("", "dynamics=None")
