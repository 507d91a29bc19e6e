"""Figures 1 to 3: how an MPC is trained, the Dyna loop, and the method."""

from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import Drawing, counted
from koopman_enmpc.study.figures.canvas import COLLECT, IDENTIFY, TUNE, Box, Canvas, listed
from koopman_enmpc.study.figures.labels import plant_hours, symbols


def training_an_mpc() -> Drawing:
    canvas = Canvas(4.35)
    canvas.heading((0.1, 0.17), "(a) Training an (eN)MPC by reinforcement learning")
    policy = canvas.box(Box(1.75, 0.85, 1.9, 0.6), "differentiable in θ", title="(eN)MPC policy")
    plant = canvas.box(
        Box(5.45, 0.85, 1.9, 0.6), "plant or simulator", COLLECT, title="Environment"
    )
    learner = canvas.box(Box(3.6, 1.85, 1.9, 0.6), "raises the reward", TUNE, title="RL algorithm")
    canvas.arrow(policy.right(-0.12), plant.left(-0.12))
    canvas.text((3.6, 0.61), r"action $u_t$", math=True)
    canvas.arrow(plant.left(0.12), policy.right(0.12))
    canvas.text((3.6, 1.09), r"state $x_{t+1}$", math=True)
    canvas.arrow(plant.bottom(), (plant.x, learner.y), learner.right())
    canvas.text((plant.x + 0.08, 1.5), "states, actions\nand rewards", ha="left")
    canvas.arrow(learner.left(), (policy.x, learner.y), policy.bottom(), colour=TUNE)
    canvas.text((policy.x - 0.08, 1.5), "gradient\nstep on θ", ha="right", color=TUNE)

    model = r"$x_{k+1} = h%s(x_k, u_k)$"
    bounds = r"$g%s(x_k, u_k) \leq 0$"
    for x, heading, learned in (
        (1.8, "(b) Learning the model", model),
        (5.4, "(c) Learning the constraints", bounds),
    ):
        canvas.heading((x - 1.7, 2.55), heading)
        mpc = canvas.box(Box(x, 3.5, 2.1, 1.5))
        canvas.title((x, 2.96), "eNMPC policy")
        canvas.text((x, 3.28), r"$\min_u \; \Sigma_k \, f(x_k, u_k)$   s.t.", math=True, size=9)
        for y, formula in ((3.63, model), (3.98, bounds)):
            if formula == learned:
                canvas.box(Box(x, y, 1.6, 0.3), colour=TUNE)
                canvas.text((x, y), formula % r"_\theta", math=True, size=9, color=TUNE)
            else:
                canvas.text((x, y), formula % "", math=True, size=9)
        canvas.arrow((x - 1.45, mpc.y), mpc.left())
        canvas.text((x - 1.57, mpc.y), "$x_t$", math=True, size=9)
        canvas.arrow(mpc.right(), (x + 1.42, mpc.y))
        canvas.text((x + 1.56, mpc.y), "$u_t^*$", math=True, size=9)
    caption = (
        "(a) The MPC acts as the policy, and a reinforcement-learning algorithm adjusts its "
        "parameters θ. The MPC maps the state to the action that minimises a cost f under a model "
        "h and inequality constraints g. The parameters can be (b) those of the model, or (c) "
        "those of the constraints, which then make up for the errors of a fixed model."
    )
    return Drawing(canvas.figure, "Training an MPC by reinforcement learning", caption)


def dyna_loop() -> Drawing:
    canvas = Canvas(1.75)
    steps = (
        ("1  Collect data", "Run the policy in the\nreal environment", COLLECT),
        ("2  Learn a model", "Fit the dynamics\nto all data so far", IDENTIFY),
        ("3  Improve the policy", "Reinforcement learning\non the learned model", TUNE),
    )
    first, second, third = (
        canvas.box(Box(1.05 + 2.55 * i, 0.6, 1.8, 0.9), text, colour, title=title)
        for i, (title, text, colour) in enumerate(steps)
    )
    for start, end, label in ((first, second, "data"), (second, third, "model")):
        canvas.arrow(start.right(), end.left())
        canvas.text(((start.x + end.x) / 2, 0.48), label)
    canvas.arrow(third.bottom(), (third.x, 1.42), (first.x, 1.42), first.bottom())
    canvas.text((second.x, 1.56), "improved policy")
    caption = (
        "Three steps repeat until the budget of plant hours is spent or the policy is good enough. "
        "Only the first touches the real environment."
    )
    return Drawing(canvas.figure, "Dyna-style model-based reinforcement learning", caption)


def method(plant: Plant, settings: RunSettings) -> Drawing:
    canvas = Canvas(5.75)
    _training_loop(canvas, plant, settings)
    _koopman_enmpc(canvas, plant, settings)
    caption = (
        "(a) The training loop. The eNMPC gathers data on the plant; the Koopman model (θ_K) and "
        "the ensemble (ω) are fitted to all data so far; PPO then tunes the offsets of the bounds "
        "(θ_B) on the ensemble. (b) The differentiable Koopman eNMPC. It encodes the states x as z "
        "and plans the inputs u against the prices p, with slacks s on the bounds of the states "
        "and of the storage l. Parameters have the colour of the step that learns them."
    )
    return Drawing(canvas.figure, "Model-based policy optimisation of a Koopman eNMPC", caption)


