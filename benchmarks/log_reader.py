"""Time the log reader on a generated year of one-minute rows for 50 tags.

The wide file has a column per tag, and all 50 are read. With `--long`, the file has a row for each
tag and minute, and 6 tags are read. The last line of output is JSON. The file is read in a fresh
process, imports included.
"""

import json
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from fresh_process import run_measured

DAYS, TAGS = 365, 50
READ = """
import sys
from koopman_enmpc import Plant, Variable
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.tables.options import ReadOptions
tags = [Variable(f"tag{n}", 0, 1000, 500) for n in range(int(sys.argv[2]))]
plant = Plant("Tags", states=tags[::2], inputs=tags[1::2], power_input="tag1")
[[episode]] = read_logs([sys.argv[1]], plant, 3, ReadOptions("UTC"))
episode = episode.loc[:"2023-12-31"]
print(len(episode), episode["tag0"].sum(), episode["tag1"].sum())
"""


def write_file(path: Path, long: bool) -> list[float]:
    """Return the hours, the sum of a state on the hour, and that of an input's hourly means."""
    # The reader keeps no cache of values, so one day of noise can serve for all days.
    day = np.random.default_rng(0).uniform(0, 1000, (1440, TAGS)).round(4)
    if long:
        rows = ["".join(f"@,tag{n},{value}\n" for n, value in enumerate(row)) for row in day]
    else:
        rows = [",".join(["@", *map(str, row)]) + "\n" for row in day]
    names = ["tag", "value"] if long else [f"tag{n}" for n in range(TAGS)]
    with path.open("w", encoding="utf-8") as file:
        print("time", *names, sep=",", file=file)
        for minute in range(1440 * DAYS):
            time = datetime(2023, 1, 1) + timedelta(minutes=minute)
            file.write(rows[minute % 1440].replace("@", str(time)))
    return [24 * DAYS, DAYS * day[::60, 0].sum(), DAYS * day[:, 1].sum() / 60]


def main() -> None:
    long = "--long" in sys.argv
    tags = 6 if long else TAGS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        written = write_file(path, long)
        file_mb = path.stat().st_size / 1e6
        read, usage = run_measured(READ, path, tags)
    if not np.allclose(read, written, rtol=1e-9):
        sys.exit("The values that were read are not those that were written.")
    print(json.dumps({"file_mb": round(file_mb), "tags_read": tags} | usage))


if __name__ == "__main__":
    main()
