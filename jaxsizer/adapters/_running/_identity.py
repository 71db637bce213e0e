"""Name a compiled program by all that it depends on, so that a stale one is never found."""

import functools
import hashlib
import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np

import jaxsizer

_PROCESSOR_LINES = ("model name", "flags", "Features", "CPU part")


def _digest_source() -> str:
    digest = hashlib.sha256(f"{jaxsizer.__version__} {jax.__version__}".encode())
    for source in sorted(Path(jaxsizer.__file__).parent.rglob("*.py")):
        if source.is_file():  # an editor's lock is a link to nothing
            digest.update(source.read_bytes())
    return digest.hexdigest()


# Of jaxsizer's source and JAX's version. It is read now, since an upgrade may replace the files
# under a running process.
LIBRARIES = _digest_source()


def program_name(kernel: Callable[..., Any], call: Any, device: Any) -> str | None:
    """Return a name that holds in every process, or None if the text of the call cannot tell."""
    function, arguments = f"{kernel.__module__}.{kernel.__qualname__}", repr(call)
    if not function.startswith("jaxsizer.") or "<" in function or " at 0x" in arguments:
        return None
    parts = (
        function,
        arguments,
        (LIBRARIES, jaxlib.version.__version__, np.__version__, sys.version),
        (device.id, device.device_kind, device.client.platform_version, _processor()),
        os.environ.get("XLA_FLAGS"),
        sorted(jax.config.values.items()),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _processor() -> str:
    """Describe the instructions of this CPU, since the hosts of a cluster may share one home."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    lines = [line for line in first.splitlines() if line.startswith(_PROCESSOR_LINES)]
    return f"{platform.machine()} {lines or platform.node()}"
