"""Structs: rows of numbers with named fields, declared once for kernels, Python and mypy.

    class Hub(Struct):
        node: int
        time: int

In a kernel a struct is a numba record: a pointer into the array that holds it, so `hub.time = 0`
changes that array. A kernel may return one, but not within a tuple, where numba would copy it.

Python hands kernels only arrays of structs, even for a single one: a bare record takes several
times as long to pass. Python itself reads copies, which are plain objects such as `Hub(3, 50)`.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap
from operator import attrgetter
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    TypeVar,
    cast,
    dataclass_transform,
    get_type_hints,
    overload,
)

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from ridematch.runtime.jit import IntArray

_WORD_BYTES = 4


@dataclass_transform()
class Struct:
    """The base class of a row of numbers with named fields.

    Fields are 32-bit integers, called *words*, or with `wide=True` 64-bit ones. A `float` is a
    double, and `Annotated[IntArray, n]` is n integers. A subclass adds its own fields after those
    that it inherits. Python can copy only a struct whose fields are all single numbers.
    """

    dtype: ClassVar[np.dtype[Any]]
    WORDS: ClassVar[int]
    FORM: ClassVar[struct.Struct]
    VALUES: ClassVar[Callable[[Any], tuple[int, ...]]]

    def __init_subclass__(cls, *, wide: bool = False) -> None:
        hints = get_type_hints(cls, include_extras=True)
        names = [name for name in hints if name not in Struct.__annotations__]
        codes = ["d" if hints[name] is float else "q" if wide else "i" for name in names]
        shapes = [getattr(hints[name], "__metadata__", ()) for name in names]
        # A double among words may lie at any of them.
        cls.dtype = np.dtype([*zip(names, codes, shapes, strict=True)], wide or "d" not in codes)
        cls.WORDS = cls.dtype.itemsize // _WORD_BYTES
        cls.FORM, cls.VALUES = struct.Struct(f"={''.join(codes)}"), attrgetter(*names)
        dataclass(cls)


Kind = TypeVar("Kind", bound=Struct)

if TYPE_CHECKING:

    class Rows(np.ndarray[Any, np.dtype[np.void]], Generic[Kind]):
        """An array of structs. `rows["time"]` is one field of all; `rows[3]` is for kernels."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int) -> Kind: ...
        @overload
        def __getitem__(self, key: str) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, key: slice | NDArray[Any]) -> "Rows[Kind]": ...
        def __getitem__(self, key: Any) -> Any: ...
        def __setitem__(self, key: Any, value: Any) -> None: ...
        def __iter__(self) -> Iterator[Kind]: ...  # type: ignore[override]

else:

    class Rows(Generic[Kind]):
        """An array of structs, which is an ordinary numpy array."""


def new_rows(kind: type[Kind], count: int) -> Rows[Kind]:
    """Make an array of structs that are all 0."""
    return cast("Rows[Kind]", np.zeros(count, kind.dtype))


def empty_rows(kind: type[Kind], count: int) -> Rows[Kind]:
    """Make an array of structs without filling it in."""
    return cast("Rows[Kind]", np.empty(count, kind.dtype))


def rows_of(kind: type[Kind], values: Sequence[tuple[float, ...]]) -> Rows[Kind]:
    """Make an array of structs from a tuple of the fields of each."""
    return cast("Rows[Kind]", np.array(values, kind.dtype))


def joined(parts: Sequence[Rows[Kind]]) -> Rows[Kind]:
    """Concatenate arrays of one struct as bytes, since numpy would go field by field."""
    as_bytes = [np.ascontiguousarray(part).view(np.uint8) for part in parts]
    return cast("Rows[Kind]", np.concatenate(as_bytes).view(parts[0].dtype))


def picked(rows: Rows[Kind], which: NDArray[Any]) -> Rows[Kind]:
    """Give `rows[which]` for a mask or for indices, copied as bytes for speed."""
    return cast("Rows[Kind]", rows.take(np.flatnonzero(which) if which.dtype == bool else which))


