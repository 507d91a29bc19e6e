"""Seed 0 of the paper's five variants at full length, by this checkout and by an earlier commit.

    python benchmarks/study_speed.py PRICES FOLDER [COMMIT]

The two train side by side, on a core each. FOLDER keeps the runs, so a second call resumes. The
stopping rule gives each side its own number of PPO iterations, so the time of one is shown too.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

VARIANTS = ("koopman_pinn", "koopman_nn", "koopman_si", "mlp_pinn", "mlp_nn")
ROOT = Path(__file__).resolve().parents[1]
COMMAND = "from koopman_enmpc.cli.main import main; main()"


def source_of(commit: str, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True)
    archive.check_returncode()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder / "src"


def train(source: Path, folder: Path, prices: Path) -> pd.DataFrame:
    """By variant, the CPU seconds of each phase, and what else the run's record holds."""
    folder.mkdir(parents=True, exist_ok=True)
    study = {"results": ".", "prices": {"file": str(prices), "allow_download": False}}
    (folder / "study.yaml").write_text(json.dumps(study))
    rows = {}
    for variant in VARIANTS:
        words = ["train", "--variant", variant, "--seed", "0", "--configfile", "study.yaml"]
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run(
            [sys.executable, "-c", COMMAND, *words], cwd=folder, env=environment, check=True
        )
        run = json.loads((folder / "runs" / variant / "seed0" / "run.json").read_text())
        iterations = run["counters"]["ppo_iterations"]
        rows[variant] = run["phases"] | {
            "seconds": run["cpu_seconds"],
            "ppo_iterations": iterations,
            "ms_an_iteration": 1e3 * run["phases"]["tune"] / iterations if iterations else None,
            "peak_mb": run["peak_mb"],
        }
    return pd.DataFrame(rows).T


def main(prices: str, folder: str, commit: str = "e94c9b9") -> None:
    work, file = Path(folder).resolve(), Path(prices).resolve()
    sources = {commit: source_of(commit, work / commit), "checkout": ROOT / "src"}
    with ThreadPoolExecutor(2) as pool:
        before, now = pool.map(lambda name: train(sources[name], work / name, file), sources)
    print(pd.concat({commit: before, "checkout": now}).round(1).to_string())
    print(json.dumps({"speedup": before["seconds"].sum() / now["seconds"].sum()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
