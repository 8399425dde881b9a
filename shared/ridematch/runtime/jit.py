"""The decorators that compile kernels with numba, and the array types that kernels take.

A *kernel* is a compiled function. Python may call a `@kernel`; only other kernels call a `@part`, a
`@step` or a `@view`, which differ in how they are inlined.
"""

import fcntl
import gc
import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from ridematch.runtime.cache import cache_folder

IntArray = NDArray[np.int32]
ShortArray = NDArray[np.int16]
LongArray = NDArray[np.int64]
ByteArray = NDArray[np.uint8]
FloatArray = NDArray[np.float64]

# numba compiles a kernel again for each constant and each width of integer that it is called with.
wide = cast(Callable[[Any], int], np.int64)
NO, YES = cast(tuple[bool, bool], (np.False_, np.True_))

Function = TypeVar("Function", bound=Callable[..., Any])

# While compiling. At Python's own threshold, collecting garbage takes a fifteenth of the time.
_OBJECTS_TO_A_COLLECTION = 200_000
_IMPORT = re.compile(r"^from (ridematch[\w.]*) import ([\w, ]*)", re.MULTILINE)


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text(encoding="utf-8") if file else ""


@cache
def _fingerprint(module: str) -> str:
    """Hash a module and all that it imports from this project, to name its cache folder.

    numba's own check misses a change to a kernel or a constant in another file.
    """
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting += [parent, *(f"{parent}.{m.strip()}" for m in members.split(","))]
    sources = [_source(name) for name in sorted(seen)]
    checked = f"bounds checks: {numba.config.BOUNDSCHECK}"
    return hashlib.sha256("".join([*sources, checked]).encode()).hexdigest()[:16]


def _folder(function: Callable[..., Any]) -> Path:
    return cache_folder() / "kernels" / _fingerprint(function.__module__)


def _in_turn(compile_it: Callable[[Any], Any], lock: Path) -> Callable[[Any], Any]:
    """Let processes that share a cache compile a function one at a time: the second then loads it.

    A function's lock is taken before those of its callees, so no two processes wait for each other.
    """

    def compile_in_turn(signature: Any) -> Any:
        lock.parent.mkdir(parents=True, exist_ok=True)
        with global_compiler_lock, lock.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            before = gc.get_threshold()
            gc.set_threshold(_OBJECTS_TO_A_COLLECTION)
            try:
                return compile_it(signature)
            finally:
                gc.set_threshold(*before)

    return compile_in_turn


def is_cached(compiled: Callable[..., Any]) -> bool:
    """Tell whether any process has compiled a kernel before."""
    return any(_folder(compiled).glob(f"*/*.{compiled.__name__}-*.nbi"))


def _compile(function: Function, **options: Any) -> Function:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder := _folder(function))
    try:
        jit = numba.njit(
            cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        compiled = jit(function)
    finally:
        numba.config.CACHE_DIR = before
    if compiled is not function:  # As it is with NUMBA_DISABLE_JIT.
        compiled.compile = _in_turn(compiled.compile, folder / f"{function.__name__}.lock")
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that works only in the arrays it is given.

    It may not allocate, nor hand an array back to Python. In return it counts no references,
    which would cost two atomic operations per array in every call that passes a tuple of them.
    """
    return _compile(function, _nrt=False, forceinline=False)


def part(function: Function) -> Function:
    """Compile a kernel that only other kernels call, which takes less time."""
    # Unless `forceinline` is stated, numba takes it over from whichever caller compiles it first.
    return _compile(function, _nrt=False, forceinline=False, no_cpython_wrapper=True)


def step(function: Function) -> Function:
    """Compile a small kernel that is inlined into every kernel that calls it."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def view(function: Function) -> Function:
    """Compile a kernel by pasting its source into each caller.

    Use it to find a struct or to return part of an array. numba allows the latter in no other way,
    and does not compile it anew for each type of index. It also suits a thin wrapper around a large
    `part`, which as a `step` would be optimised a second time.
    """
    return _compile(function, inline="always")


def dual(function: Function) -> Function:
    """Leave a function of numbers and structs as it is for Python, and inline it in kernels."""
    return cast(Function, register_jitable(forceinline=True)(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function, _nrt=True)


def compile_for(compiled: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """Compile or load a kernel for arguments like these, without calling it."""
    entry: Callable[..., Any] = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
    return entry


def unchecked(compiled: Function) -> Function:
    """Wrap a kernel so that only the first call checks the types of its arguments.

    Later calls must pass the same types. Checking dozens of arrays takes longer than a small
    search.
    """
    entry: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not entry:
            entry.append(compile_for(compiled, *arguments))
        return entry[0](*arguments)

    return cast(Function, call)


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, into_every_cache, as_data = int32(0), int32(3), int32(1)
        builder.call(function, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


# In a kernel, starts loading `array[index]` from memory. The index may lie outside the array.
prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)


def _keep_apart(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        for attribute in ("noinline", "optsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return numba.void(), generate


# Keeps the part that calls it from being inlined or unrolled. numba optimises all that a kernel
# calls again at each level above it, so a few copies of a deep part can add minutes to a start.
keep_apart: Callable[[], None] = intrinsic(_keep_apart)
