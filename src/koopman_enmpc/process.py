"""Set a process up for many small matrices: one thread, and memory that is used again."""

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


def keep_freed_memory() -> None:
    """Free one large block, after which glibc keeps smaller ones instead of returning them.

    Otherwise each temporary array costs fresh pages, which can treble the time of a fit.
    """
    import numpy as np  # Not at the top, since `pin_threads` must come first.

    np.empty(30 * 2**20, np.uint8)