def read(kind: type[Kind], words: IntArray, at: int = 0) -> Kind:
    """Copy the struct that starts at index `at` of an array of words."""
    return kind(*kind.FORM.unpack_from(words.data, at * _WORD_BYTES))


def copy_of(kind: type[Kind], rows: Rows[Kind], row: int = 0) -> Kind:
    """Copy one struct of an array into a Python object."""
    return kind(*rows.item(row))


def listed(kind: type[Kind], rows: Rows[Kind]) -> list[Kind]:
    """Copy every struct of an array into a Python object."""
    return list(starmap(kind, kind.FORM.iter_unpack(rows.tobytes())))


def as_values(given: Struct) -> tuple[int, ...]:
    """Give a struct's fields as a tuple."""
    return type(given).VALUES(given)


def as_words(given: Struct) -> list[int]:
    """Give a struct's bytes as 32-bit words, even if it has doubles."""
    return memoryview(given.FORM.pack(*as_values(given))).cast("i").tolist()


def positions(kind: type[Kind]) -> Kind:
    """Give a struct in which each field holds its own index.

    In a struct of words that is where the field lies, so Python can read one field without copying
    them all.
    """
    return kind(*range(len(kind.dtype.names or ())))


def word_of(kind: type[Struct], field: str) -> int:
    """Give the word at which one field starts, in a struct that may have doubles."""
    assert kind.dtype.fields is not None
    return int(kind.dtype.fields[field][1]) // _WORD_BYTES


def _address(context: Any, builder: Any, signature: Any, arguments: Any, words: int = 0) -> Any:
    """Emit the address of a word after the start of an array or a struct."""
    start, word = arguments[:2]
    if isinstance(signature.args[0], types.Array):
        array = context.make_array(signature.args[0])(context, builder, start)
        if context.enable_boundscheck:
            last = builder.add(word, word.type(words - 1))
            cgutils.do_boundscheck(context, builder, last, array.nitems)
        start = array.data
    return builder.gep(builder.bitcast(start, cgutils.int32_t.as_pointer()), [word])


def _holds_words(start: Any) -> bool:
    is_words = isinstance(start, types.Array) and (start.dtype, start.layout) == (types.int32, "C")
    return is_words or isinstance(start, types.Record)


def finder(kind: type[Kind]) -> Callable[[IntArray | Struct, int], Kind]:
    """Make a kernel that gives the struct some words after the start of an array or a struct.

    That is how structs of several kinds, and lists of any length, share one array of words.
    """
    record = numba.from_dtype(kind.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, kind.WORDS)
        return builder.bitcast(address, context.get_value_type(record))

    def struct_at(_typing: Any, start: Any, word: Any) -> Any:
        return (record(start, types.int64), generate) if _holds_words(start) else None

    return cast("Callable[[IntArray | Struct, int], Kind]", intrinsic(struct_at))


def _words_at(_typing: Any, start: Any, word: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        address = _address(context, builder, signature, arguments)
        size = context.get_constant(types.intp, _WORD_BYTES)
        populate_array(array, address, [arguments[2]], [size], size, meminfo=None)
        return array._getvalue()  # noqa: SLF001

    signature = types.int32[::1](start, types.int64, types.int64)
    return (signature, generate) if isinstance(start, types.Record) else None


def _copy_struct(_typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_constant(types.intp, source.size)
        cgutils.raw_memcpy(builder, *arguments, size, 1)
        return context.get_dummy_value()

    is_alike = target.members[: len(source.members)] == source.members
    return (types.void(target, source), generate) if is_alike else None


# In a kernel, `count` words as an array, from some words after the start of a struct.
words_at: Callable[[Struct, int, int], IntArray] = intrinsic(_words_at)
# In a kernel, copies all fields of `source` to a `target` of its own kind or of a subclass.
copy_struct: Callable[[Struct, Struct], None] = intrinsic(_copy_struct)
