"""Time the price reader on a generated file of the size and shape of the OPSD download.

The last line of output is JSON. The file is read in a fresh process, imports included.
"""

import json
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from fresh_process import run_measured

HOURS, COLUMNS = 50_400, 300
READ = """
import sys
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.tables.options import ReadOptions
series = read_prices(sys.argv[1], ReadOptions(column="AT_price")).series
print(len(series), series.sum())
"""


def write_file(path: Path) -> float:
    """Return the sum of the prices that were written."""
    rng = random.Random(0)
    names = [f"Z{n}_{'load_actual' if n % 25 else 'price_day_ahead'}" for n in range(COLUMNS - 3)]
    others = [",".join(f"{rng.uniform(0, 22_000):.2f}" for _ in names) for _ in range(100)]
    prices = [round(rng.gauss(35, 15), 2) for _ in range(HOURS)]
    with path.open("w", encoding="utf-8") as file:
        print("utc_timestamp,cet_cest_timestamp,AT_price_day_ahead", *names, sep=",", file=file)
        for hour, price in enumerate(prices):
            utc = datetime(2015, 1, 1) + timedelta(hours=hour)
            times = f"{utc.isoformat()}Z,{(utc + timedelta(hours=1)).isoformat()}+0100"
            print(times, price, rng.choice(others), sep=",", file=file)
    return sum(prices)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        total = write_file(path)
        file_mb = path.stat().st_size / 1e6
        (hours, read), usage = run_measured(READ, path)
    if hours != HOURS or abs(read - total) > 1e-3:
        sys.exit("The prices that were read are not those that were written.")
    print(json.dumps({"file_mb": round(file_mb), "columns": COLUMNS} | usage))


if __name__ == "__main__":
    main()
