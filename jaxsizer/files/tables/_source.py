"""Get a source's bytes, unpacked and within the size limit, and turn those of text into UTF-8."""

import io
import json
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from xopen import xopen

from jaxsizer.files.tables._limits import TooLarge, check_bytes
from jaxsizer.files.tables._wording import listed, option

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_CHUNK = 1 << 26
_NO_FILE = re.compile(r"^__MACOSX/|/$|(^|/)(\._|\.DS_Store$)")  # folders, and what a Mac adds
_SAVE = "save the table as CSV"
_NO_TABLES = {
    rb"CDF[\x01\x02\x05]|\x89HDF": "netCDF or HDF5; open it with xarray, and pass a variable",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack the table",
    rb"%PDF-": f"a PDF document, not a table; {_SAVE}",
    rb"(?i)\s*<(!doctype|html|\?xml|table\b)": f"HTML or XML, not a table; {_SAVE}",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': f"JSON, not a table; {_SAVE}",
    rb"version https://git-lfs": "a Git LFS pointer, not a table; fetch the file itself",
}


def source_name(source: Source) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the table"
    text = os.fsdecode(name)
    return "standard input" if text == "-" else text if text.isprintable() else repr(text)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into our own error."""
    try:
        yield
    except TooLarge:
        raise
    except ImportError:
        raise ValueError(f"to read {kind}, run: pip install 'jaxsizer[files]'") from None
    except Exception as error:
        reason = ascii(" ".join(str(error).split())[:100] or type(error).__name__)[1:-1]
        raise ValueError(f"it is a damaged {kind} file ({reason}); get a new copy") from None


def read_source(source: Source) -> bytes | str:
    """Return the content: text from a file that is open as text, otherwise bytes."""
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO()
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size)
            return read_source(file)
    if not hasattr(source, "read"):
        raise ValueError(f"source must be a path, '-' or an open file; got {type(source).__name__}")
    parts = list(_chunks(source))
    content = parts[0][:0].join(parts) if parts else b""
    return (
        content if isinstance(content, str) else _decompressed(_only_file(_decompressed(content)))
    )


def _chunks(file: IO[Any]) -> Iterator[Any]:
    size = 0
    while chunk := file.read(_CHUNK):
        check_bytes(size := size + len(chunk))
        yield chunk


def _whole(opened: Callable[[], Any], kind: str) -> bytes:
    """Count the bytes before keeping any, so that a small file cannot fill the memory."""
    with damage_reported(kind), opened() as counted, opened() as kept:
        return bytes(kept.read(sum(map(len, _chunks(counted)))))


def _decompressed(data: bytes) -> bytes:
    def opened() -> Any:
        return xopen(io.BytesIO(data), "rb", threads=0)

    with damage_reported("compressed"), opened() as file:
        is_plain = isinstance(file, io.BytesIO)
    return data if is_plain else _whole(opened, "compressed")


def _only_file(data: bytes) -> bytes:
    """Take the file out of an archive. A workbook is none."""
    files: dict[str, Callable[[], Any]]
    with damage_reported("archive or Excel"):
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_bytes(sum(one.file_size for one in archive.infolist()))
            files = {name: partial(archive.open, name) for name in archive.namelist()}
        elif data[257:262] == b"ustar" and b"\0" in data[:257]:
            tar = tarfile.TarFile(fileobj=io.BytesIO(data))
            files = {one.name: partial(tar.extractfile, one) for one in tar if one.isfile()}
        else:
            return data
    if "xl/workbook.xml" in files:
        return data
    if "content.xml" in files or "xl/workbook.bin" in files:
        raise ValueError("this kind of workbook is not read; save it as .xlsx or CSV")
    if len(names := [name for name in files if not _NO_FILE.search(name)]) != 1:
        raise ValueError(f"it is an archive of {listed(names) or 'nothing'}; unpack the table")
    return _whole(files[names[0]], "archive")


def as_utf8(content: bytes | str, encoding: str | None, notes: list[str]) -> bytes:
    """Return UTF-8 whose lines end in line feeds."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    for signature, kind in _NO_TABLES.items():
        if re.match(signature, data[:200].removeprefix(b"\xef\xbb\xbf")):
            raise ValueError(f"it is {kind}")
    if (
        len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > max(len(data[:4096]) // 20, 8)
        and not encoding
    ):
        raise ValueError(f"it is not text, Excel or Parquet; {_SAVE}")
    name = "utf-8" if isinstance(content, str) else encoding or json.detect_encoding(data)
    try:
        data = data if name == "utf-8" and data.isascii() else data.decode(name).encode()
    except UnicodeError:
        if encoding or not name.startswith("utf-8"):
            raise ValueError(
                f"it is damaged or is not {name} text; if you know its encoding, pass it, as in "
                f"{option('encoding', 'cp1252')}"
            ) from None
        notes.append("Read the text as Windows-1252, since it is not UTF-8.")
        data = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A NUL becomes a space rather than nothing, so that it cannot join two numbers.
    return data.removeprefix(b"\xef\xbb\xbf").removesuffix(b"\x1a").replace(b"\0", b" ")
