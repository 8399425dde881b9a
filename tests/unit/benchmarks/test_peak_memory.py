"""The benchmarks charge a process with its own memory alone."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.timing import peak_bytes

BALLAST = 256 << 20


def test_a_child_is_not_charged_with_its_parents_peak():
    ballast = b"x" * BALLAST
    with ProcessPoolExecutor(1, get_context("spawn")) as child:
        assert child.submit(peak_bytes).result() < len(ballast)
    del ballast
    assert peak_bytes() > BALLAST
