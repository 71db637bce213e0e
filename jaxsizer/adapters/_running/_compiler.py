"""Trace a kernel for its devices, and compile it while the caller goes on to trace the next."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsizer.adapters._running._deferred import Shape, count_cores
from jaxsizer.kernels._internal import compiling_for

Out = TypeVar("Out")

_AXIS = "series"
_MOST_PARTS = 32  # XLA's default


class Call(NamedTuple):
    """All that a compiled program depends on."""

    kernel: Callable[..., Any]
    structure: Any  # of the arguments and the options
    layout: tuple[Any, ...]  # their leaves, with a `Shape` for each array
    double: bool
    devices: tuple[Any, ...]  # several share a batch
    hasty: bool

    @property
    def arrays(self) -> list[Shape]:
        return [leaf for leaf in self.layout if isinstance(leaf, Shape)]

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        device = self.devices[0]
        with (
            _without_mesh(),
            jax.numpy_dtype_promotion("standard"),
            jax.numpy_rank_promotion("allow"),
            jax.enable_x64(self.double),
            jax.default_device(device),
            compiling_for(device.platform),
        ):
            yield

    def shardings(self) -> list[NamedSharding]:
        mesh = Mesh(np.array(self.devices), (_AXIS,))
        return [NamedSharding(mesh, PartitionSpec(*[_AXIS] * a.batched)) for a in self.arrays]


@contextlib.contextmanager
def _without_mesh() -> Iterator[None]:
    """Leave the caller's `jax.set_mesh`, since these programs choose their own devices."""
    with contextlib.ExitStack() as stack:
        if not jax.sharding.get_abstract_mesh().empty:
            stack.enter_context(jax.core.eval_context())
            stack.enter_context(jax.set_mesh(None))
        yield


def lower(call: Call) -> jax.stages.Lowered:
    def one(*arrays: jax.Array) -> Any:
        given = iter(arrays)
        leaves = [next(given) if isinstance(leaf, Shape) else leaf for leaf in call.layout]
        arguments, options = jax.tree.unflatten(call.structure, leaves)
        return call.kernel(*arguments, **options)

    batched = [array.batched for array in call.arrays]
    function = _over_series(one, batched) if any(batched) else one
    shardings: Sequence[Any] = [None] * len(batched)
    if len(call.devices) > 1:
        shardings = call.shardings()
        function = jax.shard_map(
            function,
            mesh=shardings[0].mesh,
            in_specs=tuple(sharding.spec for sharding in shardings),
            out_specs=PartitionSpec(_AXIS),
            check_vma=False,
        )
    function.__name__ = call.kernel.__name__  # for JAX's logs and profiles
    shapes = [
        jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding)
        for array, sharding in zip(call.arrays, shardings, strict=True)
    ]
    with call.context():
        return jax.jit(function).lower(*shapes)


def _over_series(one: Callable[..., Any], batched: list[bool]) -> Callable[..., Any]:
    def each(*arrays: jax.Array) -> Any:
        if len(arrays[batched.index(True)]) > 1:
            return jax.vmap(one, [0 if own else None for own in batched])(*arrays)
        # Without vmap, a `cond` runs only the branch that it needs.
        alone = one(*(a[0] if own else a for a, own in zip(arrays, batched, strict=True)))
        return jax.tree.map(lambda values: jax.numpy.asarray(values)[None], alone)

    return each


def aside(call: Call, work: Callable[[], Out]) -> Future[Out]:
    """Compile or load a call's program in a thread of its own."""

    def in_context() -> Out:
        with call.context():
            return work()

    thread = ThreadPoolExecutor(1, "jaxsizer-compiler")
    future = thread.submit(in_context)
    thread.shutdown(wait=False)
    return future


def compile_program(lowered: jax.stages.Lowered, hasty: bool) -> jax.stages.Compiled:
    """The options are a CPU's. Each part of its program costs time and memory maps."""
    options: dict[str, Any] = {
        "xla_cpu_parallel_codegen_split_count": min(2 * count_cores(), _MOST_PARTS),
        **(
            {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
            if hasty
            else {}
        ),
    }
    options = {name: options[name] for name in options if name not in os.getenv("XLA_FLAGS", "")}
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:  # a later XLA may not know an option
            if not any(name in str(error) for name in options):
                raise
            options = {name: options[name] for name in options if name not in str(error)}
