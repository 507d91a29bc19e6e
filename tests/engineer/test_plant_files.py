"""A faulty plant file is told so, by its name and its fault."""

import json
import subprocess
import sys

import numpy as np
import pytest

from koopman_enmpc import InputError
from koopman_enmpc.plants import cstr
from koopman_enmpc.plants.checks import checked_declaration
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.physics import simulate_step
from koopman_enmpc.plants.trials import substeps_for_balances, tried
from koopman_enmpc.study.params.plant_fit import try_fitting
from koopman_enmpc.study.params.schema import Study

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
POWER = 'power_input="heat"'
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
        (RATE, f"3600**2 * ({RATE})", "cannot be integrated in 1,024 steps an hour"),
        ("dynamics=dynamics", "substeps=10**9", "from 1 to 10,000"),
        ("dynamics=dynamics", "step_minutes=45", "step_minutes must divide an hour"),
        ("dynamics=dynamics", "step_minutes=2", "Choose from: 5, 6, 10"),
        ("dynamics=dynamics", "scenario={}", "`scenario` must be a function"),
        ("dynamics=dynamics", "power=lambda x, u, xp: u[0]", "both say what the power is"),
        ("dynamics=dynamics", "disturbances=[Variable('T', 0, 1, 0)]", "two variables are named"),
        ("dynamics=dynamics", "disturbances=[Variable('price', 0, 1, 0)]", "own column 'price'"),
        ("dynamics=dynamics", "disturbances=[Variable('air', 0, 1, 0)]", "are the disturbances"),
        (POWER, "power='heat'", "does not say what its power is"),
        (POWER, "power=Variable('heat', 0, 1, 1)", "two variables are named 'heat'"),
        (POWER, "power=lambda x, u: u[0]", "`power` fails under numpy"),
        (POWER, "power=lambda x, u, xp: [u[0]]", "one value in the shape of its arguments"),
        (POWER, "power=lambda x, u, xp: 1 / u[0]", "`power` is not finite at"),
        (POWER, "power=lambda x, u, xp: 0 * u[0] + 1", "nothing to shift"),
        ('"°C"', "enforce='below'", "'T' has enforce='below'"),
        ('"°C"', "measured=False", "no state is measured"),
        ('"°C"', "measured='no'", "must be True or False"),
        ('"°C"', "max_change=1", "'T' sets `max_change`, which only inputs have"),
        ("0, 4, 2", "0, 4, 2, enforce='upper'", "'heat' sets `enforce`, which only states have"),
        ("0, 4, 2", "0, 4, 2, max_change=0", "max_change of 'heat' must be above 0"),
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


def test_a_stiff_plant_gets_the_substeps_that_it_needs(folder):
    plant = load_plant(tank(folder, RATE, f"{RATE} + 100 * (50 - T)"))
    # The classical Runge-Kutta method is stable up to 2.8 time constants a step.
    assert plant.substeps == substeps_for_balances(plant, 2) == 64
    assert simulate_step(plant, np.ones(1), np.zeros(2)) == pytest.approx(0, abs=1e-9)


def test_a_nominal_point_that_drifts_gives_a_warning(folder):
    with pytest.warns(UserWarning, match="no steady state: 'T' moves by 10%"):
        load_plant(tank(folder, "0, 4, 2", "0, 4, 4"))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (f"{RATE} + 0 * numpy.exp(-T)", "fails under torch in line 5"),
        (f"{RATE} + 0 * xp.maximum(T, 0)", "fails under torch in line 5"),
        (f"{RATE} + 0 * xp.where(T > 55, xp.sqrt(T - 55), T)", "no finite slope at T="),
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
    assert tried(checked_declaration(cstr.plant)) == cstr.plant
    try_fitting(cstr.plant, Study(plant="copy.py").for_variant("koopman_greybox"))


def test_the_example_rests_at_its_nominal_point(repository):
    plant = load_plant(str(repository / "examples" / "two_reactors.py"))
    state = plant.state_scaling.nominal + 0.1
    for _ in range(100):
        state = simulate_step(plant, state, plant.input_scaling.nominal)
    np.testing.assert_allclose(state, plant.state_scaling.nominal, atol=1e-3)


def test_checking_a_plant_imports_no_torch(folder):
    code = f"""
import sys
from koopman_enmpc.plants.loading import load_plant
load_plant({tank(folder)!r})
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
