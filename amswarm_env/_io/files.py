"""Reading files as people save them, and writing files without losing the old ones."""

import codecs
import contextlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from amswarm_env._io.checks import InputError
from amswarm_env._io.drafts import draft_in
from amswarm_env._io.parsing import parse_json, parse_yaml

PathLike = str | os.PathLike[str]

MAX_DOCUMENT_BYTES = 16 * 2**20
NPZ_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    TypeError,
    EOFError,
    MemoryError,  # an array's header can claim any size
    RuntimeError,  # the archive is encrypted
)
"""What reading a damaged NumPy archive can raise."""

_NOT_TEXT = "this is not a text file; check its name, or save it as UTF-8 text"

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: Any) -> Path:
    """Return `path` as a `Path`, refusing what is not a file name."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    return Path(path)


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: PathLike, max_bytes: int, *, errors: str = "strict") -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and `\\n` line ends.

    A legacy code page cannot be told from another, so it is refused. A caller that needs
    only the ASCII in a file can pass `errors="replace"` instead.
    """
    data = read_bytes(path, max_bytes)
    with located(as_path(path)):
        text = _decode(data, errors)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _where(path: Path) -> str:
    """The manual's examples name files that an installed package does not have."""
    folder = path.parts[0] if len(path.parts) > 1 else ""
    absent = folder in ("envs", "planners") and not os.path.isdir(folder)
    return f"; the ready-made files in {folder}/ are in a checkout of amswarm-env" if absent else ""


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """The contents of a file, if it is not too large."""
    path = as_path(path)
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}{_where(path)}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def text_stream(data: bytes) -> TextIO:
    """For large files: `data` decoded bit by bit, much as `read_text` does with "replace"."""
    return io.TextIOWrapper(io.BytesIO(data), _encoding(data), "replace")


def read_document(path: PathLike) -> Any:
    """A JSON or YAML file as plain data, with its keys in `lower_snake_case`."""
    text = read_text(path, MAX_DOCUMENT_BYTES)
    with located(path):
        return parse_document(text, path)


def parse_document(text: str, path: PathLike) -> Any:
    """The `text` of the file `path` as plain data. It is YAML unless its name ends in `.json`."""
    if not text.strip():
        raise InputError("the file is empty")
    return parse_json(text) if Path(path).suffix.lower() == ".json" else parse_yaml(text)


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is written in full.

    Missing folders are made. A link is written through, and a replaced file's mode is kept.
    The file is whole or unchanged even after a power cut.
    """
    target = Path(os.path.realpath(as_path(path)))
    with writing(path):
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device, not a file")
        # In memory: given a real file, Pillow writes to its descriptor and misses a short write.
        contents = io.BytesIO()
        yield contents
        with draft_in(target.parent) as draft:
            with draft.open("xb") as file:
                file.write(contents.getbuffer())
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)


@contextlib.contextmanager
def writing(place: object) -> Iterator[None]:
    """Turn an `OSError` raised inside into an `InputError` that names `place`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from None


def _decode(data: bytes, errors: str) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        if "\0" in data.decode(encoding, "replace"):
            raise InputError(_NOT_TEXT) from None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > len(data[:512]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
