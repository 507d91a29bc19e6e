"""Params files as people write them are read right, or refused with the place and the way out."""

from datetime import date
from pathlib import Path

import pytest
import yaml

from koopman_enmpc.errors import InputError
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.params.schema import Study

ROOT = Path(__file__).parents[2]


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        Path("my.yaml").write_bytes(text.encode(encoding))
        return load_study([Path("my.yaml")])

    return load


def leaves(values, key=()):
    if not isinstance(values, dict):
        return {key}
    return {leaf for name, inner in values.items() for leaf in leaves(inner, (*key, name))}


def test_params_yaml_shows_every_key_with_its_default():
    written = yaml.safe_load((ROOT / "params.yaml").read_text(encoding="utf-8"))
    assert written.pop("recipes").keys() == Study().recipes.keys()
    assert leaves(written) == leaves(Study().model_dump(exclude={"recipes"}))
    assert load_study([ROOT / "params.yaml"]).model_dump() == Study().model_dump()


def test_the_ablation_starts_from_the_greybox_recipe():
    ablation = load_study([ROOT / "params.yaml", ROOT / "studies" / "ablation.yaml"])
    recipe, untuned = Study().for_variant("koopman_greybox"), ablation.for_variant("no_tuning")
    assert (untuned.koopman, untuned.ocp) == (recipe.koopman, recipe.ocp)


@pytest.mark.parametrize("path", sorted(ROOT.glob("studies/*.yaml")), ids=lambda path: path.stem)
def test_each_study_file_is_valid_and_has_its_own_results(path):
    study, shared = (
        load_study([ROOT / "params.yaml", path]),
        {"variants", "seeds", "stresses", "plants"},
    )
    # One that trains nothing differently can use the main study's runs.
    assert study.results != Study().results or study.model_dump(
        exclude=shared
    ) == Study().model_dump(exclude=shared)


