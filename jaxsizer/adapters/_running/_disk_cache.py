"""Keep compiled programs in the user's cache folder. No fault here may stop an analysis.

A program that is read back needs neither tracing nor compiling, whereas JAX's own cache traces
again. joblib keeps the files. Reading one runs its code, so the folder must be the user's own.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import joblib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

MOST_BYTES = 500_000_000  # some hundreds of programs
_OFF = ("off", "0", "false", "no")
_wanted = ContextVar("wanted", default=True)


@contextlib.contextmanager
def using_cache(wanted: bool) -> Iterator[None]:
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


class StoredProgram(NamedTuple):
    outputs: Any  # their shapes, by which the next program can be found before this one is loaded
    load: Callable[[], jax.stages.Compiled | None]


class Entry(NamedTuple):
    """The place of one program in the cache."""

    memory: Any
    name: str

    def read(self, devices: Sequence[Any]) -> StoredProgram | None:
        """Return the program, or None if it is missing or damaged."""
        try:
            checksum, payload = self._shelf(self.name, None)
            if checksum != self._checksum(payload):
                return None
            if b"lapack_" in payload:
                _load_lapack()
            (code, inputs, structure), shapes = pickle.loads(payload)
            outputs = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*one) for one in shapes])
        except Exception:  # neither library says what it may raise
            return None

        def load() -> jax.stages.Compiled | None:
            with contextlib.suppress(Exception):
                program: jax.stages.Compiled = serialize_executable.deserialize_and_load(
                    code,
                    inputs,
                    structure,
                    backend=devices[0].client,
                    execution_devices=list(devices),
                )
                return program
            return None

        return StoredProgram(outputs, load)

    def write(self, program: jax.stages.Compiled) -> None:
        """Store the program, and delete those unused for longest if it is due."""
        with contextlib.suppress(Exception):  # a full disk, or a device that cannot save programs
            shapes = [(one.shape, one.dtype) for one in jax.tree.leaves(program.out_info)]
            payload = pickle.dumps((serialize_executable.serialize(program), shapes))
            self._shelf.call(self.name, (self._checksum(payload), payload))
            self.memory.reduce_size(bytes_limit=MOST_BYTES)

    @property
    def _shelf(self) -> Any:
        return self.memory.cache(_contents, ignore=["new"])

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.name.encode() + payload).digest()


def _contents(name: str, new: tuple[bytes, bytes] | None) -> tuple[bytes, bytes]:
    """The function whose results joblib keeps by `name`."""
    if new is None:
        raise KeyError(name)
    return new


def find_entry(name: str | None) -> Entry | None:
    """Return where a program is kept, or None if it is not to be."""
    chosen, settings = os.environ.get("JAXSIZER_CACHE", ""), jax.config.values
    if name is None or not _wanted.get() or chosen.lower() in _OFF:
        return None
    # A program that came from JAX's own cache is written out again without its machine code.
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    with contextlib.suppress(OSError, RuntimeError):  # the second if the user has no home
        folder = Path(
            chosen or platformdirs.user_cache_dir("jaxsizer", False, opinion=False)
        ).expanduser()
        for one in (folder, folder / "programs"):
            one.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(one.stat()):
                return None
        return Entry(joblib.Memory(one, verbose=0), name)
    return None


def _load_lapack() -> None:
    """JAX loads LAPACK when it lowers a call to it. Until then, a program that calls it crashes."""
    traced = jax.jit(lambda matrix: jnp.linalg.cholesky(matrix)).trace(np.eye(2, dtype=np.float32))
    traced.lower(lowering_platforms=("cpu",))


def _is_private(status: os.stat_result) -> bool:
    """Windows has no such bits, and keeps a user's own folders private."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
