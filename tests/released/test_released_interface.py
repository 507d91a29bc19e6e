"""All that the earlier releases promised still holds. More may have been added."""

import interface
import numpy as np
import pytest

from koopman_enmpc import InputError
from koopman_enmpc.files import read_json


@pytest.fixture(params=interface.RELEASES, ids=lambda path: path.name)
def released(request):
    return read_json(request.param / "interface.json") | {"folder": request.param}


def test_public_names_take_the_same_arguments_in_the_same_order(released):
    today = interface.signatures()
    assert issubclass(InputError, ValueError)
    for name, arguments in released["signatures"].items():
        names = [argument for argument, _ in arguments]
        assert [argument for argument, _ in today[name][: len(names)]] == names
        assert required(dict(today[name])) <= required(dict(arguments)), name


def test_commands_take_the_same_options_and_demand_no_more(released):
    today = interface.commands()
    for name, options in released["commands"].items():
        assert set(options) <= set(today[name])
        assert required(today[name]) <= required(options), name


def required(arguments):
    return {name for name, needed in arguments.items() if needed}


@pytest.mark.parametrize("variant", ["koopman_pinn", "mlp_nn"])
def test_a_plan_has_the_same_json_keys(released, variant):
    assert set(released["plan_keys"][variant]) <= set(interface.plan_keys(variant))


@pytest.mark.parametrize("names", ["params_keys", "make_targets", "extras"])
def test_no_name_is_gone(released, names):
    assert set(released[names]) <= set(getattr(interface, names)())


def test_the_variants_have_the_same_parts(released):
    today = interface.variants()
    assert {name: today[name] for name in released["variants"]} == released["variants"]


def test_the_environment_gives_the_same_hours(released):
    today, released = interface.environment(), released["environment"]
    assert today["spaces"] == released["spaces"]
    assert set(released["info"]) <= set(today["info"])
    for name in ("observations", "rewards"):
        np.testing.assert_allclose(today[name], released[name], rtol=0, atol=1e-9)


def test_published_controllers_give_the_same_actions_and_plans(released):
    for variant, then in released["responses"].items():
        today = interface.responses(variant, released["folder"])
        assert (today["horizon"], today["variables"]) == (then["horizon"], then["variables"])
        for name, values in then["numbers"].items():
            assert np.shape(today["numbers"][name]) == np.shape(values)
            if variant == "koopman_adaptive":  # It may plan better than it did.
                continue
            # The OCP is strictly convex and solved in double precision: only rounding can differ.
            scale = np.abs(values).max(axis=(0, 1) if np.ndim(values) == 3 else 0) + 1e-3
            np.testing.assert_allclose(
                today["numbers"][name] / scale, values / scale, rtol=0, atol=1e-6
            )
