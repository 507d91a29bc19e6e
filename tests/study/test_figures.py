import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from made_up_tables import (
    made_up_bounds,
    made_up_metrics,
    made_up_yardsticks,
    write_made_up_tables,
)
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image

from koopman_enmpc import Plant, UnknownTerm, Variable
from koopman_enmpc.control.neural import NeuralController
from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.files import write_json, write_text
from koopman_enmpc.paper.ensembles.plain import PlainEnsemble
from koopman_enmpc.paper.tuning.networks import BranchedShape
from koopman_enmpc.plants import cstr
from koopman_enmpc.reports import page
from koopman_enmpc.simulation.episodes import Trajectories
from koopman_enmpc.study import figures
from koopman_enmpc.study.figures import loops, networks, runs
from koopman_enmpc.study.figures.comparison import against_yardsticks
from koopman_enmpc.study.figures.curves import draw_curve_figures
from koopman_enmpc.study.figures.headline import headline
from koopman_enmpc.study.figures.labels import symbol
from koopman_enmpc.study.figures.learning import learning_curves
from koopman_enmpc.study.figures.offsets import bound_offsets
from koopman_enmpc.study.figures.trajectories import control_trajectories
from koopman_enmpc.study.figures.variants import variant_looks
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.ensemble_files import save_ensemble
from koopman_enmpc.study.runs.folder import RunFolder

NOT_A_FORMULA = r"$\nosuch{$"
OTHER_PLANT = Plant(
    name="two tanks",
    states=[Variable(n, 0, 1, 0.5) for n in (NOT_A_FORMULA, "jacket_temperature", "_x", "c2")],
    inputs=[Variable(n, 0, 2, 1) for n in ("feed", "coolant_flow_one", "coolant_flow_two")],
    power_input="coolant_flow_one",
    production_input="feed",
    unknowns=[UnknownTerm("rate", 1.0)],
)


@pytest.fixture(autouse=True)
def _print_style():
    with page.print_style():
        yield


def texts(drawing):
    return [text.get_text() for text in drawing.figure.findobj(Text) if text.get_text()]


def assert_legible(drawing):
    """No label leaves the page or touches another."""
    figure = drawing.figure
    figure.draw_without_rendering()
    labels = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
    for axes in figure.axes:
        labels += [child for child in axes.get_children() if isinstance(child, Text)]
        labels += [axes.xaxis.label, axes.yaxis.label]
    boxes = [
        (t.get_text(), t.get_window_extent()) for t in labels if t.get_text() and t.get_visible()
    ]
    for text, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (one, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (one, other)


def test_schematics_show_the_settings_and_the_plants_names():
    settings = Study(
        koopman={"latent_size": 11, "encoder_hidden": [5]},
        networks={"branches": [21, 7, 9, 23], "trunk": [61, 62, 63]},
        ensemble={"hidden": [37, 3]},
    ).for_variant("koopman_pinn")
    expected = {
        loops.method: ["4 → 5 → 11", "coolant_flow_two"],
        networks.critic: ["21\ntanh", "63\ntanh", "concatenate: 60", NOT_A_FORMULA],
        networks.pinn: ["37\ntanh", "rate(τ)", f"{NOT_A_FORMULA}(0)"],
    }
    for draw, parts in expected.items():
        drawing = draw(OTHER_PLANT, settings)
        assert_legible(drawing)
        assert [part for part in parts if part not in "|".join(texts(drawing))] == []


def test_each_variant_keeps_its_own_colour():
    ablation = variant_looks(["koopman_greybox", *"abcdefg"])
    assert len({look.colour for look in ablation.values()}) == 8
    assert variant_looks([*"gfedcba", "koopman_greybox"]) == ablation
    assert variant_looks(Study().variants)["koopman_greybox"] == ablation["koopman_greybox"]
    assert (
        len({(look.colour, look.line) for look in variant_looks(map(str, range(20))).values()})
        == 20
    )


def test_learning_curves_shade_the_worse_side_and_mark_the_best_controller():
    metrics = made_up_metrics(["koopman_pinn", "koopman_greybox"], seeds=3, steps=[20, 40, 60])
    best = (metrics["seed"] == 1) & (metrics["env_steps"] == 40)
    metrics.loc[best, ["reward", "violations", "relative_cost"]] = 169.0, 7.0, 0.9
    drawing = learning_curves(metrics, variant_looks(metrics["variant"]))
    reward, _, violations, cost = drawing.figure.axes

    assert "koopman_greybox" not in texts(drawing)
    seeds = metrics.query("variant == 'koopman_pinn' and env_steps == 20 and week == 0")
    for axes, column, worse, value in (
        (reward, "reward", -1, 169.0),
        (violations, "violations", 1, 7.0),
        (cost, "relative_cost", 1, 0.9),
    ):
        mean, deviation = seeds[column].mean(), seeds[column].std()
        band = axes.collections[0].get_paths()[0].vertices
        edges = band[band[:, 0] == 20, 1]
        assert [edges.min(), edges.max()] == pytest.approx(sorted([mean, mean + worse * deviation]))
        assert axes.lines[-1].get_xydata().tolist() == [[40, value]]


def test_a_study_without_the_papers_main_method_shows_all_its_variants():
    metrics = made_up_metrics(["koopman_si", "koopman_greybox"], seeds=1, steps=[20, 40])
    assert "koopman_greybox" in texts(learning_curves(metrics, variant_looks(metrics["variant"])))


@pytest.mark.parametrize(
    ("step_hours", "early", "later"),
    [(1, [20, 300], [1200, 2400, 4000]), (0.25, [5, 75, 300], [600, 1000])],
)
def test_the_first_300_hours_have_panels_of_their_own_that_hold_all(step_hours, early, later):
    metrics = made_up_metrics(["mlp_nn"], 2, [20, 300, 1200, 2400, 4000])
    drawing = learning_curves(metrics, variant_looks(["mlp_nn"]), step_hours=step_hours)
    assert len(drawing.figure.axes) == 8
    for axes, hours in zip(drawing.figure.axes, [early, later] * 4, strict=True):
        assert axes.lines[0].get_xdata().tolist() == hours
        bands = [band.get_paths()[0].vertices for band in axes.collections]
        for x, y in np.concatenate([axes.lines[0].get_xydata(), *bands]):
            assert axes.viewLim.contains(x, y)
    assert "Plant hours" in texts(drawing)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("rho", "ρ"),
        ("omega", "ω"),
        ("sigma2", "σ2"),
        ("lambda_in", "λ_in"),
        ("pipe", "pipe"),
        ("feed_rho", "feed_rho"),
        ("PI", "PI"),
    ],
)
def test_only_names_of_greek_letters_become_letters(name, shown):
    assert symbol(name) == shown


