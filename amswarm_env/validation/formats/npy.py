"""The arrays in NumPy's files."""

import io
import math
import tokenize
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amswarm_env._io.checks import InputError

_LOGGER_ARRAYS = ("timestamps", "states", "controls")


def load_npy(data: bytes) -> Any:
    """The array in a `.npy` file. Older Loggers wrote their three arrays one after another."""
    stream = io.BytesIO(data)
    arrays: list[NDArray[Any]] = []
    while stream.tell() < len(data) and len(arrays) < len(_LOGGER_ARRAYS):
        arrays.append(_read_array(stream, len(data)))
    return arrays[0] if len(arrays) == 1 else dict(zip(_LOGGER_ARRAYS, arrays, strict=False))


def load_npz(archive: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    """The arrays in a `.npz` file. Of a Logger's, the controls are not needed."""
    arrays = {}
    for member in archive.infolist():
        if member.filename != "controls.npy":
            with archive.open(member) as stream:
                arrays[member.filename[: -len(".npy")]] = _read_array(stream, member.file_size)
    return arrays


def _read_array(stream: Any, size: int) -> NDArray[Any]:
    """Nothing in the file is ever run, and its header cannot ask for more memory than its size."""
    start, npy = stream.tell(), np.lib.format
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        if dtype.hasobject or math.prod(shape) * max(dtype.itemsize, 1) > size:
            raise ValueError("it holds Python objects" if dtype.hasobject else "it is cut short")
        stream.seek(start)
        return npy.read_array(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"not an array of numbers that NumPy saved: {error}") from None
