"""Typed descriptions of NumPy records, which a kernel receives as one pointer each.

    class Body(Record):
        track: Annotated[Floats, 3, 65]  # an array of this shape
        radius: float

    bodies = Body.zeros(100)

No `Body` is ever made. The class gives the array its dtype, and tells editors and mypy what
`bodies[i].radius` is in compiled code. From Python, read a field as `bodies["radius"]`.
"""

from typing import (
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeVar,
    get_args,
    get_type_hints,
    overload,
)

import numpy as np

from amswarm_env._types import Floats

Packed = tuple[Any, ...]
"""A named tuple as a plain one, which crosses into compiled code many times faster."""

R_co = TypeVar("R_co", covariant=True)


class _Array(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def copy(self) -> Self: ...
    def tobytes(self) -> bytes: ...


class Records(_Array, Protocol[R_co]):
    """A one-dimensional array of records."""

    @overload
    def __getitem__(self, index: int) -> R_co: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...


class RecordRows(_Array, Protocol[R_co]):
    """A two-dimensional array of records, usually with a row for each world."""

    @overload
    def __getitem__(self, index: int) -> Records[R_co]: ...
    @overload
    def __getitem__(self, index: tuple[int, int]) -> R_co: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...


class Record:
    """The base of record descriptions. A subclass of one has its fields and more."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        del hints["dtype"]
        cls.dtype = np.dtype([_field(name, hint) for name, hint in hints.items()], align=True)

    @classmethod
    def zeros(cls, count: int) -> Records[Self]:
        """An array of `count` records, all zero."""
        array: Any = np.zeros(count, cls.dtype)
        return array

    @classmethod
    def zero_rows(cls, rows: int, count: int) -> RecordRows[Self]:
        """`rows` such arrays."""
        array: Any = np.zeros((rows, count), cls.dtype)
        return array


def _field(name: str, hint: Any) -> tuple[Any, ...]:
    if hint in (float, int, bool):
        return name, hint
    kind, *shape = get_args(hint)
    return name, np.float64 if kind == Floats else np.int64, tuple(shape)