def test_schematics_write_greek_letters_and_count_hours():
    plant, settings = replace(cstr.plant, step_minutes=15), Study().for_variant("koopman_pinn")
    found = texts(loops.method(plant, settings)) + texts(networks.pinn(plant, settings))
    assert {"ρ, F", "ρ", "repeat with the new controller, up to 625 plant hours"} < set(found)
    assert all(part in "|".join(found) for part in ("37 prices", r"(0.25\,"))


@pytest.mark.parametrize("yardsticks", [False, True])
def test_a_controller_that_aborts_a_week_does_not_look_cheap(yardsticks):
    metrics = made_up_metrics(["koopman_si"], seeds=2, steps=[20, 40, 60])
    metrics = metrics.assign(relative_cost=0.9 + 0.02 * metrics["seed"])
    early, first_seed = metrics["env_steps"] == 20, metrics["seed"] == 0
    lost = (early | (first_seed & (metrics["env_steps"] == 40))) & (metrics["week"] == 0)
    metrics.loc[lost, ["steps", "relative_cost"]] = 3, 0.1
    looks = variant_looks(metrics["variant"])

    def draw(table):
        if yardsticks:
            return against_yardsticks(table, made_up_yardsticks(), looks, 168)
        return learning_curves(table, looks, 168)

    drawing = draw(metrics)
    curve = drawing.figure.axes[3].lines[0].get_xydata()
    assert curve == pytest.approx(np.array([[40, 0.92], [60, 0.91]]))
    assert "leaves out 3 controllers" in drawing.caption
    assert "leaves out" not in draw(metrics.assign(steps=168)).caption
    assert_legible(draw(metrics.assign(steps=3)))


def test_the_zoom_spans_the_yardsticks_for_any_variants():
    metrics = made_up_metrics([f"without_the_ingredient_{i}" for i in range(7)], 2, [20, 2500])
    looks = variant_looks(metrics["variant"])
    drawing = against_yardsticks(metrics, made_up_yardsticks(), looks)
    low, high = drawing.figure.axes[1].get_ylim()
    assert 167.5 < low < 168 and 170.1 < high < 170.5
    assert set(looks) < set(texts(drawing))
    assert_legible(drawing)


def test_what_a_study_cannot_show_is_explained():
    metrics = made_up_metrics(["koopman_si"], seeds=1, steps=[20])
    looks = variant_looks(metrics["variant"])
    assert "A variance needs two seeds or more." in texts(learning_curves(metrics, looks))
    offsets = bound_offsets(made_up_bounds(metrics, cstr.plant), cstr.plant, looks)
    assert any("has moved its bounds" in text for text in texts(offsets))


def test_offsets_have_a_panel_per_bound_of_the_plant():
    metrics = made_up_metrics(["koopman_si", "mine"], seeds=1, steps=[20, 40])
    looks = variant_looks(metrics["variant"])
    drawing = bound_offsets(made_up_bounds(metrics, OTHER_PLANT), OTHER_PLANT, looks)
    assert len(drawing.figure.axes) == 10
    assert f"(b) Upper bound of {NOT_A_FORMULA}" in texts(drawing)
    _, line = drawing.figure.axes[1].lines
    assert to_hex(line.get_color()) == looks["mine"].colour.lower()
    assert (line.get_ydata() < 0).all()


