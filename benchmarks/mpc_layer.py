"""Forward plus backward through the OCP: the fast solver beside cvxpylayers, and qpth if installed.

Every solve starts cold, from a closed-loop state of a fitted model. The last line is JSON.
"""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

import reactor  # isort: skip
import numpy as np
import torch

from koopman_enmpc.control.condensed import _condense
from koopman_enmpc.control.layer import FastSolver
from koopman_enmpc.control.ocp import Ocp
from koopman_enmpc.control.reference import ACCURATE, ReferenceSolver

Solver = Callable[..., torch.Tensor]
BATCH = 256
CVXPYLAYERS = {
    "cvxpylayers, default (SCS)": {},
    "cvxpylayers, Clarabel": {"solve_method": "Clarabel"},
    "cvxpylayers, Clarabel, dense": ACCURATE,
}


def closed_loop_samples(ocp: Ocp, controller: Callable, hours: int) -> list[np.ndarray]:
    """Latent states, storage levels and `hours` prices of BATCH hours of operation."""
    runs = reactor.operate(controller, BATCH // 8, 48 + hours, seed=2)
    episode, hour = np.repeat(np.arange(BATCH // 8), 8), np.tile(np.arange(6, 54, 6), BATCH // 8)
    prices = runs.prices[episode[:, None], hour[:, None] + np.arange(hours)]
    return [ocp.model.encode(runs.states[episode, hour]), runs.storage[episode, hour], prices]


def solve(solver: Solver, samples: list[np.ndarray], batch: int) -> tuple[np.ndarray, np.ndarray]:
    """First inputs, and per sample the gradient of their sum by latent state and storage."""
    tensors = [torch.tensor(a[:batch], requires_grad=True) for a in samples[:2]]
    offsets = torch.tensor(reactor.OFFSETS, requires_grad=True)
    inputs = solver(*tensors, torch.tensor(samples[2][:batch]), offsets)[:, 0]
    inputs.sum().backward()
    return inputs.detach().numpy(), np.column_stack([tensor.grad for tensor in tensors])


def qpth_solver(ocp: Ocp) -> Solver:
    """The condensed problem, with a slack variable per bounded quantity."""
    from qpth.qp import QPFunction

    G, from_start, drift = map(torch.tensor, _condense(ocp))
    (rows, size), bounds = G.shape, torch.tensor(ocp.bounds()) - drift[..., None]
    weights = [ocp.settings.input_weight] * size + [ocp.settings.slack_weight] * rows
    hessian, slack = 2 * torch.diag(torch.tensor(weights).double()), -torch.eye(rows).double()
    box = torch.eye(size, size + rows).double()
    matrix = torch.cat([torch.cat([-G, slack], 1), torch.cat([G, slack], 1), box, -box])
    priced = box[ocp.plant.power_index :: len(ocp.plant.inputs)]

    def solver(latent, storage, prices, offsets):
        unforced = torch.column_stack([latent, storage]) @ from_start.T
        lower, upper = (bounds + offsets).reshape(-1, 2).T
        ones, nothing = torch.ones(len(latent), 2 * size), torch.empty(0).double()
        limits = torch.cat([unforced - lower, upper - unforced, ones], 1)
        found = QPFunction(verbose=-1)(hessian, prices @ priced, matrix, limits, nothing, nothing)
        return found[:, :size].reshape(len(latent), ocp.horizon, -1)

    return solver


def measure(name: str, solver: Solver, samples: list[np.ndarray], exact: tuple) -> dict:
    """Milliseconds a sample, and the median and 90th percentile of the errors against `exact`."""
    found, repeats = [], 15 if isinstance(solver, FastSolver) else 1
    solve(solver, samples, 1)
    singles = [[a[i : i + 1] for a in samples] for i in range(0, BATCH, 16)]
    single = reactor.cpu_seconds(lambda: [solve(solver, one, 1) for one in singles], repeats)
    batched = reactor.cpu_seconds(lambda: found.append(solve(solver, samples, BATCH)), repeats)
    action = np.abs(found[0][0] - exact[0]).max(axis=1)
    gradient = np.abs(found[0][1] - exact[1]).max(axis=1) / (1 + np.abs(exact[1]).max(axis=1))
    row = {"ms_batch_1": 1e3 * single / len(singles), "ms_batch_256": 1e3 * batched / BATCH}
    for key, errors in (("action_error", action), ("gradient_error", gradient)):
        row |= {f"{key}_p{share}": float(np.percentile(errors, share)) for share in (50, 90)}
    print(f"{name}: " + ", ".join(f"{key} {value:.3g}" for key, value in row.items()), flush=True)
    return row


def main() -> None:
    warnings.simplefilter("ignore")
    controller = reactor.fitted_controller()
    ocp = controller.ocp
    long_samples = closed_loop_samples(ocp, controller, 90)
    samples = [*long_samples[:2], long_samples[2][:, :9]]
    exact = solve(FastSolver(ocp), samples, BATCH)

    references = {name: ReferenceSolver(ocp, args) for name, args in CVXPYLAYERS.items()}
    trials = {
        name: reactor.cpu_seconds(lambda solver=solver: solve(solver, samples, 8)) / 8
        for name, solver in references.items()
    }
    print("ms a sample at batch 8: " + "; ".join(f"{k} {1e3 * t:.3g}" for k, t in trials.items()))
    fastest = min(trials, key=trials.__getitem__)
    fast = measure("daqp", FastSolver(ocp), samples, exact)
    slow = measure(fastest, references[fastest], samples, exact)
    if find_spec("qpth"):
        measure("qpth", qpth_solver(ocp), samples, exact)

    longer = FastSolver(replace(ocp, horizon=90))
    seconds = reactor.cpu_seconds(lambda: solve(longer, long_samples, 64))
    print(f"daqp at a horizon of 90 hours: {1e3 * seconds / 64:.3g} ms a sample")
    speedups = {
        "speedup": slow["ms_batch_256"] / fast["ms_batch_256"],
        "speedup_batch_1": slow["ms_batch_1"] / fast["ms_batch_1"],
    }
    print(json.dumps(speedups | {"baseline": fastest} | slow | {"daqp_ms": fast["ms_batch_256"]}))


if __name__ == "__main__":
    main()
