"""Keep compiled programs in the user's cache folder. No fault here may stop an analysis.

A program that is read back needs neither tracing nor compiling. Reading one runs its code, so the
folder and the file must be the user's own.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import serialize_executable

MOST_BYTES = 500_000_000  # some hundreds of programs
_OFF = ("off", "0", "false", "no")
_WHOLE, _PARTIAL = ".jaxsizer-program", ".jaxsizer-partial"
_ABANDONED = 3600  # seconds, after which a partial file has no writer
_CHECKSUM_BYTES = 32
_wanted = ContextVar("wanted", default=True)


@contextlib.contextmanager
def using_cache(wanted: bool) -> Iterator[None]:
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def entry_path(name: str | None) -> Path | None:
    """Return where a program is kept, or None if it is not to be."""
    chosen, settings = os.environ.get("JAXSIZER_CACHE", ""), jax.config.values
    if name is None or not _wanted.get() or chosen.lower() in _OFF:
        return None
    # A program that came from JAX's own cache is written out again without its machine code.
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else _user_cache() / "jaxsizer"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder / (name + _WHOLE) if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):  # the second if the user has no home
        return None


class StoredProgram(NamedTuple):
    outputs: Any  # their shapes, by which the next program can be found before this one is loaded
    load: Callable[[], jax.stages.Compiled | None]


def read_program(path: Path, devices: Sequence[Any]) -> StoredProgram | None:
    """Return the program, or None if it is missing, damaged or someone else's."""
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, payload = file.read(_CHECKSUM_BYTES), file.read()
        if checksum != _checksum(path, payload):
            return None
        if b"lapack_" in payload:
            _load_lapack()
        (code, inputs, structure), shapes = pickle.loads(payload)
        outputs = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*one) for one in shapes])
    except Exception:  # JAX does not say what it may raise
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # marks it as used

    def load() -> jax.stages.Compiled | None:
        with contextlib.suppress(Exception):
            program: jax.stages.Compiled = serialize_executable.deserialize_and_load(
                code, inputs, structure, backend=devices[0].client, execution_devices=list(devices)
            )
            return program
        return None

    return StoredProgram(outputs, load)


def write_program(path: Path, program: jax.stages.Compiled) -> None:
    """Write the file whole or not at all, and delete those unused for longest if it is due."""
    with contextlib.suppress(Exception):  # a full disk, or a device that cannot save programs
        shapes = [(one.shape, one.dtype) for one in jax.tree.leaves(program.out_info)]
        payload = pickle.dumps((serialize_executable.serialize(program), shapes))
        handle, partial = tempfile.mkstemp(_PARTIAL, dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(path, payload) + payload)
            os.replace(partial, path)
        finally:
            Path(partial).unlink(missing_ok=True)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    entries = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may trim too
            if path.suffix == _WHOLE:
                entries.append((path.stat().st_mtime, path.stat().st_size, path))
            elif path.suffix == _PARTIAL and path.stat().st_mtime < time.time() - _ABANDONED:
                path.unlink()
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _load_lapack() -> None:
    """JAX loads LAPACK when it lowers a call to it. Until then, a program that calls it crashes."""
    traced = jax.jit(lambda matrix: jnp.linalg.cholesky(matrix)).trace(np.eye(2, dtype=np.float32))
    traced.lower(lowering_platforms=("cpu",))


def _is_private(status: os.stat_result) -> bool:
    """Windows has no such bits, and keeps a user's own folders private."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _user_cache() -> Path:
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.path.isabs(folder := os.environ.get(name, "")):
            return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
