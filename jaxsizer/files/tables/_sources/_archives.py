"""Unpack a compressed file, or an archive of one file."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from jaxsizer.files.tables._limits import check_bytes
from jaxsizer.files.tables._wording import listed

CHUNK = 1 << 24

_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_OTHER_PACKERS = {b"7z\xbc\xaf": "7z", b"Rar!\x1a": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
_NO_FILE = re.compile(r"^__MACOSX/|/$|(^|/)(\._|\.DS_Store$)")  # folders, and what a Mac adds
_MOST_LAYERS = 3  # as in a compressed archive of a compressed file


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into our own error."""
    try:
        yield
    except Exception as error:
        reason = ascii(" ".join(str(error).split())[:100] or type(error).__name__)[1:-1]
        raise ValueError(f"it is a damaged {kind} file ({reason}); get a new copy") from None


def gathered(chunks: Iterator[Any]) -> Any:
    """Join bytes or text, up to the size limit."""
    kept, size = [], 0
    for chunk in chunks:
        size += len(chunk)
        check_bytes(size)
        kept.append(chunk)
    return kept[0][:0].join(kept) if kept else b""


def unpack(data: bytes) -> bytes:
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _inside(data)) is None:
            return data
        data = inner
    raise ValueError(f"it is packed more than {_MOST_LAYERS} times over; unpack the table")


def _inside(data: bytes) -> bytes | None:
    """Take off one layer, if there is any. A workbook counts as none."""
    for signature, packer in _PACKERS.items():
        if re.match(signature, data):
            return _read(packer.open(io.BytesIO(data)), "compressed")
    for signature, kind in _OTHER_PACKERS.items():
        if data.startswith(signature):
            raise ValueError(f"it is packed as {kind}, which is not read; unpack the table")
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        return _untar(data)
    return _unzip(data) if data.startswith(b"PK\x03\x04") else None


def _read(file: Any, kind: str) -> bytes:
    def chunks(file: IO[bytes]) -> Iterator[bytes]:
        with damage_reported(kind), file:
            yield from iter(lambda: file.read(CHUNK), b"")

    return bytes(gathered(chunks(file)))


def _only(names: list[str]) -> str:
    if len(names := [name for name in names if not _NO_FILE.search(name)]) != 1:
        raise ValueError(f"it is an archive of {listed(names) or 'nothing'}; unpack the table")
    return names[0]


def _untar(data: bytes) -> bytes:
    with damage_reported("tar"):
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        names = [member.name for member in archive if member.isfile()]
    return _read(archive.extractfile(_only(names)), "tar")


def _unzip(data: bytes) -> bytes | None:
    with damage_reported("zip or Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in (names := archive.namelist()):
        return None
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ValueError("this kind of workbook is not read; save it as .xlsx or CSV")
    name = _only(names)
    with damage_reported("zip"):
        member = archive.open(name)
    return _read(member, "zip")
