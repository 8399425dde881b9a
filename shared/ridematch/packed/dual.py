"""The decorator for a rule that both Python and kernels call, so that it is written once."""

from typing import cast

from numba.extending import register_jitable

from ridematch.runtime.jit import Function


def dual(function: Function) -> Function:
    """Leave a function of numbers and structs as it is for Python, and inline it in kernels."""
    return cast(Function, register_jitable(forceinline=True)(function))
