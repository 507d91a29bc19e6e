"""The closed loops that savings.py measures. Each is simulated once, and kept in a folder.

A rig logs four weeks of its own control, of which the first three are the baseline. Then three
twins go on: under the own control, under a controller, and under both on days drawn at random.
The controller is a fitted one that learns, or a stand-in: a plain rule, which is quick to run.
"""

import pickle
import runpy
import warnings
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd

import koopman_enmpc
from koopman_enmpc.operation.planning import step_with
from koopman_enmpc.operation.savings.draw import is_own_day
from koopman_enmpc.operation.savings.rows import baseline_of
from koopman_enmpc.readers.marks import OWN_DAY
from koopman_enmpc.study.rigs import under, under_own_control

WEEK, BASELINE, START, HORIZON, SHARE = 168, 504, 672, 24, 0.25
ZONE = "Europe/Vienna"
TESTBED = Path(__file__).parents[1] / "examples/testbed"
HOUSES = ["radiators", "floor_heating", "by_set_point", "on_off", "heavy"]
FILES = dict.fromkeys(HOUSES, "heat_pump_house") | {
    "net1": "water_network",
    "net3": "water_network",
    "small_office": "office_building",
    "site": "solar_battery",
}


@dataclass(frozen=True)
class Case:
    rig: str
    day: str
    """The first of the run."""
    seed: int
    by: str = "rule"
    """`fitted`, or a stand-in: `rule` saves, `dear` costs about 1.3, and `same` is the own one."""
    weeks: int = 4
    event: str = ""
    """It takes the second and the third week."""


class Runs:
    def __init__(self, folder: Path, prices: pd.Series) -> None:
        self.folder, self.prices = folder, prices
        self.controller = cache(self._controller)

    def logs(self, case: Case, way: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The baseline, and the run in one `way`: `own`, `alone` or `compare`."""
        by = "" if way == "own" else case.by
        name = f"{case.rig}-{case.day}-{case.seed}-{by}-{case.weeks}-{case.event}-{way}.pickle"
        if not (path := self.folder / name).exists():
            path.write_bytes(pickle.dumps(self._simulated(case, way)))
        return pickle.loads(path.read_bytes())

    def with_baseline(self, case: Case, log: pd.DataFrame):
        """The rig's controller, as if `fit` had had this case's own log."""
        controller = self.controller(case.rig)
        baseline = baseline_of(controller.plant, [[log]], ZONE)
        return replace(controller, baseline=baseline)

    def _controller(self, name: str):
        """One fit for each rig, to a log of January 2018. It serves all seeds and weeks."""
        if not (path := self.folder / f"{name}.npz").exists():
            rig, log = _logged(Case(name, "2018-01-29", 0))
            with warnings.catch_warnings(action="ignore"):
                prices = self.prices["2017-10":"2018-01-21"]
                koopman_enmpc.fit(log.iloc[: BASELINE + 1], rig.plant, prices).save(path)
        return koopman_enmpc.load_controller(path)

    def _simulated(self, case: Case, way: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        rig, past = _logged(case)
        controller = self.with_baseline(case, past)
        if case.event:
            rig.schedule(case.event, slice(START + WEEK, START + 3 * WEEK))
        known = rig.known.assign(price=self.prices)
        is_cheap = known["price"].groupby(known.index.date).rank(pct=True).to_numpy() <= 0.4
        operation = controller.start(past) if case.by == "fitted" and way != "own" else None
        applied = None

        def control(step: int) -> dict:
            nonlocal applied
            state, time, inputs = rig.measure(), known.index[step], None
            row = state | {"kWh stored": rig.stored()}
            if way == "compare":
                row[OWN_DAY] = int(is_own_day(controller, time, SHARE, case.seed))
            is_ours = way != "own" and not row.get(OWN_DAY)
            if operation:
                with warnings.catch_warnings(action="ignore"):
                    plan = step_with(operation, state, known.iloc[step:][:HORIZON], None, applied)
                if is_ours := is_ours and plan.status != "hand_over":
                    inputs = dict(zip(rig.plant.input_names, plan.inputs[0].tolist(), strict=True))
            if is_ours and case.by in ("rule", "dear"):
                done = _by_rule(rig, case, time, is_cheap[step])
            else:
                done = rig.advance(inputs)
            names = rig.plant.input_names + ["power"] * bool(rig.plant.meter)
            applied = {name: done[name] for name in names}
            return row | done | {"in_control": int(is_ours)}

        run = under(rig, slice(START, START + case.weeks * WEEK), control)
        run.loc[run.index[-1], "kWh stored"] = rig.stored()
        return past.iloc[: BASELINE + 1], run.assign(price=self.prices)


def _logged(case: Case):
    """A rig at the start of its run, and its log so far."""
    if case.rig in HOUSES:
        return deepcopy(_first_logged(case.rig, case.day, case.seed, case.weeks, bool(case.event)))
    return _first_logged.__wrapped__(case.rig, case.day, case.seed, case.weeks, False)


@cache
def _first_logged(name: str, day: str, seed: int, weeks: int, has_events: bool):
    first = pd.Timestamp(day, tz=ZONE) - pd.Timedelta(hours=START)
    times = pd.date_range(first, periods=START + weeks * WEEK + HORIZON + 1, freq="h")
    file = TESTBED / f"{'house_events' if has_events else FILES[name]}.py"
    rig = runpy.run_path(str(file))[name](times, seed)
    return rig, under_own_control(rig, slice(0, START))


def _by_rule(rig, case: Case, time: pd.Timestamp, is_cheap: bool) -> dict[str, float]:
    """A step with fuller stores in the cheap hours, and emptier ones in the others."""
    if case.rig.startswith("net"):
        tank = rig.plant.states[0]
        full = (rig.measure()[tank.name] - tank.lower) / (tank.upper - tank.lower)
        is_on = float(full < (0.6 if is_cheap else 0.25))
        return rig.advance(dict.fromkeys(rig.plant.input_names, is_on) | _NET3.get(case.rig, {}))
    if case.rig == "site":
        return rig.advance({"charge": 60.0 * is_cheap, "discharge": 40.0 * (not is_cheap)})
    lowest = rig.known.filter(like="_lower").iloc[rig.step - _lead(rig) :][:3].to_numpy().max()
    wanted = max(lowest + 0.3, min(lowest + 3, 19.0)) + is_cheap
    if case.by == "dear":
        wanted = 23.8 if case.rig in HOUSES else max(wanted, 20.5)
    if case.rig == "by_set_point":
        return rig.advance({"set_point": wanted})
    rig.set_point = lambda *_: wanted
    done = rig.advance(None)
    del rig.set_point
    return done


_NET3 = {"net3": {"pump_10": 1.0}}  # The small pump is the more efficient.


def _lead(rig) -> int:
    """The steps that the office takes before its log begins."""
    return len(rig.clock) - len(rig.known) - 1 if hasattr(rig, "clock") else 0
