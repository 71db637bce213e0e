"""All that is here for XLA's sake. Nothing in this file changes a result."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import dot

Out = TypeVar("Out")

# Numbers in one working array: half a megabyte in float64, which stays in a CPU's cache.
CHUNK = 2**16
# On a GPU each step of a loop costs microseconds, so an array should take longer than that to read,
# while some dozens of them still fit a small card. This has not been tuned on one.
DEVICE_CHUNK = 2**22
_LONGEST_TRIANGLE = 128  # up to which a matrix product is quicker than a cumulative sum
_ROOT_HALF_BITS, _FRACTION_BITS = 0x3FE6A09E667F3BCD, 52  # of √½, and of any float64
_LAST_POWER = 19  # beyond which the series of `quick_log` adds less than rounding


def by_platform(on_cpu: Callable[[], Out], elsewhere: Callable[[], Out]) -> Out:
    """Return one of two forms of the same result, as the program is compiled for its device."""
    # Tracing both takes a second or more. The public functions always say where they will run.
    if getattr(jax.default_device.value, "platform", None) == "cpu":
        return on_cpu()
    chosen: Out = lax.platform_dependent(cpu=on_cpu, default=elsewhere)
    return chosen


def one_by_one(function: Callable[..., Out], *arguments: Any) -> Out:
    """Call a function that has no derivative and fills a CPU's cache. There, vmap makes a loop."""
    return by_platform(lambda: sequential_vmap(function)(*arguments), lambda: function(*arguments))


def materialise(values: Out) -> Out:
    """Have each array computed once and kept. XLA would repeat that work inside each use of it."""
    kept: Out = jax.tree.map(lax.optimization_barrier, values)
    return kept


def materialise_together(values: Out) -> Out:
    """Have all of the arrays computed and kept before any of them is used."""
    kept: Out = lax.optimization_barrier(values)
    return kept


def sum_of(terms: Array) -> Array:
    """Add up a window's terms. Under vmap, a CPU does this product faster than `jnp.sum`."""
    return dot(terms, jnp.ones(terms.shape[-1], terms.dtype))


def sums_before(values: Array) -> Array:
    """Return running sums along the last axis that leave out the entry itself."""
    count = values.shape[-1]
    if count > _LONGEST_TRIANGLE:
        return jnp.cumsum(values, axis=-1) - values
    return dot(values, jnp.triu(jnp.ones((count, count), values.dtype), 1))


def largest(values: Array) -> Array:
    """Return the maximum. On a CPU, `jnp.max` goes to a library that is slow inside a loop."""
    lowest, axes = jnp.asarray(-jnp.inf, values.dtype), range(values.ndim)
    top: Array = lax.reduce(values, lowest, lambda a, b: lax.select(a > b, a, b), tuple(axes))
    return top


def quick_log(values: Array) -> Array:
    """Return the logarithm of finite numbers of 1 or more, with no gradient.

    In float64 a CPU's `jnp.log` takes one number at a time. With values = 2ᵉm, this sums the series
    of log m = 2 artanh((m − 1) / (m + 1)) for many at once, three times as fast.
    """
    if values.dtype != jnp.float64:
        return jnp.log(values)
    bits = lax.bitcast_convert_type(values, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    rest = lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), jnp.float64)
    ratio, series = (rest - 1) / (rest + 1), 0 * values  # which keeps a NaN
    for power in range(_LAST_POWER, 0, -2):
        series = series * ratio**2 + 2 / power
    return exponent.astype(jnp.int32).astype(values.dtype) * math.log(2) + ratio * series


def row_times(vector: Array, matrix: Array) -> Array:
    """Return vector @ matrix. A vmapped batch stays as rows, twice as fast on a CPU as columns."""
    return dot(materialise(vector.reshape(1, -1)), matrix)[0]


def small_scan(
    step: Callable[[Any, Any], tuple[Any, Out]], start: Any, inputs: Any, reverse: bool = False
) -> tuple[Any, Out]:
    """Return `lax.scan` over scalars or tiny arrays, compiled on a CPU as one loop.

    XLA otherwise dispatches each scalar operation of all but the smallest bodies on its own, a
    hundred times slower. The hint changes no result.
    """
    scan = jax.jit(lambda start, inputs: lax.scan(step, start, inputs, reverse=reverse))
    # XLA aborts the process if such a loop is handed a compile-time constant. One barrier around
    # all the arrays would make each depend on the others, and a linear scan could not be reversed.
    start, inputs = materialise((start, inputs))
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        outputs: tuple[Any, Out] = scan(start, inputs)
    return outputs


def blocks(array: Array, size: int, fill: ArrayLike | None = None) -> Array:
    """Fold the first axis into rows of `size`, filled out with `fill` or the last entry."""
    tail = array[-1:] if fill is None else jnp.full_like(array[-1:], fill)
    padded = jnp.concatenate([array, jnp.repeat(tail, -len(array) % size, axis=0)])
    return padded.reshape(len(padded) // size, size, *array.shape[1:])


def chunked_vmap(function: Callable[..., Out], cost: int, *arguments: Any) -> Out:
    """Vmap `function` over as many entries at a time as fit a chunk, at `cost` numbers each.

    Reverse mode recomputes each chunk, so gradients need no more memory than values.
    """
    count = len(jax.tree.leaves(arguments)[0])
    few, many = (-(-count // max(chunk // cost, 1)) for chunk in (DEVICE_CHUNK, CHUNK))
    if few == many:
        return _in_chunks(function, many, arguments)
    return by_platform(
        lambda: _in_chunks(function, many, arguments), lambda: _in_chunks(function, few, arguments)
    )


def _in_chunks(function: Callable[..., Out], n_chunks: int, arguments: Any) -> Out:
    count = len(jax.tree.leaves(arguments)[0])
    if n_chunks == 1:
        return jax.vmap(function)(*arguments)
    size = -(-count // n_chunks)
    chunk = jax.checkpoint(lambda part: jax.vmap(function)(*part), prevent_cse=False)
    stacked = lax.map(chunk, jax.tree.map(lambda array: blocks(array, size), arguments))
    result: Out = jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:count], stacked)
    return result
