"""Get a source's bytes, unpacked and within the size limit."""

import os
import sys
from typing import IO, Any

from jaxsizer.files.tables._limits import check_bytes
from jaxsizer.files.tables._sources._archives import CHUNK, gathered, unpack

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def source_name(source: Source) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the table"
    text = os.fsdecode(name)
    return "standard input" if text == "-" else text if text.isprintable() else repr(text)


def read_source(source: Source) -> bytes | str:
    """Return the content: text from a file that is open as text, otherwise bytes."""
    if isinstance(source, str | os.PathLike):
        content = _read_path(os.fspath(source))
    elif hasattr(source, "read"):
        content = _read_all(source)
    else:
        raise ValueError(f"source must be a path, '-' or an open file; got {type(source).__name__}")
    return content if isinstance(content, str) else unpack(content)


def _read_path(path: str) -> bytes | str:
    if path == "-":
        if sys.stdin is None:
            raise ValueError("it is closed")
        return _read_all(getattr(sys.stdin, "buffer", sys.stdin))
    with open(os.path.expanduser(path), "rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_bytes(size)
        return _read_all(file, first=size + 1)


def _read_all(file: IO[Any], first: int = CHUNK) -> bytes | str:
    try:
        content: bytes | str = gathered(iter(lambda: file.read(max(first, CHUNK)) or None, None))
    except UnicodeError as error:
        raise ValueError(f"it is not text in the encoding it was opened with ({error})") from None
    return content