def test_later_layers_win_key_by_key(tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    first.write_text("seeds: [1, 2]\nppo: {epochs: 3, gamma: 0.5, clip_range: 0.3}")
    second.write_text("seeds: [7]\nppo: {gamma: 0.6}\nocp: {terminal_storage: 2}")
    study = load_study(
        [first, second], {"ppo": {"clip_range": "0.4"}, "ocp": {"terminal_storage": "null"}}
    )
    assert study.seeds == (7,)
    assert (study.ppo.epochs, study.ppo.gamma, study.ppo.clip_range) == (3, 0.6, 0.4)
    assert study.ocp.terminal_storage is None


@pytest.mark.parametrize(
    ("block", "key", "written", "value"),
    [
        ("ppo", "learning_rate", "1e-4", 1e-4),
        ("koopman", "max_epochs", "1e3", 1000),
        ("koopman", "max_epochs", "010", 10),
        ("koopman", "max_epochs", "2_000", 2000),
        ("prices", "column", "NO", "NO"),
        ("prices", "allow_download", "no", False),
        ("prices", "test_period", "[2020-01-01, 2020-02-01]", (date(2020, 1, 1), date(2020, 2, 1))),
    ],
)
def test_values_are_read_as_meant(load, block, key, written, value):
    assert getattr(getattr(load(f"{block}:\n  {key}: {written}\n"), block), key) == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_are_read(load, encoding):
    assert load("prices:\r\n  column: Österreich\r\n", encoding).prices.column == "Österreich"


def test_one_windows_byte_does_not_garble_a_utf8_file(tmp_path):
    path = tmp_path / "mixed.yaml"
    path.write_bytes("prices: {column: Österreich}".encode() + "  # in €".encode("cp1252"))
    assert load_study([path]).prices.column == "Österreich"


def test_no_break_spaces_are_spaces(load):
    assert load("ppo:\n\xa0\xa0epochs:\xa03").ppo.epochs == 3


@pytest.mark.parametrize("text", ["", "# nothing\n", "ppo:\n  # epochs: 3\n"])
def test_empty_files_and_blocks_change_nothing(load, text):
    assert load(text).model_dump() == Study().model_dump()


def test_recipes_can_share_parts_by_anchor(load):
    study = load(
        "recipes:\n  a: &a {controller: koopman, ensemble: plain, tuning: ppo, max_steps: 60}\n"
        "  b: {<<: *a, tuning: search}\n"
    )
    settings = study.for_variant("b")
    assert (settings.parts.tuning, settings.collection.max_steps) == ("search", 60)


RECIPE = "recipes:\n  mlp_nn:\n    settings:\n      "
FAULTS = [
    ("ppo:\n  learning_rat: 0.1", 2, "ppo.learning_rat", "Did you mean 'learning_rate'?"),
    ("seed: [1]", 1, "seed", "Did you mean 'seeds'?"),
    ("task:\nhorizon: 3", 2, "horizon", "under `task:`"),
    ("ppo.gamma: 0.9", 1, "ppo.gamma", "under `ppo:`"),
    ("ppo:\n  gamma: 1.5", 2, "ppo.gamma", "at least 0 and at most 1, but is 1.5"),
    ("ppo:\n  gamma: 0,9", 2, "ppo.gamma", "decimal point"),
    ("ppo:\n  gamma: nan", 2, "ppo.gamma", "must be a number"),
    ("ppo:\n  epochs: true", 2, "ppo.epochs", "not a true/false"),
    ("ppo:\n  epochs:", 2, "ppo.epochs", "but is empty"),
    ("ppo:\n  steps: 100", 1, "ppo", "multiple of environments"),
    ("ppo: 3", 1, "ppo", "a block"),
    ("task:\n  horizon: 1:30", 2, "task.horizon", "a whole number"),
    ("task:\n  cost_weight: 0", 2, "task.cost_weight", "above 0, or null"),
    ("task:\n  initial_storage: [1, 2, 3]", 2, "task.initial_storage", "of 2 entries"),
    ("seeds: 10", 1, "seeds", "[list]"),
    ("seeds:\n  - 0\n  - -1", 3, "seeds[1]", "at least 0"),
    ("seeds: [1, 1]", 1, "seeds", "twice"),
    ("collection:\n  schedule:\n    - {steps: 20}", 3, "schedule[0].until", "is missing"),
    ("ocp:\n  solver: DAQP", 2, "ocp.solver", "Did you mean 'daqp'?"),
    ("prices:\n  column: 2024", 2, "prices.column", "quotes"),
    ("prices:\n  test_period: [2023-02-30, 2023-05-01]", 2, "test_period[0]", "a date"),
    ("results: results/published/tables", 1, "results", "published record"),
    ("results: 'a{b}'", 1, "results", "wildcards"),
    ("variants: [koopman_si, koopman_pin]", 1, "variants[1]", "Did you mean 'koopman_pinn'?"),
    ("recipes:\n  ../up: {controller: mlp, ensemble: pinn, tuning: ppo}", 2, "../up", "letters"),
    ("recipes:\n  mlp_nn: {tuning: search}", 2, "recipes.mlp_nn", "tuning: ppo"),
    (RECIPE + "pop: {epochs: 1}", 4, "settings.pop", "Did you mean 'ppo'?"),
    (RECIPE + "task: {horizon: 3}", 4, "settings.task", "same for all variants"),
    (RECIPE + "ppo: {epoch: 1}", 4, "settings.ppo.epoch", "Did you mean 'epochs'?"),
    (RECIPE + "ppo: {epochs: 0}\nvariants: [koopman_si]", 4, "settings.ppo.epochs", "at least 1"),
    ("koopman:\n  surrogate_rounds: 1", 2, "koopman.surrogate_rounds", "koopman_si"),
    ("ppo:\n  epochs: 1\nseeds: [1]\nppo:\n  gamma: 0.9", 4, "'ppo'", "already set on line 1"),
    ("ppo:\n\tepochs: 1", 2, "YAML", "not tabs"),
    ("seeds: [1, 2\nplant: cstr", 2, "YAML", "starts on line 1"),
    ('prices:\n  file: "C:\\data\\p.csv"', 2, "YAML", "single quotes"),
    ("seeds:[1]", 1, "key: value", "space"),
    ("seeds: !!int x", 1, "!!int", "Remove"),
    ("seeds: [1]\nplant: a\0b", 2, "control character", "UTF-8"),
]


@pytest.mark.parametrize(("text", "line", "key", "advice"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_fault_is_named_with_its_line_and_the_way_out(load, text, line, key, advice):
    with pytest.raises(InputError) as raised:
        load(text)
    (message,) = str(raised.value).splitlines()
    assert message.startswith(f"my.yaml, line {line}: ")
    assert key in message
    assert advice in message


def test_each_fault_is_traced_to_the_layer_that_set_it(tmp_path):
    overlay = tmp_path / "overlay.yaml"
    overlay.write_text("ppo: {epochs: 2}\ntask: {horizon: 0}")
    with pytest.raises(InputError) as raised:
        load_study([ROOT / "params.yaml", overlay], {"ppo": {"gamma": 2}})
    first, second = str(raised.value).splitlines()
    assert "overlay.yaml, line 2: task.horizon" in first
    assert second.startswith("the command line: ppo.gamma")


def test_a_recipe_that_does_not_run_may_clash_with_the_study(load):
    study = load("variants: [koopman_nn]\nkoopman: {surrogate_rounds: 1}")
    assert study.for_variant("koopman_nn").koopman.surrogate_rounds == 1


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        load_study([tmp_path / "absent.yaml"])
