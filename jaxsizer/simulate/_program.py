"""A trial as a compiled program that runs a batch of replications on every device."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, random
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun, jaxprs_in_params
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxsizer.simulate._sketch import Sketch, sketch
from jaxsizer.simulate._sweep import Point, Sweep

_AXIS = "replication"
_FIRST_GUESS = 8  # replications on a device
_MATRIX_BATCH = 256  # of a prepared design on a CPU: full speed, with products that stay in cache
_MAP_BATCH = (
    32  # of maps on a CPU: enough to share the work on the pixels, and more leave the cache
)
_LONG_LOOPS = 250  # operations; a random sampler's loops have fewer, and an estimator's more
_MATRICES = 2**20  # numbers; so many are a prepared design, which a batch reads only once
_LARGEST_BATCH = 2**16  # beyond which a batch is no faster, and the progress bar stands still
_WORTH_COMPILING = 4  # a batch must be able to grow so many times to be compiled again
_MOST_KEPT = 8  # programs; on a CPU each holds hundreds of the 65,530 memory maps of a process


class Fingerprint(NamedTuple):
    """A checkpoint's header holds these names."""

    trial: str  # a digest of the program and its constants
    program: str  # of the program alone
    constants: list[Sketch]


class _Program(NamedTuple):
    compiled: Any
    size: int  # of a batch on each device
    most: int  # that the memory allows, or that is of use

    def suits(self, needed: int) -> bool:
        return min(needed, self.most) < _WORTH_COMPILING * self.size <= _WORTH_COMPILING**2 * needed


# The last programs, by their text and not by their function, which may read a variable that has
# changed. The oldest comes first.
_kept: dict[Any, _Program] = {}


