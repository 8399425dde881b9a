import os
import subprocess
import sys
from typing import Annotated

import numpy as np
import pytest
from numba import TypingError

from ridematch.runtime.jit import IntArray, kernel
from ridematch.runtime.structs import (
    Struct,
    as_values,
    copy_of,
    copy_struct,
    finder,
    joined,
    listed,
    new_rows,
    picked,
    positions,
    read,
    rows_of,
    words_at,
)


class Leg(Struct):
    time: int
    length: int


class NamedLeg(Leg):
    name: int


class Fork(Struct, wide=True):
    depth: int
    children: Annotated[IntArray, 3]


leg_at = finder(Leg)


@kernel
def slow_down(words, start):
    first = leg_at(words, start)
    first.time *= 2
    leg_at(first, 2).length = words_at(first, 4, 2).sum()


@kernel
def deepen(forks):
    forks[0].depth, forks[0].children[2] = 1 << 60, -1


@kernel
def copy(target, source):
    copy_struct(target[0], source[0])


def test_a_kernel_changes_the_words_under_a_struct_and_finds_those_after_it():
    words = np.arange(1, 9, dtype=np.int32)
    slow_down(words, 1)
    assert words.tolist() == [1, 4, 3, 4, 13, 6, 7, 8]


def test_python_and_kernels_agree_on_where_each_field_lies():
    words = np.array([0, *as_values(Leg(time=5, length=7)), 0, 0, 0, 0], np.int32)
    slow_down(words, 1)
    assert read(Leg, words, 1) == Leg(time=10, length=7)
    assert positions(NamedLeg) == NamedLeg(time=0, length=1, name=2)


def test_wide_fields_hold_instants_and_a_field_may_be_an_array():
    forks = new_rows(Fork, 1)
    deepen(forks)
    assert forks.view(np.int64).tolist() == [1 << 60, 0, 0, -1]


def test_copying_into_a_subclass_leaves_its_own_fields_and_its_neighbours():
    named = rows_of(NamedLeg, [(1, 2, 3), (4, 5, 6)])
    copy(named, rows_of(Leg, [(8, 9)]))
    assert listed(NamedLeg, named) == [NamedLeg(8, 9, 3), NamedLeg(4, 5, 6)]


def test_a_copy_does_not_follow_its_original():
    legs = new_rows(Leg, 2)
    before, legs["time"][1] = copy_of(Leg, legs, 1), 3
    assert (before, copy_of(Leg, legs, 1)) == (Leg(0, 0), Leg(3, 0))


def test_rows_are_joined_and_picked_as_numpy_would():
    legs = rows_of(Leg, [(n, -n) for n in range(6)])
    parts = [legs[::-2], legs[:0], legs[1:3]]
    assert joined(parts).tolist() == np.concatenate(parts).tolist()
    for which in (legs["time"] % 2 == 0, np.array([4, 0, 4])):
        assert picked(legs, which).tolist() == legs[which].tolist()


def test_the_wrong_kind_of_struct_or_of_array_does_not_compile():
    with pytest.raises(TypingError):
        copy(new_rows(Leg, 1), new_rows(NamedLeg, 1))
    with pytest.raises(TypingError):
        slow_down(np.zeros(8, np.int64), 0)


def test_with_bounds_checks_a_struct_that_passes_the_end_of_its_array_is_an_error(pytestconfig):
    call = "from tests.unit.test_structs import *; slow_down(np.zeros(8, np.int32), 7)"
    done = subprocess.run(
        [sys.executable, "-c", call],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert done.stderr.splitlines()[-1].startswith("IndexError")
