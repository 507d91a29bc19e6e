import numpy as np
import pytest
import torch
from scipy.optimize import rosen, rosen_der

from koopman_enmpc.models.early_stopping import EarlyStopping
from koopman_enmpc.models.lbfgs import minimise
from koopman_enmpc.paper.kernels.adam import Adam


def rosenbrock(weights, _):
    return np.array([rosen(row) for row in weights]), np.array([rosen_der(row) for row in weights])


def test_adam_takes_the_steps_of_torch():
    weights, tensor = np.ones(5), torch.ones(5, dtype=torch.float64, requires_grad=True)
    ours, theirs = Adam(weights, 0.1), torch.optim.Adam([tensor], 0.1)
    for gradient in np.random.default_rng(0).normal(size=(20, 5)) * np.logspace(-9, 1, 5):
        ours.step(gradient)
        tensor.grad = torch.tensor(gradient)
        theirs.step()
    assert weights == pytest.approx(tensor.detach().numpy(), abs=1e-12)


def test_lbfgs_finds_the_rosenbrock_minimum_for_each_model():
    starts = np.random.default_rng(0).uniform(0, 2, (4, 30))
    assert minimise(rosenbrock, starts, 15) == pytest.approx(1, abs=1e-6)


def test_models_share_no_line_search_and_a_broken_one_sinks_no_other():
    starts = np.random.default_rng(1).uniform(-2, 2, (3, 6))
    starts[1] = np.nan
    together = minimise(rosenbrock, starts, 1)
    for row in (0, 2):
        assert together[row].tolist() == minimise(rosenbrock, starts[[row]], 1)[0].tolist()
        assert rosen(together[row]) < rosen(starts[row]) / 10


def test_lbfgs_backs_off_from_where_the_loss_is_not_finite():
    def barrier(weights, _):
        with np.errstate(all="ignore"):
            return (100 * weights - np.log(weights))[:, 0], 100 - 1 / weights

    assert minimise(barrier, np.array([[0.5]]), 3) == pytest.approx(0.01)


def test_early_stopping_keeps_the_best_and_ignores_what_comes_after_the_stop():
    stopping = EarlyStopping(np.zeros((2, 1)), patience=2)
    for epoch, losses in enumerate([(3, 9), (1, 8), (2, np.nan), (2, 7), (0, 7)], start=1):
        stopping.update(np.full((2, 1), epoch), np.array(losses))
    assert stopping.best.ravel().tolist() == [2, 4]
    assert stopping.running.tolist() == [False, True]
