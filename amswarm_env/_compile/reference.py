"""Named tuples that compiled functions share through one pointer.

Numba passes a tuple of arrays as every word of every array, which can be well over a hundred.
Compiling such calls adds seconds to the wait at first use.
"""

from typing import TypeVar

T = TypeVar("T")


def by_reference(fields: T) -> T:
    """A read-only stand-in for `fields`, valid until the calling function returns."""
    return fields
