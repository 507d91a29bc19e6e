"""The compiled kernels against torch, and how they are compiled and kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import koopman_enmpc
from koopman_enmpc.models.mlp import Mlp, forward
from koopman_enmpc.paper.kernels import network
from koopman_enmpc.paper.kernels.plain import plain_epoch


@pytest.mark.parametrize(("real", "tolerance"), [(np.float32, 1e-6), (np.float64, 1e-14)])
def test_the_tanh_is_numpys_everywhere_and_keeps_a_nan(real, tolerance):
    x = np.append(np.linspace(-25, 25, 20001), [-1e30, 1e30, np.nan]).astype(real)
    passing_on = np.array([1, 0, 1, 0], real)
    found = network.forward(passing_on, np.array([1, 1, 1]), x[None], 0)[-1]
    np.testing.assert_allclose(found, np.tanh(x.astype(float)), atol=tolerance, rtol=0)


@pytest.mark.parametrize("seed", range(8))
def test_the_squared_error_and_its_gradient_are_torchs(seed):
    rng = np.random.default_rng(seed)
    sizes, count = rng.integers(1, 20, rng.integers(2, 6)), int(rng.choice([1, 7, 256, 600]))
    shape, n = Mlp(sizes.tolist()), rng.integers(1, sizes[-1] + 1)
    weights, gradient = rng.normal(0, 0.5, shape.n_weights), np.ones(shape.n_weights)
    inputs, targets = rng.normal(size=(sizes[0], count)), rng.normal(size=(n, count))
    found = network.squared_error(weights, sizes, inputs, targets, 3.0, gradient)

    tensor = torch.tensor(weights, requires_grad=True)
    outputs = forward(shape.layers(tensor), torch.tensor(inputs.T), torch)
    loss = 3 * (outputs[:, :n] - torch.tensor(targets.T)).square().mean()
    loss.backward()
    assert found == pytest.approx(loss.item())
    assert gradient - 1 == pytest.approx(tensor.grad.numpy(), abs=1e-6)


def test_a_plain_epoch_takes_torchs_steps_and_leaves_a_stopped_member_alone():
    rng, shape = np.random.default_rng(0), Mlp([3, 5, 2])
    start = rng.normal(0, 0.5, (2, shape.n_weights)).astype(np.float32)
    training, validation = (
        tuple(rng.normal(size=(rows, count)).astype(np.float32) for rows in (3, 2))
        for count in (10, 4)
    )
    weights, orders = start.copy(), np.array([rng.permutation(10)] * 2)
    adam = np.zeros((2, 2, shape.n_weights), np.float32), 0, 0.01
    running = np.array([True, False])
    losses = plain_epoch(
        weights, np.array(shape.sizes), training, validation, orders, 4, running, *adam
    )

    tensor = torch.tensor(start[0], requires_grad=True)
    optimiser = torch.optim.Adam([tensor], 0.01)

    def loss(data, rows):
        inputs, targets = (torch.tensor(part.T[rows]) for part in data)
        return (forward(shape.layers(tensor), inputs, torch) - targets).square().mean()

    for rows in np.split(orders[0], [4, 8]):
        optimiser.zero_grad()
        loss(training, rows).backward()
        optimiser.step()
    assert weights[0] == pytest.approx(tensor.detach().numpy(), abs=1e-5)
    assert losses[0] == pytest.approx(loss(validation, slice(None)).item(), rel=1e-4)
    assert (weights[1] == start[1]).all()


JOB = """
import numpy as np
from koopman_enmpc.paper.kernels.adam import Adam, adam_step
weights = np.ones(3)
Adam(weights, 0.25).step(np.ones(3))
print(round(weights[0], 3), sum(adam_step.stats.cache_misses.values()))
"""


@pytest.fixture
def jobs(tmp_path):
    """Starts jobs together on a copy of the package that takes no cache. Counts compilations."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(koopman_enmpc.__file__).parent, tmp_path / "koopman_enmpc", ignore=ignored)
    # A file in its place keeps even root from writing there.
    (tmp_path / "koopman_enmpc/paper/kernels/__pycache__").touch()
    (tmp_path / "scratch").mkdir()
    places = {
        "PYTHONPATH": tmp_path,
        "XDG_CACHE_HOME": tmp_path / "home",
        "TMPDIR": tmp_path / "scratch",
    }
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | {k: str(v) for k, v in places.items()}

    def start(count):
        command = [sys.executable, "-c", JOB]
        started = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        results, compiled = zip(*(job.communicate()[0].split() for job in started), strict=True)
        assert set(results) == {"0.75"}
        return sum(map(int, compiled))

    return start


def test_eight_jobs_on_a_read_only_install_compile_once_and_again_after_a_change(jobs, tmp_path):
    assert jobs(8) == 1
    assert list((tmp_path / "home").rglob("*.nbc"))
    with (tmp_path / "koopman_enmpc/paper/kernels/network.py").open("a") as other_file:
        other_file.write("CHANGED = True\n")
    assert jobs(1) == 1


def test_the_kernels_are_kept_without_a_home_too(jobs, tmp_path):
    (tmp_path / "home").touch()
    assert [jobs(1), jobs(1)] == [1, 0]
