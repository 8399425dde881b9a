"""Compiling once, and on two cores, what every worker of a local cluster would otherwise compile.

As a program it is the second core's share: `python -m ridematch_cli.local.warming [STORAGE]`.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ridematch.runtime.cache import cache_folder
from ridematch.runtime.usage import usable_threads
from ridematch_cli.local.programs import PYTHON


@contextmanager
def compiling_beside(*storage: str) -> Iterator[subprocess.Popen[bytes] | None]:
    """On a first run, have another process compile meanwhile: with no map, the largest kernel.

    If that process fails, this one comes to its share later, and meets the same fault.
    """
    from ridematch.insertion.best_fit import find_nearest_fit
    from ridematch.runtime.jit import is_cached

    if usable_threads() == 1 or is_cached(find_nearest_fit):
        yield None
        return
    with subprocess.Popen(
        (*PYTHON, "ridematch_cli.local.warming", *storage),
        env=os.environ | {"RIDEMATCH_CACHE_DIR": str(cache_folder())},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as helper:
        try:
            yield helper
        finally:
            helper.kill()


def warm_up(storage: str) -> None:
    """Check the map, and compile or load the kernels."""
    from ridematch import RoadMap
    from ridematch.booking.planner import Planner
    from ridematch_matcher import Matcher

    roads = RoadMap.open(storage)
    with compiling_beside(storage) as helper:
        Matcher(roads).warm_up()
        Planner(roads).warm_up()
        if helper:
            helper.wait()


def _second_share(storage: str | None = None) -> None:
    from ridematch import RoadMap
    from ridematch.booking.fitter import compile_fitting
    from ridematch.booking.planner import Planner
    from ridematch.journeys.changing import warm_up_journeys

    compile_fitting()
    if storage is not None:
        planner = Planner(RoadMap.open(storage))
        planner.warm_up()
        warm_up_journeys(planner.fitter)


if __name__ == "__main__":
    _second_share(*sys.argv[1:])
