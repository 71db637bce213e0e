"""Keep the programs that the public functions compile, and release those unused for longest.

On a CPU each compiled program holds hundreds of memory maps, and Linux ends a process that has
65,530. JAX's own caches keep every program, and can be cleared only together with the user's. So
each program here is compiled from a function of its own, and goes when that function does.
"""

import contextlib
import gc
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsizer.adapters._running._disk_cache import entry_path, read_program, write_program
from jaxsizer.adapters._running._identity import program_name
from jaxsizer.adapters._running._progress import compiling

MOST_MAPS = 20_000  # for all of these programs; several times what the largest analysis needs
MOST_PROCESS_MAPS = 55_000  # with the user's own programs, which leaves room for the largest
_LEAST_MAPS = 50  # that a program counts for, even if other memory was freed as it compiled
_ASSUMED_MAPS = 500  # where the system does not list them, and only memory is at stake


class _Program(NamedTuple):
    compiled: jax.stages.Compiled
    maps: int


class _Shape(NamedTuple):
    """Stands for an array among a call's arguments."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


_kept: OrderedDict[Hashable, _Program] = OrderedDict()
_lock = threading.RLock()


def run_compiled(
    kernel: Callable[..., Any], arguments: Sequence[Any], options: Mapping[str, Any]
) -> Any:
    """Call a kernel. Floats and NumPy values are traced, and all else is fixed when compiling."""
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return kernel(*arguments, **options)  # for someone who steps through it
    leaves, structure = jax.tree.flatten((arguments, options))
    arrays, layout = [], []
    for leaf in leaves:
        if isinstance(leaf, np.ndarray | np.number | float):
            arrays.append(array := np.asarray(leaf))
            leaf = _Shape(array.shape, jax.dtypes.canonicalize_dtype(array.dtype))
        layout.append(leaf)
    key = kernel, structure, tuple(layout), jax.enable_x64.value, jax.default_device.value
    with _lock:
        if key not in _kept:
            return _run_new(key, kernel, structure, layout, arrays)
        _kept.move_to_end(key)
        program = _kept[key]
    return program.compiled(*arrays)


def _run_new(
    key: Hashable,
    kernel: Callable[..., Any],
    structure: Any,
    layout: Sequence[Any],
    arrays: Sequence[Any],
) -> Any:
    """Run a program from the disk. If none is there or it fails, compile one in its place."""
    device = jax.default_device.value
    if device is None or isinstance(device, str):
        device = jax.local_devices(backend=device)[0]
    path = entry_path(program_name(kernel, (structure, layout), device))
    before = _make_room()

    def keep(compiled: jax.stages.Compiled) -> None:
        maps = max(count_maps() - before, _LEAST_MAPS) if before else _ASSUMED_MAPS
        _kept[key] = _Program(compiled, maps)

    if path and (stored := read_program(path, device)):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            result = jax.block_until_ready(stored(*arrays))
            keep(stored)
            return result
    with compiling(kernel.__name__):
        compiled = _lower(kernel, structure, layout).compile()
    keep(compiled)
    if path:
        write_program(path, compiled)
    return compiled(*arrays)


def _lower(kernel: Callable[..., Any], structure: Any, layout: Sequence[Any]) -> jax.stages.Lowered:
    def call(*arrays: jax.Array) -> Any:
        given = iter(arrays)
        leaves = [next(given) if isinstance(leaf, _Shape) else leaf for leaf in layout]
        arguments, options = jax.tree.unflatten(structure, leaves)
        return kernel(*arguments, **options)

    call.__name__ = kernel.__name__  # for JAX's logs and profiles
    shapes = [
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in layout if isinstance(leaf, _Shape)
    ]
    return jax.jit(call).lower(*shapes)


def _make_room() -> int:
    """Release the oldest programs if there are too many. Return the process's count of maps."""
    held, own = count_maps(), sum(program.maps for program in _kept.values())
    excess = max(own - MOST_MAPS, held - MOST_PROCESS_MAPS)
    if excess <= 0 or not _kept:
        return held
    while excess > 0 and _kept:
        excess -= _kept.pop(next(iter(_kept))).maps
    gc.collect()  # JAX's objects refer to each other
    return count_maps()


def count_maps() -> int:
    """Return the number of this process's memory maps, or 0 if the system does not list them."""
    try:
        with open("/proc/self/maps", "rb") as maps:
            return maps.read().count(b"\n")
    except OSError:
        return 0
