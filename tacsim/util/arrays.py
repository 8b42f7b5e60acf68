"""Short names for the types of arrays, and quick conversions between arrays and NamedTuples."""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# For the arguments of compiled functions, where an array has one dimension unless its type says otherwise.
Floats2D = Annotated[Floats, 2]
Floats3D = Annotated[Floats, 3]
Ints2D = Annotated[Ints, 2]
Ints3D = Annotated[Ints, 3]

_Number = TypeVar("_Number", bound=np.generic)
_CACHE_LINE_BYTES = 64


def aligned_zeros(rows: int, columns: int, kind: type[_Number]) -> NDArray[_Number]:
    """Make a matrix that starts on a cache line, so that SIMD loads do not straddle two lines."""
    spare = np.zeros(rows * columns + _CACHE_LINE_BYTES, kind)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES // spare.itemsize
    return spare[first : first + rows * columns].reshape(rows, columns)


TupleT = TypeVar("TupleT", bound=tuple[Any, ...])

make = tuple.__new__
"""`make(Kind, (a, b))` is `Kind(a, b)` in half the time. It checks nothing: give every field, in order."""


def make_all(kind: type[TupleT], rows: Iterable[Iterable[Any]]) -> list[TupleT]:
    """Make a `kind` for each row of values."""
    return list(map(make, repeat(kind), rows))


def as_rows(records: Sequence[Sequence[int]], width: int) -> Ints:
    """Make a row for each record of `width` whole numbers."""
    return np.fromiter(chain.from_iterable(records), np.int64, width * len(records)).reshape(-1, width)
