"""A faulty plant file is told so, by its name and its fault."""

import json
import subprocess
import sys

import numpy as np
import pytest

from koopman_enmpc import InputError
from koopman_enmpc.config.plant_fit import try_fitting
from koopman_enmpc.config.study import Study
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_hour
from koopman_enmpc.plants.trials import try_physics

TANK = """\
import math, numpy
from koopman_enmpc import Plant, UnknownTerm, Variable
def balances(states, inputs, unknowns, xp):
    (T,), (heat, flow), (loss,) = states, inputs, unknowns
    return [heat - flow - loss]
def dynamics(states, inputs, xp):
    return balances(states, inputs, [states[0] / 50], xp)
plant = Plant(
    name="Tank",
    states=[Variable("T", 40, 60, 50, "°C")],
    inputs=[Variable("heat", 0, 4, 2), Variable("flow", 0.5, 1.5, 1)],
    power_input="heat",
    production_input="flow",
    unknowns=[UnknownTerm("loss", 1.0, "positive")],
    balances=balances,
    dynamics=dynamics,
)
"""
RATE = "heat - flow - loss"


def tank(folder, old="", new="", encoding="utf-8"):
    assert old in TANK
    (folder / "tank.py").write_text(TANK.replace(old, new), encoding=encoding)
    return "tank.py"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("xp):\n    (T,)", "xp)\n    (T,)", "line 3: expected ':'"),
        ('name="Tank"', "name=Tank", "line 9 with NameError"),
        ("import math", "raise SystemExit(3)\nimport math", "line 1 with SystemExit"),
        ('    power_input="heat",\n', "", "power_input"),
        ("plant = Plant", "tank = Plant", "must set the name `plant`"),
        ('"Tank"', "None", "name must be a text"),
        ('[Variable("T", 40, 60, 50, "°C")]', '(Variable("T", 40, 60, 50))', "must be a list"),
        ('[Variable("T", 40, 60, 50, "°C")]', "[]", "at least one state"),
        ('Variable("T"', 'Variable("flow"', "two variables are named 'flow'"),
        ('Variable("T"', 'Variable("Storage"', "'Storage' is taken"),
        ('Variable("T"', 'Variable("time"', "'time' is taken"),
        ('Variable("T"', 'Variable("T,1"', "cannot name a variable"),
        ("40, 60, 50", "60, 40, 50", "lower bound of 'T', 60, must be below"),
        ("40, 60, 50", "40, 60, 70", "nominal value of 'T', 70, is outside"),
        ("40, 60, 50", "40, math.inf, 50", "upper bound of 'T' must be a finite number"),
        ("40, 60, 50", "40, 60, '50'", "nominal value of 'T' must be a finite number"),
        ('power_input="heat"', 'power_input="Heat"', "Did you mean 'heat'?"),
        ('production_input="flow"', 'production_input="T"', "'T' is no input"),
        ("0, 4, 2", "0, 4, 0", "power_input 'heat' must be above 0"),
        ("0.5, 1.5, 1", "0, 1.5, 0", "production_input 'flow' must be above 0"),
        ("balances=balances", "storage_hours=0", "storage_hours must be above 0"),
        ("balances=balances", "balances=None", "Give both, or neither"),
        ("dynamics=dynamics", "dynamics=[1]", "`dynamics` must be a function"),
        ("dynamics=dynamics", "substeps=0.5", "substeps must be a whole number"),
        ('"positive"', '"postive"', "Did you mean 'positive'?"),
        ('"loss", 1.0', '"loss", -1.0', "size of 'loss' must be above 0"),
        (RATE, "heat, flow", "list of 1 derivatives, one each for T, but returns 2"),
        (f"[{RATE}]", RATE, "but returns no list"),
        (RATE, "0.0", "Write a constant as"),
        (RATE, "math.exp(T)", "`balances` fails under numpy in line 5"),
        ("(heat, flow)", "(heat,)", "with 1 states, 2 inputs, 1 unknowns"),
        (RATE, "xp.sqrt(T - 45)", "`balances` gives NaN for 'T' at T=4"),
        ("states[0] / 50", "1 / inputs[0]", "`dynamics` gives infinity for 'T'"),
        (RATE, f"3600 * ({RATE})", "cannot be integrated in 8 steps an hour"),
    ],
)
def test_a_fault_is_named(folder, old, new, message):
    with pytest.raises(InputError, match=r"^tank\.py") as error:
        load_plant(tank(folder, old, new))
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_file_that_python_cannot_decode_asks_for_utf8(folder, encoding):
    with pytest.raises(InputError, match=r"tank\.py.*as UTF-8"):
        load_plant(tank(folder, encoding=encoding))


def test_a_missing_file_is_named(folder):
    with pytest.raises(InputError, match="no plant file CSTR"):
        load_plant("CSTR")


def test_numpy_numbers_can_be_stored(folder):
    plant = load_plant(tank(folder, "40, 60, 50", "*numpy.array([40, 60, 50])", "utf-8-sig"))
    state = json.loads(json.dumps(plant.description()))["states"][0]
    assert state == {"name": "T", "lower": 40, "upper": 60, "nominal": 50, "unit": "°C"}


def test_a_nominal_point_that_drifts_gives_a_warning(folder):
    with pytest.warns(UserWarning, match="no steady state: 'T' moves by 10%"):
        load_plant(tank(folder, "0, 4, 2", "0, 4, 4"))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (f"{RATE} + 0 * numpy.exp(-T)", "fails under torch in line 5"),
        (f"{RATE} + 0 * xp.maximum(T, 0)", "fails under torch in line 5"),
        (f"{RATE} + 0 * xp.where(T > 55, xp.sqrt(T - 55), T)", "no finite slope at T="),
        (f"{RATE} + 10 * (50 - T)", "raise greybox.substeps"),
    ],
)
def test_balances_that_cannot_be_fitted_stop_only_variants_that_use_them(folder, rate, message):
    study = Study(plant=tank(folder, RATE, rate))
    plant = load_plant(study.plant)
    try_fitting(plant, study.for_variant("koopman_nn"))
    with pytest.raises(InputError, match=rf"^tank\.py.*{message}"):
        try_fitting(plant, study.for_variant("koopman_greybox"))


@pytest.mark.filterwarnings("error")
def test_the_built_in_plant_passes_the_checks_that_it_is_spared():
    try_physics(checked_declaration(cstr.plant))
    try_fitting(cstr.plant, Study(plant="copy.py").for_variant("koopman_greybox"))


def test_the_example_rests_at_its_nominal_point(repository):
    plant = load_plant(str(repository / "examples" / "two_reactors.py"))
    state = plant.state_scaling.nominal + 0.1
    for _ in range(100):
        state = simulate_hour(plant, state, plant.input_scaling.nominal)
    np.testing.assert_allclose(state, plant.state_scaling.nominal, atol=1e-3)


def test_checking_a_plant_imports_no_torch(folder):
    code = f"""
import sys
from koopman_enmpc.plants.loading import load_plant
load_plant({tank(folder)!r})
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
