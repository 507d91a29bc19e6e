"""Keep a process on one core."""

import os

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def pin_threads() -> None:
    """Limit BLAS and OpenMP to one thread, here and in child processes.

    Call it before numpy or torch is imported: they read these variables once. The matrices are too
    small to gain from threads, and a sum's rounding would depend on their number.
    """
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
