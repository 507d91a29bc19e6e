"""What the installed package offers its users, as plain data.

Each tests/fixtures/release_*/interface.json is this file's output under that release.
"""

import inspect
import io
import json
import re
import tomllib
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import gymnasium
import numpy as np
import typer
import yaml
from koopman_enmpc.config.loading import load_study  # Every release has it here.

import koopman_enmpc
from koopman_enmpc.cli.main import app, main

ROOT = Path(koopman_enmpc.__file__).parents[2]
RELEASES = sorted(Path(__file__).parents[1].glob("fixtures/release_*"))
RELEASE = RELEASES[0]
PRICES = [0.5, 0.7, 0.2, -0.1, 0.4, 0.9, 1.3, 0.8, 0.6, 0.3]


def arguments(function):
    """Each argument that may be given by position, and whether it must be given."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.default is p.empty] for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]


def signatures():
    public = {name: getattr(koopman_enmpc, name) for name in koopman_enmpc.__all__}
    controller = koopman_enmpc.load_controller(RELEASE / "koopman_pinn.npz")
    public |= {"act": controller.act, "plan": controller.plan}
    public |= {"start": controller.start, "step": controller.start().step}
    return {name: [] if name == "InputError" else arguments(f) for name, f in public.items()}


def commands():
    """Each command's options and arguments, and whether they must be given."""
    return {
        name: {spelling: p.required for p in command.params for spelling in p.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return sorted({path for entry in value for path in key_paths(entry, prefix)})
    if not isinstance(value, dict):
        return []
    paths = [[prefix + key, *key_paths(inner, f"{prefix}{key}.")] for key, inner in value.items()]
    return [path for group in paths for path in group]


def plan_keys(variant):
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as printed:
        prices = Path(folder, "prices.csv")
        rows = [f"2024-03-18T{hour:02d}:00Z,{40 + hour}" for hour in range(24)]
        prices.write_text("\n".join(["time,price", *rows]))
        command = ["plan", str(RELEASE / f"{variant}.npz"), "--state", "c=0.137,T=0.73", "--json"]
        try:
            main([*command, "--storage", "1", "--prices", str(prices), "--at", "2024-03-18T02:00Z"])
        except SystemExit as end:
            assert not end.code
    return key_paths(json.loads(printed.getvalue()))


def environment():
    """The spaces, and six hours from a seed."""
    env = gymnasium.make("koopman_enmpc:CSTRDemandResponse-v0", prices=np.resize(PRICES, 400) * 50)
    observations, rewards = [env.reset(seed=0)[0].tolist()], []
    for action in np.linspace([-0.3, 0.4], [0.3, -0.2], 6, dtype=np.float32):
        observation, reward, _, _, info = env.step(action)
        observations.append(observation.tolist())
        rewards.append(reward)
    spaces = [str(env.observation_space), str(env.action_space)]
    return {"spaces": spaces, "info": list(info), "observations": observations, "rewards": rewards}


def responses(variant, release=RELEASE):
    """A published controller's actions and plans, at prices that do and don't saturate them."""
    controller, found = koopman_enmpc.load_controller(release / f"{variant}.npz"), {}
    cases = [([0.137, 0.73], 1.5, 1), ([0.149, 0.7], 0.1, 60), ({"T": 0.78, "c": 0.125}, 5.9, 30)]
    for state, storage, scale in cases:
        prices = scale * np.array(PRICES)
        with warnings.catch_warnings(action="ignore"):
            values = {"act": controller.act(state, storage, prices)}
            if variant.startswith("koopman"):
                plan = controller.plan(state, storage, prices)
                names = ("inputs", "states", "storage", "prices", "cost")
                values |= {name: getattr(plan, name) for name in names}
        for name, value in values.items():
            found.setdefault(name, []).append(value.tolist())
    variables = [v.name for v in (*controller.plant.states, *controller.plant.inputs)]
    return {"horizon": controller.horizon, "variables": variables, "numbers": found}


def params_keys():
    return key_paths(yaml.safe_load((ROOT / "params.yaml").read_text()))


def variants():
    parts = {"controller", "ensemble", "tuning"}
    return {name: recipe.model_dump(include=parts) for name, recipe in load_study().recipes.items()}


def make_targets():
    return re.findall(r"^([a-z]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)


def extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return list(project["optional-dependencies"])


def table_columns(tables):
    return {
        path.name: path.read_text().partition("\n")[0].split(",") for path in tables.glob("*.csv")
    }


if __name__ == "__main__":
    parts = (signatures, commands, environment, params_keys, variants, make_targets, extras)
    found = {part.__name__: part() for part in parts}
    found["plan_keys"] = {name: plan_keys(name) for name in ("koopman_pinn", "mlp_nn")}
    found["responses"] = {
        path.stem: responses(path.stem, RELEASES[-1]) for path in RELEASES[-1].glob("*.npz")
    }
    found["table_columns"] = table_columns(ROOT / "results" / "published" / "tables")
    lines = [f' "{key}": {json.dumps(value)}' for key, value in found.items()]
    print("{", ",\n".join(lines), "}", sep="\n")
