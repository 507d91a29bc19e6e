"""A reactor with no thermometer: the hidden temperature makes its concentration swing."""

from dataclasses import replace

import numpy as np
import pytest
from small_plants import fitted_to, log_of

from koopman_enmpc import load_controller
from koopman_enmpc.models.experience import Experience
from koopman_enmpc.operation.training_data import transitions
from koopman_enmpc.plants.loading import load_plant


@pytest.mark.parametrize("seed", [0, 1])
def test_the_past_stands_in_for_the_temperature(seed, tmp_path):
    whole = load_plant("cstr")
    plant = replace(whole, states=[replace(s, measured=s.name != "T") for s in whole.states])
    fitted_to(plant, log_of(plant, 200, seed)).save(tmp_path / "reactor.npz")
    posterior = load_controller(tmp_path / "reactor.npz").posterior
    assert not posterior.prior.signed, "A refit would lose the swing."

    fresh = transitions([[log_of(plant, 200, seed + 10)]], plant, 0.25)
    errors = posterior.residuals(Experience.of(fresh, posterior.model.past))
    present = np.column_stack([fresh.states, fresh.drives, np.ones(len(fresh))])
    without_a_past = fresh.next_states - present @ np.linalg.lstsq(present, fresh.next_states)[0]
    assert errors.std() < 0.5 * without_a_past.std()
