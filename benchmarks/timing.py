"""Timing on a noisy machine: contenders take turns within one run, and the median round counts."""

import gc
import re
import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def interleaved(
    contenders: Mapping[str, Callable[[Any], object]], items: Sequence[Any], rounds: int = 5
) -> dict[str, float]:
    """Time the contenders in turns. Return each one's mean of the items' median seconds."""
    taken: dict[str, list[list[float]]] = {name: [] for name in contenders}
    for work in contenders.values():
        work(items[0])
    for _ in range(rounds):
        for name, work in contenders.items():
            taken[name].append([seconds(partial(work, item)) for item in items])
    return {name: float(np.median(times, axis=0).mean()) for name, times in taken.items()}


def private_bytes() -> int:
    """This process's resident memory, without mapped files such as the map."""
    gc.collect()
    memory = psutil.Process().memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def peak_bytes() -> int:
    """The most that this process has had resident."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux starts a child's ru_maxrss at its parent's.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
