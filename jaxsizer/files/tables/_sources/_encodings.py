"""Bring text of any encoding and line ending to UTF-8 with line feeds."""

import codecs
import re

from jaxsizer.files.tables._wording import option

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_OTHER_FORMATS = {
    rb"%PDF-": "a PDF document",
    rb"(?i)\s*<(!doctype|html|\?xml|table\b)": "HTML or XML",
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def as_utf8(content: bytes | str, encoding: str | None, notes: list[str]) -> bytes:
    if isinstance(content, bytes) and content.startswith(_NETCDF):
        raise ValueError("it is netCDF or HDF5; open it with xarray, and pass a variable in Python")
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    data = text if isinstance(text, bytes) else text.encode("utf-8", "replace")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, data[:200]):
            raise ValueError(f"it is {kind}, not a table; save the table as CSV")
    start = data[:4096]
    if len(_CONTROL.findall(start)) > max(len(start) // 50, 1):
        raise ValueError("it is not text, Excel or Parquet; save the table as CSV")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A NUL becomes a space rather than nothing, so that it cannot join two numbers.
    return data.replace(b"\0", b" ") if b"\0" in data else data


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> bytes | str:
    """Decode the bytes, or return them as they are if they are UTF-8 already."""
    if encoding := encoding or _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise ValueError(
                f"it is damaged or is not {encoding} text; if you know its encoding, pass it, "
                f"as in {option('encoding', 'cp1252')}"
            ) from None
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeError:
        notes.append("Read the text as Windows-1252, since it is not UTF-8.")
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero half of each digit and delimiter.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(len(data[:4096]) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