def _training_loop(canvas: Canvas, plant: Plant, settings: RunSettings) -> None:
    canvas.heading((0.1, 0.17), "(a) The training loop")
    members = counted(settings.ensemble.members, "PINN")
    rollout = counted(settings.ppo.rollout_steps, "step")
    steps = (
        ("1  Data sampling", COLLECT, "Koopman eNMPC\nwith exploration noise", "Real plant"),
        (
            "2  System identification",
            IDENTIFY,
            "Koopman model\n" + r"parameters $\theta_\mathrm{K}$",
            f"Ensemble of {members}\n" + r"parameters $\omega_i$",
        ),
        (
            "3  Policy optimisation",
            TUNE,
            "Koopman eNMPC\n" + r"PPO tunes $\theta_\mathrm{B}$",
            f"A random PINN per step,\nrollouts of {rollout}",
        ),
    )
    frames = []
    for i, (title, colour, upper_text, lower_text) in enumerate(steps):
        x = 1.1 + 2.5 * i
        frames.append(canvas.box(Box(x, 1.3, 1.9, 1.85), colour=colour, title=title))
        upper = canvas.box(Box(x, 0.95, 1.65, 0.46), upper_text, colour, math=True)
        lower = canvas.box(Box(x, 1.87, 1.65, 0.46), lower_text, colour, math=True)
        if colour != IDENTIFY:
            canvas.arrow(upper.bottom(-0.25), lower.top(-0.25))
            canvas.text((x - 0.32, 1.41), "$u_t$", math=True, ha="right")
            canvas.arrow(lower.top(0.25), upper.bottom(0.25))
            seen = "$x_{t+1}, r_t$" if colour == TUNE else "$x_{t+1}$"
            canvas.text((x + 0.32, 1.41), seen, math=True, ha="left")
    collect, identify, tune = frames
    canvas.arrow(collect.right(), identify.left())
    canvas.text((2.35, 1.18), "all data")
    for shift, label in ((-0.35, r"$\theta_\mathrm{K}$"), (0.57, r"$\omega_i$")):
        canvas.arrow(identify.right(shift), tune.left(shift), colour=IDENTIFY)
        canvas.text((4.85, 1.18 + shift), label, math=True, color=IDENTIFY, size=9)
    canvas.arrow(tune.bottom(), (tune.x, 2.5), (collect.x, 2.5), collect.bottom())
    budget = plant_hours(settings.collection.max_steps, plant.step_hours)
    canvas.text((identify.x, 2.63), f"repeat with the new controller, up to {budget}")


def _koopman_enmpc(canvas: Canvas, plant: Plant, settings: RunSettings) -> None:
    canvas.heading((0.1, 3.0), "(b) The differentiable Koopman eNMPC")
    koopman = settings.koopman
    sizes = " → ".join(map(str, (len(plant.states), *koopman.encoder_hidden, koopman.latent_size)))
    states = canvas.box(
        Box(0.65, 3.95, 1.0, 0.9), listed(symbols(plant.state_names)), title="States x"
    )
    encoder = canvas.box(Box(2.05, 3.95, 1.25, 0.9), "", IDENTIFY, title="Encoder")
    formula = r"$z_0 = \psi_{\theta_\mathrm{K}}(x)$"
    canvas.text((encoder.x, 3.93), formula, math=True, color=IDENTIFY, size=9)
    canvas.shrink(canvas.text((encoder.x, 4.2), sizes), 1.15, 0.2)
    forecast = f"storage $l$ and {plant.steps_in(settings.task.horizon) + 1} prices $p$"
    others = canvas.box(Box(1.41, 5.05, 2.52, 0.4), forecast, math=True)
    title = f"Optimal control over {settings.task.horizon} h"
    ocp = canvas.box(Box(4.38, 4.45, 2.8, 2.45), title=title)
    inputs = canvas.box(
        Box(6.55, 4.45, 1.0, 0.9), listed(symbols(plant.input_names)), title="Inputs u*"
    )
    canvas.arrow(states.right(), encoder.left())
    canvas.arrow(encoder.right(), ocp.left(encoder.y - ocp.y))
    canvas.arrow(others.right(), ocp.left(others.y - ocp.y))
    canvas.arrow(ocp.right(), inputs.left())

    cost = r"$\min_u \; \Sigma_k \, (p_k \, \mathrm{power}(u_k) + M s_k^\top s_k)$"
    canvas.text((ocp.x, 3.7), cost, math=True, size=9)
    k = r"_{\theta_\mathrm{K}}"
    model = f"$z_{{k+1}} = A{k} z_k + B{k} u_k$\n$x_k = C{k} z_k$"
    bounds = (
        r"$(x, l)_k \geq \mathrm{lower} + \theta_\mathrm{B,lower} - s_k$"
        "\n"
        r"$(x, l)_k \leq \mathrm{upper} + \theta_\mathrm{B,upper} + s_k$"
    )
    for y, formulas, colour in ((4.25, model, IDENTIFY), (4.95, bounds, TUNE)):
        canvas.box(Box(ocp.x, y, 2.5, 0.58), colour=colour)
        canvas.text((ocp.x, y), formulas, math=True, size=9, color=colour)
    canvas.text((ocp.x, 5.45), "storage balance, input bounds")