class TracedTrial:
    """A traced trial. The arrays that it closes over are arguments, so XLA does not fold them."""

    def __init__(self, trial: Callable[..., Any], seed: int, sweep: Sweep) -> None:
        self._sweep, first = sweep, jax.tree.map(jnp.asarray, sweep.first)
        self._key = random.key_data(random.key(seed, impl="threefry2x32"))
        example = random.wrap_key_data(self._key, impl="threefry2x32")
        # A trace that JAX kept would pin the trial's NumPy constants to this precision.
        trace = jax.make_jaxpr(lambda key, point: trial(key, **point), return_shape=True)
        traced, shapes = trace(example, first)
        self._jaxpr, self._constants = traced.jaxpr, list(traced.consts)
        self.shapes, self.structure = jax.tree.flatten(shapes)
        if not self.shapes:
            raise ValueError("trial returned no array, so there is nothing to keep")
        if any(_is_key(shape) or np.dtype(shape.dtype).kind == "c" for shape in self.shapes):
            raise ValueError("trial must return real numbers or booleans, not keys or complex ones")

    def _replicate(self, constants: Any, key: Array, index: Array, point: Point) -> list[Array]:
        key = random.fold_in(random.wrap_key_data(key, impl="threefry2x32"), index)
        return list(jaxpr_as_fun(ClosedJaxpr(self._jaxpr, constants))(key, *jax.tree.leaves(point)))

    @cached_property
    def _text(self) -> str:
        """The program, without its constants' and its parameters' values."""
        arguments = self._constants, self._key, jnp.uint32(0), self._sweep.first
        traced = jax.jit(self._replicate, keep_unused=True).trace(*arguments)
        return str(traced.lower(lowering_platforms=("cpu",)).as_text())

    def fingerprint(self) -> Fingerprint:
        """Say what the trial computes, whatever its seed, batches and devices."""
        digest = hashlib.sha256(self._text.encode())
        program, sketches = digest.hexdigest(), []
        for constant in map(_on_host, [*self._constants, *self._sweep.values.values()]):
            digest.update(constant.tobytes())
            sketches.append(sketch(constant))
        return Fingerprint(trial=digest.hexdigest(), program=program, constants=sketches)

    def batches(
        self, devices: Sequence[Any], count: int, batch_size: int | None, memory: float
    ) -> tuple[Callable[[int, Point], list[Array]], int]:
        """Return a function from a first replication and a point to a batch, and its size."""
        mesh = Mesh(np.array(devices), (_AXIS,))
        everywhere = NamedSharding(mesh, PartitionSpec())

        def placed(arrays: Any) -> Any:
            return jax.tree.map(lambda one: _copied(one, everywhere), arrays)

        shared, needed = placed((self._constants, self._key)), -(-count // len(devices))
        name = hashlib.sha256(self._text.encode()).digest(), mesh, batch_size, memory
        # A callback's text does not say which function it calls.
        kept = None if "callback" in self._text else _kept.pop(name, None)
        if kept is None or not kept.suits(needed):
            example = (*shared, np.uint32(0), placed(self._sweep.first))
            compile_for = partial(self._compiled, mesh, example)
            kept = self._fitting(compile_for, devices, needed, batch_size, memory)
        _kept[name], compiled = kept, kept.compiled
        while len(_kept) > _MOST_KEPT:
            _kept.pop(next(iter(_kept)))

        def run(start: int, point: Point) -> list[Array]:
            return list(compiled(*shared, np.uint32(start), placed(point)))

        return run, kept.size * len(devices)

    def _compiled(self, mesh: Mesh, example: tuple[Any, ...], size: int) -> Any:
        def on_device(constants: Any, key: Array, start: Array, point: Point) -> list[Array]:
            first = start + lax.axis_index(_AXIS).astype(jnp.uint32) * size
            if size == 1:  # without vmap, a `cond` runs only the branch that it needs
                return [leaf[None] for leaf in self._replicate(constants, key, first, point)]
            indices = first + jnp.arange(size, dtype=jnp.uint32)
            return jax.vmap(self._replicate, (None, None, 0, None))(constants, key, indices, point)

        # The trial's own loops need not pass the checks, since it never talks to another device.
        batch = jax.shard_map(
            on_device,
            mesh=mesh,
            in_specs=PartitionSpec(),
            out_specs=PartitionSpec(_AXIS),
            check_vma=False,
        )
        # Every process needs every result; one process can collect its own devices'.
        gather = NamedSharding(mesh, PartitionSpec()) if jax.process_count() > 1 else None
        return jax.jit(batch, out_shardings=gather).lower(*example).compile()

    def _fitting(
        self,
        compile_for: Callable[[int], Any],
        devices: Sequence[Any],
        needed: int,
        batch_size: int | None,
        memory: float,
    ) -> _Program:
        """Choose how many replications a device takes at a time, and compile for so many."""
        matrices = sum(getattr(constant, "size", 1) for constant in self._constants) > _MATRICES
        size, most = _FIRST_GUESS, _LARGEST_BATCH
        if batch_size is not None:
            size = most = -(-batch_size // len(devices))
        elif devices[0].platform == "cpu" and matrices:
            size = most = _MATRIX_BATCH
        elif devices[0].platform == "cpu" and _looped(self._jaxpr, ("while",)) > _LONG_LOOPS:
            # An iteration already fills a CPU's cache, and a batch would wait for its slowest.
            size = most = 1
        elif devices[0].platform == "cpu" and _looped(self._jaxpr, ("scan",)) > _LONG_LOOPS:
            size = most = _MAP_BATCH
        size = min(size, needed)
        compiled = compile_for(size)
        if batch_size is None:
            most = int(np.clip(size * memory // _bytes(compiled), 1, most))
            if (fitting := min(needed, most)) < size or fitting >= _WORTH_COMPILING * size:
                size = -(-needed // -(-needed // fitting))  # equal batches waste the least
                compiled = compile_for(size)
        return _Program(compiled, size, most)


def _on_host(constant: Any) -> NDArray[Any]:
    return np.asarray(random.key_data(constant) if _is_key(constant) else constant)


def _copied(constant: Any, everywhere: NamedSharding) -> Array:
    """Give each device its own process's copy. `device_put` would compare all, and fail on NaN."""
    if jax.process_count() == 1 or not getattr(constant, "is_fully_addressable", True):
        placed: Array = jax.device_put(constant, everywhere)
        return placed
    values = _on_host(constant)
    placed = jax.make_array_from_callback(values.shape, everywhere, lambda index: values[index])
    if _is_key(constant):
        placed = random.wrap_key_data(placed, impl=random.key_impl(constant))
    return placed


def _looped(jaxpr: Jaxpr, loops: tuple[str, ...], inside: bool = False) -> int:
    """Count the operations that lie inside these kinds of loop, in a batch on a CPU."""
    count = 0
    for equation in jaxpr.eqns:
        parts, name = list(jaxprs_in_params(equation.params)), equation.primitive.name
        if equation.params.get("branches_platforms"):  # no branch, but a form for each device
            count += _looped(parts[0], loops, inside)
        elif name != "custom_vmap_call":  # which takes a batch's series in turn by itself
            count += inside + sum(_looped(part, loops, inside or name in loops) for part in parts)
    return count


def _bytes(compiled: Any) -> int:
    usage = compiled.memory_analysis()
    return max(int(usage.temp_size_in_bytes + usage.output_size_in_bytes), 1)


def _is_key(array: Any) -> bool:
    return bool(jnp.issubdtype(array.dtype, jax.dtypes.prng_key))