def test_trajectories_stop_at_an_abort_and_omit_states_far_from_their_bounds():
    states = np.zeros((1, 7, 4))
    states[0, 2, 0], states[0, 6, 1] = 1.0, 9.0  # The second comes after the abort.
    ran, hourly = np.arange(6)[None] < 4, np.zeros((1, 6))
    stock, inputs, prices = np.ones((1, 7, 1)), np.zeros((1, 6, 3)), Forecast(np.ones((1, 6, 1)))
    episode = Trajectories(
        OTHER_PLANT, states, states, stock, inputs, prices, hourly, hourly, hourly, ran, 0
    )
    drawing = control_trajectories(
        {"mine": {20: episode}}, OTHER_PLANT, np.full(6, 30.0), variant_looks(["mine"]), "a week"
    )
    assert {NOT_A_FORMULA, "aborted after 4 h"} < set(texts(drawing))
    assert "jacket_temperature" not in texts(drawing)
    assert "(a) 20 plant hours" in texts(drawing)
    assert [tick.get_text() for tick in drawing.figure.axes[1].get_yticklabels()] == ["0", "1", "2"]
    assert drawing.caption.endswith("here: jacket_temperature, _x, c2.")
    assert {line.get_xdata().max() for axes in drawing.figure.axes for line in axes.lines} == {4}
    assert_legible(drawing)


@pytest.mark.parametrize(
    ("saved", "shown"),
    [
        (Study().collection.totals(), [20, 500, 2500]),
        (list(range(20, 201, 20)), [20, 100, 200]),
        ([20, 40], [20, 40]),
        ([20], [20]),
    ],
)
def test_shown_steps_are_the_papers_or_what_the_run_has(saved, shown):
    assert runs.shown_steps(saved, early=20) == shown


def test_saved_runs_are_replayed(tmp_path):
    study = Study(results=str(tmp_path), variants=["mlp_nn"], seeds=[3], task={"test_steps": 5})
    folder, plant, rng = RunFolder.of(tmp_path, "mlp_nn", 3), cstr.plant, np.random.default_rng(0)
    shape = BranchedShape(plant, 9, 2, study.networks)
    policy = NeuralController(plant, 9, np.zeros((2, 2)), shape.network, shape.random_weights(rng))
    weights = rng.normal(size=(2, PlainEnsemble.network(plant, (3,)).n_weights))
    policy.save(folder.controller(20))
    save_ensemble(folder.ensemble(20), PlainEnsemble(plant, (3,), weights))
    write_json(folder.record, {"env_steps": [20]})
    hours = [f"7,2018-03-26T{hour:02}:00Z,{40 + hour % 2 * 10}\n" for hour in range(16)]
    write_text(tmp_path / "test_weeks.csv", "week,utc_timestamp,price\n" + "".join(hours))
    write_json(tmp_path / "source.json", {"synthetic": False})

    runs.draw_run_figures(study, tmp_path, tmp_path)
    for name in figures.FROM_RUNS:
        with Image.open(tmp_path / f"{name}.png") as picture:
            caption = picture.info["Description"]
        assert all(part in caption for part in ("test week 7", "seed 3", "5 hours"))


@pytest.mark.parametrize(
    ("variants", "shown"),
    [
        (Study().variants, ["koopman_pinn", "koopman_nophysics"]),
        (["b", "mlp_nn", "a"], ["mlp_nn", "b"]),
        (["a"], ["a"]),
    ],
)
def test_the_headline_shows_the_mean_costs_of_two_variants_at_most(variants, shown):
    metrics = made_up_metrics(variants, seeds=2, steps=[20, 40])
    drawing = headline(metrics, made_up_yardsticks(), variant_looks(variants))
    assert_legible(drawing)
    assert len(drawing.figure.legends[0].texts) == len(shown)
    means = metrics.groupby(["variant", "env_steps"])["relative_cost"].mean()
    for line, variant in zip(drawing.figure.axes[0].lines[: len(shown)], shown, strict=True):
        assert line.get_ydata() == pytest.approx(means[variant].to_numpy())


def test_curves_are_rebuilt_from_the_tables_alone(tmp_path):
    metrics = made_up_metrics(["007"], seeds=1, steps=[20])
    write_made_up_tables(
        tmp_path, metrics, replace(OTHER_PLANT, states=OTHER_PLANT.states[:1]), True
    )
    draw_curve_figures(tmp_path, tmp_path / "figures")
    for name in figures.FROM_TABLES:
        with Image.open(tmp_path / "figures" / f"{name}.png") as picture:
            assert page.STAMP in picture.info["Description"]
        assert "Not drawn" not in picture.info["Description"]


def test_files_repeat_exactly_and_only_synthetic_prices_are_stamped(tmp_path):
    for folder, synthetic in (("one", True), ("two", True), ("real", False)):
        drawing = loops.dyna_loop()
        page.save({"loop": drawing}, tmp_path / folder, synthetic)
        assert (page.STAMP in texts(drawing)) == synthetic
    for file in ("loop.png", "loop.pdf"):
        content = (tmp_path / "one" / file).read_bytes()
        assert content == (tmp_path / "two" / file).read_bytes()
        assert not re.search(rb"/(Creation|Mod)Date", content)
