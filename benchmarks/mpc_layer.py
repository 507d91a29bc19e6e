"""Forward plus backward through the OCP: the fast solver beside cvxpylayers, and qpth if installed.

Each batch starts cold, from closed-loop states of a fitted model. The last line is JSON.
"""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

import reactor  # isort: skip
import numpy as np
import torch

from koopman_enmpc.control.koopman import KoopmanController
from koopman_enmpc.control.observation import Observation
from koopman_enmpc.control.ocp.condensed import condense
from koopman_enmpc.control.ocp.problem import Ocp, Parameters
from koopman_enmpc.paper.koopman.ocp_cvxpy import ACCURATE, ReferenceSolver
from koopman_enmpc.paper.koopman.ocp_gradient import FastSolver

Solver = Callable[..., torch.Tensor]
BATCH = 256
CVXPYLAYERS = {
    "cvxpylayers, default (SCS)": {},
    "cvxpylayers, Clarabel": {"solve_method": "Clarabel"},
    "cvxpylayers, Clarabel, dense": ACCURATE,
}


def closed_loop_observation(controller: KoopmanController, hours: int) -> Observation:
    """BATCH hours of operation, each with `hours` prices."""
    runs = reactor.operate(controller, BATCH // 8, 48 + hours, seed=2)
    episode, hour = np.repeat(np.arange(BATCH // 8), 8), np.tile(np.arange(6, 54, 6), BATCH // 8)
    forecast = runs.forecast[episode[:, None], hour[:, None] + np.arange(hours)]
    now = (part[episode, hour] for part in (runs.states, runs.storage, runs.inputs))
    return Observation(*now, forecast)


def solve(solver: Solver, samples: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """First inputs, and per sample the gradient of their sum by latent state and storage."""
    tensors = Parameters(*map(torch.tensor, vars(samples).values()))
    tensors.start.requires_grad_()
    tensors.bounds.requires_grad_()
    inputs = solver(tensors)[:, 0]
    inputs.sum().backward()
    return inputs.detach().numpy(), tensors.start.grad[:, :-1].numpy()


def qpth_solver(ocp: Ocp) -> Solver:
    """The condensed problem, with a slack variable per bounded output."""
    from qpth.qp import QPFunction

    outputs, size = torch.tensor(condense(ocp)), ocp.horizon * ocp.n_inputs
    bounded = outputs[:, : ocp.count("soft")].flatten(0, 1)
    G, from_start, rows = bounded[:, :size], bounded[:, size:], len(bounded)
    weights = [ocp.settings.input_weight] * size + [ocp.settings.slack_weight] * rows
    hessian, slack = 2 * torch.diag(torch.tensor(weights).double()), -torch.eye(rows).double()
    box = torch.eye(size, size + rows).double()
    matrix = torch.cat([torch.cat([-G, slack], 1), torch.cat([G, slack], 1), box, -box])
    priced = outputs.flatten(0, 1)[:, :size] @ box

    def solver(given: Parameters) -> torch.Tensor:
        unforced, (lower, upper) = given.start @ from_start.T, given.bounds.reshape(-1, 2).T
        ones, nothing = torch.ones(len(unforced), 2 * size), torch.empty(0).double()
        limits, cost = (
            torch.cat([unforced - lower, upper - unforced, ones], 1),
            given.weights.flatten(1) @ priced,
        )
        found = QPFunction(verbose=-1)(hessian, cost, matrix, limits, nothing, nothing)
        return found[:, :size].reshape(len(unforced), ocp.horizon, -1)

    return solver


def measure(name: str, solver: Solver, samples: Parameters, exact: tuple) -> dict:
    """Milliseconds a sample, and the median and 90th percentile of the errors against `exact`."""
    found, repeats = [], 15 if isinstance(solver, FastSolver) else 1
    singles = [samples[i : i + 1] for i in range(0, BATCH, 16)]
    solve(solver, singles[0])
    single = reactor.cpu_seconds(lambda: [solve(solver, one) for one in singles], repeats)
    batched = reactor.cpu_seconds(lambda: found.append(solve(solver, samples)), repeats)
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
    ocp, observation = controller.ocp(9), closed_loop_observation(controller, 90)
    samples = controller.parameters(observation)
    by_daqp = FastSolver(replace(ocp, settings=ocp.settings.model_copy(update={"solver": "daqp"})))
    exact = solve(by_daqp, samples)

    references = {name: ReferenceSolver(ocp, args) for name, args in CVXPYLAYERS.items()}
    trials = {
        name: reactor.cpu_seconds(lambda solver=solver: solve(solver, samples[:8])) / 8
        for name, solver in references.items()
    }
    print("ms a sample at batch 8: " + "; ".join(f"{k} {1e3 * t:.3g}" for k, t in trials.items()))
    fastest = min(trials, key=trials.__getitem__)
    fast = measure("compiled", FastSolver(ocp), samples, exact)
    daqp = measure("daqp", by_daqp, samples, exact)
    slow = measure(fastest, references[fastest], samples, exact)
    if find_spec("qpth"):
        measure("qpth", qpth_solver(ocp), samples, exact)

    longer = FastSolver(controller.ocp(90))
    long_samples = replace(controller, horizon=90).parameters(observation[:64])
    seconds = reactor.cpu_seconds(lambda: solve(longer, long_samples))
    print(f"compiled at a horizon of 90 hours: {1e3 * seconds / 64:.3g} ms a sample")
    # A machine's speed drifts, so the headline takes both solvers in turn.
    solver = FastSolver(ocp)
    ratios = [
        reactor.cpu_seconds(lambda: solve(references[fastest], samples))
        / reactor.cpu_seconds(lambda: solve(solver, samples), 101)
        for _ in range(5)
    ]
    print("speed-up in each round:", np.round(ratios))
    speedups = {
        "speedup": np.median(ratios),
        "speedup_batch_1": slow["ms_batch_1"] / fast["ms_batch_1"],
    }
    own = {"compiled_ms": fast["ms_batch_256"], "daqp_ms": daqp["ms_batch_256"]}
    print(json.dumps(speedups | {"baseline": fastest} | slow | own))


if __name__ == "__main__":
    main()
