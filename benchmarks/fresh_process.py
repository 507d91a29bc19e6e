"""Measure a program in a process of its own, so that its imports and its peak memory count."""

import resource
import subprocess
import sys


def run_measured(program: str, *arguments: object) -> tuple[list[float], dict[str, float]]:
    """The numbers that `program` prints, and its `cpu_seconds` and `peak_mb`.

    Call it once: the system sums the usage over all children of this process.
    """
    printed = subprocess.check_output([sys.executable, "-c", program, *map(str, arguments)])
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return list(map(float, printed.split())), {
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": round(peak_bytes / 1e6),
    }
