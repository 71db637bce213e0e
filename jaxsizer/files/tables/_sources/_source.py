"""Get a source's bytes, unpacked and within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from jaxsizer.files.tables._limits import check_bytes
from jaxsizer.files.tables._wording import listed

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_CHUNK = 1 << 24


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
    return content if isinstance(content, str) else _unpack(content)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into our own error."""
    try:
        yield
    except Exception as error:
        reason = ascii(" ".join(str(error).split())[:100] or type(error).__name__)[1:-1]
        raise ValueError(f"it is a damaged {kind} file ({reason}); get a new copy") from None


def _read_path(path: str) -> bytes | str:
    if path == "-":
        if sys.stdin is None:
            raise ValueError("it is closed")
        return _read_all(getattr(sys.stdin, "buffer", sys.stdin))
    with open(os.path.expanduser(path), "rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_bytes(size)
        return _read_all(file, first=size + 1)


def _read_all(file: IO[Any], first: int = _CHUNK) -> bytes | str:
    try:
        content: bytes | str = _gathered(iter(lambda: file.read(max(first, _CHUNK)) or None, None))
    except UnicodeError as error:
        raise ValueError(f"it is not text in the encoding it was opened with ({error})") from None
    return content


def _gathered(chunks: Iterator[Any]) -> Any:
    kept, size = [], 0
    for chunk in chunks:
        size += len(chunk)
        check_bytes(size)
        kept.append(chunk)
    return kept[0][:0].join(kept) if kept else b""


def _unpacked(file: IO[bytes], kind: str) -> Iterator[bytes]:
    with damage_reported(kind), file:
        yield from iter(lambda: file.read(_CHUNK), b"")


def _unpack(data: bytes) -> bytes:
    for signature, packer in _PACKERS.items():
        if re.match(signature, data):
            data = _gathered(_unpacked(packer.open(io.BytesIO(data)), "compressed"))
    return _unzip(data) if data.startswith(b"PK\x03\x04") else data


def _unzip(data: bytes) -> bytes:
    """Return the only file of a zip archive, or the archive itself if it is a workbook."""
    with damage_reported("zip or Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
    if "xl/workbook.xml" in names:
        return data
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ValueError("this kind of workbook is not read; save it as .xlsx or CSV")
    if len(names) != 1:
        raise ValueError(f"it is an archive of {listed(names) or 'nothing'}; unpack the table")
    with damage_reported("zip"):
        member = archive.open(names[0])
    content: bytes = _gathered(_unpacked(member, "zip"))
    if content.startswith(b"PK\x03\x04"):
        with damage_reported("zip or Excel"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_bytes(sum(member.file_size for member in members))
    return content
