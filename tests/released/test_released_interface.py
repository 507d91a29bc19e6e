"""All that release 0.1.0 promised still holds. More may have been added."""

import interface
import numpy as np
import pytest

from koopman_enmpc import InputError
from koopman_enmpc.files import read_json

RELEASED = read_json(interface.RELEASE / "interface.json")


def test_public_names_take_the_same_arguments_in_the_same_order():
    today = interface.signatures()
    assert issubclass(InputError, ValueError)
    for name, arguments in RELEASED["signatures"].items():
        names = [argument for argument, _ in arguments]
        assert [argument for argument, _ in today[name][: len(names)]] == names
        assert required(dict(today[name])) <= required(dict(arguments)), name


def test_commands_take_the_same_options_and_demand_no_more():
    today = interface.commands()
    for name, options in RELEASED["commands"].items():
        assert set(options) <= set(today[name])
        assert required(today[name]) <= required(options), name


def required(arguments):
    return {name for name, needed in arguments.items() if needed}


@pytest.mark.parametrize("variant", RELEASED["plan_keys"])
def test_a_plan_has_the_same_json_keys(variant):
    assert set(RELEASED["plan_keys"][variant]) <= set(interface.plan_keys(variant))


@pytest.mark.parametrize("names", ["params_keys", "make_targets", "extras"])
def test_no_name_is_gone(names):
    assert set(RELEASED[names]) <= set(getattr(interface, names)())


def test_the_variants_have_the_same_parts():
    today = interface.variants()
    assert {name: today[name] for name in RELEASED["variants"]} == RELEASED["variants"]


def test_the_environment_gives_the_same_hours():
    today, released = interface.environment(), RELEASED["environment"]
    assert today["spaces"] == released["spaces"]
    assert set(released["info"]) <= set(today["info"])
    for name in ("observations", "rewards"):
        np.testing.assert_allclose(today[name], released[name], rtol=0, atol=1e-9)


@pytest.mark.parametrize("variant", RELEASED["responses"])
def test_a_published_controller_gives_the_same_actions_and_plans(variant):
    today, released = interface.responses(variant), RELEASED["responses"][variant]
    assert (today["horizon"], today["variables"]) == (released["horizon"], released["variables"])
    for name, values in released["numbers"].items():
        # The OCP is strictly convex and solved in double precision, so only rounding can differ.
        scale = np.abs(values).max(axis=(0, 1) if np.ndim(values) == 3 else 0) + 1e-3
        np.testing.assert_allclose(
            today["numbers"][name] / scale, values / scale, rtol=0, atol=1e-6
        )
