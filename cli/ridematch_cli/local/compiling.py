"""Compiles the kernels on two cores, before a local cluster's services would each compile them.

Run as a program, this module does the second core's share.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ridematch.runtime.cache import cache_folder
from ridematch.runtime.usage import usable_threads
from ridematch_cli.local.programs import PYTHON

Compiler = subprocess.Popen[bytes]


@contextmanager
def second_compiler() -> Iterator[Compiler | None]:
    """On a first run, start a process that compiles while this one builds the map.

    If that process fails, this one comes to its share later, and meets the same fault.
    """
    from ridematch.insertion.best_fit import find_nearest_fit
    from ridematch.runtime.jit import is_cached

    if usable_threads() == 1 or is_cached(find_nearest_fit):
        yield None
        return
    with subprocess.Popen(
        (*PYTHON, __name__),
        env=os.environ | {"RIDEMATCH_CACHE_DIR": str(cache_folder())},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as compiler:
        try:
            yield compiler
        finally:
            compiler.kill()


def compile_kernels(storage: str, second: Compiler | None) -> None:
    """Check the map, and compile or load the kernels that the services need for it."""
    from ridematch import RoadMap
    from ridematch.booking.planner import Planner
    from ridematch_matcher import Matcher

    roads = RoadMap.open(storage)
    if second and second.stdin:
        with suppress(BrokenPipeError), second.stdin:
            second.stdin.write(os.fsencode(storage))
    Matcher(roads).warm_up()
    Planner(roads).warm_up()
    if second:
        second.wait()


def _compile_second_share() -> None:
    """Compile the largest kernel, which needs no map. Then read the map's name, and go on."""
    from ridematch import RoadMap
    from ridematch.booking.map_kernels import compile_insertion
    from ridematch.booking.planner import Planner
    from ridematch.journeys.changing import warm_up_journeys

    compile_insertion()
    if storage := os.fsdecode(sys.stdin.buffer.read()):
        planner = Planner(RoadMap.open(storage))
        planner.warm_up()
        warm_up_journeys(planner.kernels)


if __name__ == "__main__":
    _compile_second_share()
