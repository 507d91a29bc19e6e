"""What learning costs on a town with six tanks and seven on/off pumps. The last line is JSON.

It times `fit` on three weeks, a refit, and `plan --log` on a month and on a year of log.
"""

import json
import resource
import warnings
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import reactor  # isort: skip
import numpy as np
import pandas as pd
from on_off import DRAW, FLOWS, TOWN, demand

import koopman_enmpc
from koopman_enmpc.cli.main import main as command
from koopman_enmpc.models.plausibility import Region
from koopman_enmpc.models.posterior import fit_posterior
from koopman_enmpc.readers.prices.series import to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices

LOGGED, YEAR, AHEAD = 504, 8760, 24


def own_control(times: pd.DatetimeIndex) -> pd.DataFrame:
    """Each hour it takes the best of some random choices of pumps. The sensors are noisy."""
    rng, levels, rows = np.random.default_rng(0), np.full(6, 3.0), []
    for load in demand(times.hour.to_numpy()) * rng.uniform(0.9, 1.1, len(times)):
        choices = rng.integers(2, size=(16, 7))
        reached = levels + choices @ FLOWS - load * DRAW
        best = ((reached - 3) ** 2).sum(axis=1).argmin()
        rows.append([*rng.normal(levels, 0.01), *choices[best], load])
        levels = reached[best]
    return pd.DataFrame(rows, times, [*TOWN.state_names, *TOWN.input_names, "demand"])


def plan_seconds(folder: Path, log: pd.DataFrame, hours: int) -> float:
    log.iloc[LOGGED : LOGGED + hours + 1].to_csv(folder / "log.csv")
    log.iloc[LOGGED + hours :][:AHEAD][["demand"]].to_csv(folder / "forecast.csv")
    files = [f"--{name}={folder / name}.csv" for name in ("log", "prices", "forecast")]
    words = ["plan", str(folder / "town.npz"), *files, f"--at={log.index[LOGGED + hours]}"]

    def plan() -> None:
        with redirect_stdout(StringIO()) as printed, suppress(SystemExit):
            command([*words, "--json"])
        assert json.loads(printed.getvalue())["hours"]

    return reactor.cpu_seconds(plan)


def main() -> None:
    warnings.simplefilter("ignore")
    prices = synthetic_prices().iloc[: LOGGED + YEAR + AHEAD]
    log, fits = own_control(prices.index.rename("time")), []
    result = {
        "fit": reactor.cpu_seconds(
            lambda: fits.append(koopman_enmpc.fit(log[:LOGGED], TOWN, prices))
        )
    }
    result["fit_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with TemporaryDirectory() as name:
        fits[0].save(Path(name, "town.npz"))
        Path(name, "prices.csv").write_text(to_csv(prices))
        for label, hours in (("month", 720), ("year", YEAR)):
            result[f"plan_{label}"] = plan_seconds(Path(name), log, hours)

    operation, now = fits[0].controller.start(log[: LOGGED + YEAR]), log.iloc[LOGGED + YEAR]
    operation.step(now[TOWN.state_names], prices[-AHEAD:], None, {"demand": 1}, time=now.name)
    learned, region = operation.controller.posterior, Region.of(TOWN, TOWN.state_scaling.bounds)
    result["refit"] = reactor.cpu_seconds(
        lambda: fit_posterior(learned.prior, learned.experience, region)
    )
    print(json.dumps(result | {"steps_kept": len(learned.experience), "model": fits[0].model}))


if __name__ == "__main__":
    main()
