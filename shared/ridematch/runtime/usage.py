"""This process's use of cores, memory and the garbage collector."""

import gc
import os
import resource
import sys
from pathlib import Path

# Python's share of the work runs on one core at a time, so more threads would only wait.
_MAX_THREADS = 8


def usable_threads() -> int:
    """Count the threads that this process can keep busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MAX_THREADS)


def resident_bytes() -> int:
    """Measure the memory in use, with the map's shared pages. Without /proc, give the peak."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else peak * 1024


def calm_collector() -> None:
    """Make garbage collection rarer and cheaper, once a process has loaded its code.

    Otherwise every full collection walks numba's objects while a caller waits, and the small ones
    take a tenth of a batch's time.
    """
    gc.freeze()
    gc.set_threshold(20_000)
