"""A PINN ensemble's fit from scratch, beside plain torch: one member at a time, nested autograd.

Both get the default budget. The fits are then timed at ten times the data. The last line is JSON.
"""

import json

import reactor  # isort: skip
import numpy as np
import torch

from koopman_enmpc.models.koopman import KoopmanModel
from koopman_enmpc.models.transitions import Transitions
from koopman_enmpc.paper.ensembles.pinn import latin_hypercube
from koopman_enmpc.paper.ensembles.pinn_losses import measured_points
from koopman_enmpc.paper.ensembles.training import fit_ensemble, make_trainer
from koopman_enmpc.paper.koopman.losses import fit_koopman
from koopman_enmpc.paper.sampling import exploring
from koopman_enmpc.paper.settings import PinnSettings
from koopman_enmpc.plants.physics import known_rates
from koopman_enmpc.study.params.schema import Study

PLANT = reactor.plant.without_simulator()
BASELINE_MEMBERS = 3


def losses(network, collocation, measured, targets, initial) -> torch.Tensor:
    collocation = collocation.clone().requires_grad_()
    outputs = network(collocation)
    rates = [
        2 * torch.autograd.grad(outputs[:, i].sum(), collocation, create_graph=True)[0][:, 0]
        for i in range(2)
    ]
    physics = known_rates(PLANT, outputs[:, :2], collocation[:, 3:].detach(), outputs[:, 2:], torch)
    errors = (
        torch.stack(rates, dim=1) - physics,
        network(measured)[:, :2] - targets,
        network(initial)[:, :2] - initial[:, 1:3],
    )
    return torch.stack([error.square().mean() for error in errors])


def as_tensors(data: Transitions) -> list[torch.Tensor]:
    return [torch.tensor(array[0].T) for array in measured_points(data, 1)]


def fit_one_member(data: Transitions, seed: int) -> torch.nn.Module:
    settings, rng, nn = PinnSettings(), np.random.default_rng(seed), torch.nn
    torch.manual_seed(seed)
    layers = [nn.Linear(5, 32), nn.Linear(32, 32), nn.Linear(32, 3)]
    for layer in layers:
        nn.init.xavier_normal_(layer.weight)
        nn.init.zeros_(layer.bias)
    network = nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])
    collocation, initial = (torch.tensor(latin_hypercube(5, n, rng).T) for n in (2000, 100))
    initial[:, 0] = -1
    (measured, targets), held_out = as_tensors(data.training), as_tensors(data.validation)
    parameters, weights = list(network.parameters()), torch.ones(3)

    adam = torch.optim.Adam(parameters, settings.learning_rate)
    for step in range(settings.fresh.adam_steps):
        rows = torch.randperm(len(measured))[: settings.batch_size]
        points = collocation[torch.randperm(2000)[: settings.adam_collocation]]
        parts = losses(network, points, measured[rows], targets[rows], initial)
        if step % settings.reweight_every == 0:
            gradients = [torch.autograd.grad(part, parameters, retain_graph=True) for part in parts]
            spread = torch.stack([nn.utils.parameters_to_vector(g).std() for g in gradients])
            weights = (weights + spread[0] / spread) / 2
        adam.zero_grad()
        (parts @ weights).backward()
        adam.step()

    points = collocation[: settings.lbfgs_collocation]
    lbfgs = torch.optim.LBFGS(parameters, history_size=50, line_search_fn="strong_wolfe")

    def closure() -> torch.Tensor:
        lbfgs.zero_grad()
        loss = losses(network, points, measured, targets, initial) @ weights
        loss.backward()
        return loss

    history = []
    for _ in range(settings.fresh.lbfgs_epochs):
        lbfgs.step(closure)
        history.append((losses(network, points, *held_out, initial) @ weights).item())
        if len(history) - 1 - np.argmin(history) >= settings.fresh.patience:
            break
    return network


def fit_batched(variant: str, data: Transitions, new: Transitions) -> tuple[float, float]:
    """CPU seconds of the whole ensemble, and its one-hour error on `new`."""
    rng, fitted = np.random.default_rng(0), []
    trainer = make_trainer(PLANT, Study().for_variant(variant), rng)
    seconds = reactor.cpu_seconds(lambda: fitted.append(fit_ensemble(trainer, None, data, 0, rng)))
    return seconds, reactor.one_hour_error(fitted[0][0].predict_all(new.states, new.drives), new)


def main() -> None:
    controller, rng = reactor.fitted_controller(), np.random.default_rng(0)

    def hours(episodes: int, seed: int) -> Transitions:
        runs = reactor.operate(exploring(controller, 0.05, rng), episodes, 25, seed)
        return reactor.as_data(runs)

    data, tenfold, new = hours(8, seed=3), hours(80, seed=4), hours(40, seed=5)
    for variant in ("koopman_pinn", "koopman_nn"):  # Loading the kernels is not timed.
        fit_batched(variant, data, new)
    networks = []
    torch.optim.Adam([torch.zeros(1)])  # The first optimiser imports much, which is not timed.
    slow = reactor.cpu_seconds(
        lambda: networks.extend(fit_one_member(data, seed) for seed in range(BASELINE_MEMBERS))
    )
    predicted = np.array([network(as_tensors(new)[0])[:, :2].detach() for network in networks])
    result = {
        "baseline_seconds_a_member": slow / BASELINE_MEMBERS,
        "baseline_error": reactor.one_hour_error(predicted, new),
    }
    for variant in ("koopman_pinn", "koopman_nn", "koopman_greybox"):
        for part in (data, tenfold):
            seconds, error = fit_batched(variant, part, new)
            print(f"{variant}, {len(part)} hours: {seconds:.1f} s, error {error:.4f}", flush=True)
            if variant == "koopman_pinn" and part is data:
                result |= {"seconds_a_member": seconds / Study().ensemble.members, "error": error}
    start = KoopmanModel.random([2, 4, 6, 8], 2, rng)
    for part in (data, tenfold):
        seconds = reactor.cpu_seconds(lambda d=part: fit_koopman(start, d, Study().koopman, rng))
        print(f"Koopman model, {len(part)} hours: {seconds:.1f} s")
    speedup = result["baseline_seconds_a_member"] / result["seconds_a_member"]
    print(json.dumps({"speedup": speedup} | result))


if __name__ == "__main__":
    main()
