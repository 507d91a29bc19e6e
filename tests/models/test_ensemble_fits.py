from dataclasses import replace

import numpy as np
import pytest
import torch

from koopman_enmpc import InputError
from koopman_enmpc.models.mlp import forward
from koopman_enmpc.paper.ensembles.pinn import PinnEnsemble, latin_hypercube
from koopman_enmpc.paper.ensembles.pinn_losses import Points, pinn_losses
from koopman_enmpc.paper.ensembles.training import fit_ensemble, make_trainer
from koopman_enmpc.plants.cstr import plant
from koopman_enmpc.study.params.loading import load_study
from koopman_enmpc.study.runs.ensemble_files import load_ensemble, save_ensemble

KNOWN = plant.without_simulator()
SMALL = {
    "ensemble": {"members": 2},
    "pinn": {"fresh": {"adam_steps": 100, "lbfgs_epochs": 15}, "lbfgs_collocation": 100},
    "plain": {"learning_rate": 3e-3, "fresh_steps": 1500},
}


def trainer_of(variant, overrides=SMALL, plant=KNOWN):
    settings = load_study([], overrides).for_variant(variant)
    return make_trainer(plant, settings, np.random.default_rng(0))


def nested_autograd_losses(network, weights, points):
    """The three losses of one member, with the reactor's balances written out."""
    layers = network.layers(weights)
    collocation, measured, targets, initial = (torch.tensor(a.T) for a in points)
    time = ((collocation[:, :1] + 1) / 2).requires_grad_()
    outputs = forward(layers, torch.cat([2 * time - 1, collocation[:, 1:]], 1), torch)
    c, T, R = 0.13675 + 0.01365 * outputs[:, 0], 0.7 + 0.1 * outputs[:, 1], 0.04 * outputs[:, 2]
    rho, F = 1 + 0.2 * collocation[:, 3], 350 + 350 * collocation[:, 4]
    dc, dT = (torch.autograd.grad(x.sum(), time, create_graph=True)[0][:, 0] for x in (c, T))
    residuals = [
        (dc - ((1 - c) * rho / 20 - R)) / 0.01365,
        (dT - ((0.3947 - T) * rho / 20 + R - F * 1.95e-4 * (T - 0.3816))) / 0.1,
    ]
    errors = (
        torch.stack(residuals),
        forward(layers, measured, torch)[:, :2] - targets,
        forward(layers, initial, torch)[:, :2] - initial[:, 1:3],
    )
    return torch.stack([error.square().mean() for error in errors])


def test_pinn_losses_and_gradients_agree_with_nested_autograd():
    rng, network = np.random.default_rng(0), PinnEnsemble.network(KNOWN, (7, 6))
    weights, loss_weights = rng.normal(0, 0.4, (3, network.n_weights)), rng.uniform(1, 5, (3, 3))
    arrays = [rng.uniform(-1, 1, (3, *shape)) for shape in [(5, 11), (5, 4), (2, 4), (5, 9)]]
    losses, gradients = pinn_losses(KNOWN, network, weights, loss_weights, Points(*arrays))
    for member in range(3):
        tensor = torch.tensor(weights[member], requires_grad=True)
        parts = nested_autograd_losses(network, tensor, [array[member] for array in arrays])
        total = parts @ torch.tensor(loss_weights[member])
        total.backward()
        assert losses[member] == pytest.approx(total.item())
        assert gradients[member] == pytest.approx(tensor.grad.numpy())


def test_latin_hypercube_points_fill_every_stratum():
    points = latin_hypercube(5, 40, np.random.default_rng(0))
    assert (np.sort(np.floor((points + 1) * 20), axis=1) == np.arange(40)).all()


def test_pinn_members_have_their_own_points():
    trainer = trainer_of("koopman_pinn")
    assert trainer.collocation.shape == (2, 5, 2000)
    assert (trainer.initial[:, 0] == -1).all()
    assert not np.allclose(*trainer.collocation)
    assert not np.allclose(*trainer.initial)


@pytest.mark.parametrize(
    ("variant", "hours"), [("koopman_pinn", 120), ("koopman_nn", 120), ("koopman_greybox", 48)]
)
def test_members_differ_predict_new_hours_and_survive_storage(
    variant, hours, plant_hours, tmp_path
):
    data, new = plant_hours[np.arange(hours)], plant_hours[np.arange(300, 600)]
    new = new[(np.abs(new.states) < 1).all(axis=1)]
    ensemble, restarts = fit_ensemble(trainer_of(variant), None, data, 0, np.random.default_rng(0))
    predicted = ensemble.predict_all(new.states, new.drives)
    assert restarts == 0
    # Each member explains most of each state's change, which an unfitted one does not.
    errors, changes = predicted - new.next_states, new.states - new.next_states
    assert ((errors**2).sum(axis=1) < 0.05 * (changes**2).sum(axis=0)).all()
    assert np.abs(predicted[0] - predicted[1]).max() > 1e-4

    save_ensemble(tmp_path / "ensemble.npz", ensemble)
    stored = load_ensemble(tmp_path / "ensemble.npz", KNOWN)
    assert (stored.predict_all(new.states, new.drives) == predicted).all()


class Saboteur:
    """Fits nothing, and ruins member 1 the first `times` times."""

    def __init__(self, members, times):
        self.untrained = trainer_of("koopman_nn", {"ensemble": {"members": members}}).untrained
        self.times, self.fresh = times, []

    def fit(self, start, fresh, data, rng):
        self.fresh.append(fresh.tolist())
        weights = start.weights.copy()
        if len(self.fresh) <= self.times:
            weights[1] = np.nan
        return replace(start, weights=weights)


def test_a_diverged_member_starts_again_and_is_counted(plant_hours):
    trainer = Saboteur(3, times=2)
    ensemble, restarts = fit_ensemble(trainer, None, plant_hours, 0, np.random.default_rng(0))
    assert restarts == 2
    assert trainer.fresh == [[True] * 3] + [[False, True, False]] * 2
    assert np.isfinite(ensemble.weights).all()
    with pytest.raises(InputError, match="diverged"):
        fit_ensemble(Saboteur(3, times=99), None, plant_hours, 0, np.random.default_rng(0))


def test_a_third_of_the_members_is_reset(plant_hours):
    trainer, rng = Saboteur(200, times=0), np.random.default_rng(0)
    before = trainer.untrained(rng)
    after, _ = fit_ensemble(trainer, before, plant_hours[np.arange(5)], 1 / 3, rng)
    changed = (after.weights != before.weights).any(axis=1)
    assert changed.tolist() == trainer.fresh[0]
    assert changed.mean() == pytest.approx(1 / 3, abs=0.14), "over four standard deviations"
