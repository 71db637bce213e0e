"""The container of everything stored: an `.npz` of plain arrays and a JSON header, no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer import __version__
from jaxsizer.files._output import whole_file

FORMAT_VERSION = 1
_HEADER = "jaxsizer"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, KeyError, RuntimeError, OSError)


def write_archive(
    path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    head = {"version": FORMAT_VERSION, "kind": kind, "written_by": __version__, **header}
    members = {_HEADER: np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays}
    with whole_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays, or raise a ValueError that says what is wrong."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if archive.testzip() is not None:
                    raise ValueError("a checksum does not match")
                header = json.loads(_member(archive, _HEADER).tobytes())
                version, found = int(header["version"]), header["kind"]
                names = [name.removesuffix(".npy") for name in archive.namelist()]
                readable = version <= FORMAT_VERSION and found == kind
                arrays = {n: _member(archive, n) for n in names if readable and n != _HEADER}
        except (*_DAMAGE, TypeError, MemoryError) as error:
            raise ValueError(f"{path} is damaged, or is not a jaxsizer {kind} ({error})") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from jaxsizer {header.get('written_by')}, and "
            f"this release reads up to version {FORMAT_VERSION}. Upgrade jaxsizer"
        )
    if found != kind:
        raise ValueError(f"{path} is a jaxsizer {found}, not a {kind}")
    return header, arrays


def _member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)
