"""Keep the programs that the public functions compile, and release those unused for longest.

On a CPU each compiled program holds hundreds of memory maps, and Linux ends a process that has
65,530. JAX's own caches keep every program, and can be cleared only together with the user's. So
each program here is compiled from a function of its own, and goes when that function does.
"""

import contextlib
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxsizer.adapters._running._compiler import Call, aside, compile_program, lower
from jaxsizer.adapters._running._deferred import Deferred, Shape, launch
from jaxsizer.adapters._running._disk_cache import find_entry
from jaxsizer.adapters._running._identity import program_name
from jaxsizer.adapters._running._progress import compiling

# Several analyses' worth. A usual program holds 300 memory maps, and the largest 1,600.
MOST_PROGRAMS = 32


class _Program:
    """A program from the disk or, if none is there or it fails, one that is compiled."""

    def __init__(self, call: Call) -> None:
        described = call.structure, call.layout, call.double, call.hasty, call.devices
        self._call, self._entry = (
            call,
            find_entry(program_name(call.kernel, described, call.devices[0])),
        )
        stored = self._entry and self._entry.read(call.devices)
        self._untried, self._trying = stored is not None, threading.Lock()
        if stored is None:
            self._compile()
        else:
            self.outputs = stored.outputs
            self._compiled: Future[Any] = aside(call, stored.load)

    def _compile(self) -> None:
        def work() -> jax.stages.Compiled:
            compiled = compile_program(lowered, self._call.hasty)
            if self._entry:
                self._entry.write(compiled)
            return compiled

        with compiling(self._call.kernel.__name__):
            lowered = lower(self._call)
        self.outputs, self._compiled = lowered.out_info, aside(self._call, work)

    def __call__(self, arrays: list[Any]) -> Any:
        with self._call.context():
            if len(self._call.devices) > 1:
                arrays = jax.device_put(arrays, self._call.shardings())
            if self._untried and (result := self._try_stored(arrays)) is not None:
                return result
            return self._ready()(*arrays)

    def _try_stored(self, arrays: list[Any]) -> Any:
        """Return the stored program's first result. If it has none, compile another."""
        with self._trying:
            result = None
            if self._untried:  # unless another thread came first
                with contextlib.suppress(jax.errors.JaxRuntimeError):
                    stored = self._compiled.result()
                    result = stored and jax.block_until_ready(stored(*arrays))
                if result is None:
                    self._compile()
                self._untried = False
            return result

    def _ready(self) -> Any:
        if not self._compiled.done():
            with compiling(self._call.kernel.__name__):
                self._compiled.exception()
        if self._compiled.exception() is not None:  # the next call may have the memory
            with _lock:
                _kept.pop(self._call, None)
        return self._compiled.result()


_kept: OrderedDict[Call, _Program] = OrderedDict()
_lock = threading.RLock()


def run_compiled(
    kernel: Callable[..., Any], arguments: Sequence[Any], options: Mapping[str, Any], hasty: bool
) -> Any:
    """Call a kernel, and return its result with `Deferred` arrays. It runs once one is fetched.

    Floats and arrays are traced, and all else is fixed when compiling.
    """
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return kernel(*launch(arguments), **launch(options))  # for someone who steps through it
    leaves, structure = jax.tree.flatten((arguments, options))
    arrays, layout = [], []
    for leaf in leaves:
        if isinstance(leaf, np.ndarray | np.number | float | Deferred):
            arrays.append(array := leaf if isinstance(leaf, Deferred) else np.asarray(leaf))
            form = array.form if isinstance(array, Deferred) else Shape(array.shape, array.dtype)
            leaf = form._replace(dtype=jax.dtypes.canonicalize_dtype(form.dtype))
        layout.append(leaf)
    batched = any(isinstance(leaf, Shape) and leaf.batched for leaf in layout)
    devices = batch_devices()[: None if batched else 1]
    call = Call(
        kernel, structure, tuple(layout), jax.enable_x64.value, devices, hasty and not batched
    )
    with _lock:
        if call not in _kept:
            _kept[call] = _Program(call)
        _kept.move_to_end(call)
        program = _kept[call]
        while len(_kept) > MOST_PROGRAMS:
            _kept.popitem(last=False)
    outputs, shape = jax.tree.flatten(program.outputs)
    results = functools.cache(lambda: jax.tree.leaves(program(launch(arrays))))

    def deferred(place: int, output: Any) -> Deferred:
        return Deferred(Shape(output.shape, output.dtype, batched), lambda: results()[place])

    return jax.tree.unflatten(shape, [deferred(*entry) for entry in enumerate(outputs)])


def batch_devices() -> tuple[Any, ...]:
    """Return this process's devices, or the one that the user has made JAX's default."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return tuple(jax.local_devices(backend=chosen))
    return (chosen,)
