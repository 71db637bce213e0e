"""All that is here for XLA's sake. Nothing in this file changes a result."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap, sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike, DTypeLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import dot
from jaxsizer.kernels._core._public import with_usual_promotion

Out = TypeVar("Out")

# Numbers in one working array: half a megabyte in float64, which stays in a CPU's cache.
CHUNK = 2**16
# On a GPU each step of a loop costs microseconds, so an array should take longer than that to read,
# while some dozens of them still fit a small card. This has not been tuned on one.
DEVICE_CHUNK = 2**22
_LONGEST_TRIANGLE = 128  # up to which a matrix product is quicker than a cumulative sum
_SIZES_TRIED = 100  # on each side of a chunk's ideal size
_LONGEST_SUM = 32  # a CPU stores the terms of a longer sum, and is then ten times slower
_ROOT_HALF_BITS, _FRACTION_BITS = 0x3FE6A09E667F3BCD, 52  # of √½, and of any float64
_LAST_POWER = 19  # beyond which the series of `quick_log` adds less than rounding


# Whoever compiles for one known platform may say so here, and only that form is then traced, which
# saves a second or more. JAX keeps the traces of each value apart.
compiling_for = jax.make_user_context(None)


def by_platform(on_cpu: Callable[[], Out], elsewhere: Callable[[], Out]) -> Out:
    """Return one of two forms of the same result, as the program is compiled for its device."""
    if compiling_for.value is not None:
        return on_cpu() if compiling_for.value == "cpu" else elsewhere()
    on_cpu, elsewhere = loops.alike(on_cpu, elsewhere)
    chosen: Out = lax.platform_dependent(cpu=on_cpu, default=elsewhere)
    return chosen


def one_by_one(
    prepare: Callable[[Any], Any], work: Callable[[Any, Any], Out], shared: Any, own: Any
) -> Out:
    """Return `work(prepare(shared), own)`, which has no derivative and fills a CPU's cache.

    There, vmap makes a loop. `prepare` stays outside it, unless `shared` differs among the series.
    """

    prepare, work = jax.jit(prepare, inline=True), jax.jit(work, inline=True)  # traced once each

    def whole(shared: Any, own: Any) -> Out:
        found: Out = work(prepare(shared), own)
        return found

    @with_usual_promotion
    def looped(size: int, batched: Any, shared: Any, own: Any) -> tuple[Out, Any]:
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
        if any(jax.tree.leaves(batched[0])):
            found = jax.vmap(sequential_vmap(whole), axes)(shared, own)
        else:
            found = jax.vmap(sequential_vmap(work), (None, axes[1]))(prepare(shared), own)
        return found, jax.tree.map(lambda _: True, found)

    on_cpu = custom_vmap(whole)
    on_cpu.def_vmap(looped)
    return by_platform(lambda: on_cpu(shared, own), lambda: whole(shared, own))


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


def add_up(terms: Iterable[Array]) -> Array:
    """Add a few arrays or rows one by one, which fuses where a reduction would not."""
    total: Array = functools.reduce(jnp.add, terms)
    return total


def triangle(rows: int, columns: int, above: int, dtype: DTypeLike) -> Array:
    """Return `jnp.tri` as a constant, which XLA would otherwise compile."""
    return jnp.asarray([[j <= i + above for j in range(columns)] for i in range(rows)], dtype)


def running_sums(values: Array) -> Array:
    """Return `cumsum` along the last axis. That is several fusions, and a product is none."""
    count = values.shape[-1]
    if count > _LONGEST_TRIANGLE:
        return jnp.cumsum(values, axis=-1)
    return dot(values, triangle(count, count, 0, values.dtype).T)


def sums_before(values: Array) -> Array:
    """Return running sums along the last axis that leave out the entry itself."""
    return running_sums(values) - values


def count_below(ascending: Array, values: Array) -> Array:
    """Return `searchsorted`, which for a short table is a single fusion and no loop."""
    if len(ascending) > 2 * _LONGEST_SUM:
        return jnp.searchsorted(ascending, values).astype(jnp.int32)

    def below(part: Array) -> Array:
        return (jnp.expand_dims(part, range(values.ndim)) < values[..., None]).astype(jnp.int32)

    half = len(ascending) // 2
    if len(ascending) <= _LONGEST_SUM or len(ascending) % 2:
        return jnp.sum(below(ascending), axis=-1, dtype=jnp.int32)
    return jnp.sum(below(ascending[:half]) + below(ascending[half:]), axis=-1, dtype=jnp.int32)


def pick(table: Array, index: Array) -> Array:
    """Return `table[index]` for indices that lie within it, without the operations that check."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def largest(values: Array) -> Array:
    """Return the maximum. On a CPU, `jnp.max` goes to a library that is slow inside a loop."""
    lowest, axes = jnp.asarray(-jnp.inf, values.dtype), range(values.ndim)
    top: Array = lax.reduce(values, lowest, lambda a, b: lax.select(a > b, a, b), tuple(axes))
    return top


@jax.custom_jvp
def quick_log(values: Array) -> Array:
    """Return the logarithm of finite numbers of 1 or more.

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


quick_log.defjvps(lambda tangent, _, values: tangent / values)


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
    scan = jax.jit(lambda start, inputs: loops.scan(step, start, inputs, reverse=reverse))
    # XLA aborts the process if such a loop is handed a compile-time constant. One barrier around
    # all the arrays would make each depend on the others, and a linear scan could not be reversed.
    start, inputs = materialise((start, inputs))
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        outputs: tuple[Any, Out] = scan(start, inputs)
    return outputs


def blocks(array: Array, size: int, fill: ArrayLike | None = None) -> Array:
    """Fold the first axis into rows of `size`, filled out with `fill` or the last entry."""
    if missing := -len(array) % size:
        tail = array[-1:] if fill is None else jnp.full_like(array[-1:], fill)
        array = jnp.concatenate([array, jnp.broadcast_to(tail, (missing, *array.shape[1:]))])
    return array.reshape(len(array) // size, size, *array.shape[1:])


def by_chunk_size(function: Callable[[int], Out], count: int, cost: int) -> Out:
    """Call `function` with how many of `count` entries fit a chunk, at `cost` numbers each."""

    def size(chunk: int) -> int:
        """A size that divides the count needs no padding."""
        even = -(-count // -(-count // max(chunk // cost, 1)))
        slack = min(even // 2, _SIZES_TRIED)
        sizes = sorted(range(even - slack, even + slack + 1), key=lambda one: abs(one - even))
        return next((one for one in sizes if count % one == 0), even)

    small, large = size(CHUNK), size(DEVICE_CHUNK)
    if small == large:
        return function(small)
    return by_platform(lambda: function(small), lambda: function(large))


def chunked_vmap(
    function: Callable[..., Out], cost: int, *arguments: Any, only: Array | None = None
) -> Out:
    """Vmap `function` over as many entries at a time as fit a chunk, at `cost` numbers each.

    A chunk that has no entry among `only` is skipped, and gives zeros. Reverse mode recomputes each
    chunk, so gradients need no more memory than values.
    """
    count = len(jax.tree.leaves(arguments)[0])
    whole: Callable[..., Out] = jax.vmap(jax.jit(function, inline=True))  # traced once for all uses

    def chunk(part: tuple[Any, Array | None]) -> Out:
        arguments, wanted = part
        if wanted is None:
            return whole(*arguments)

        def zeros(*arguments: Any) -> Any:
            return jax.tree.map(jnp.zeros_like, jax.eval_shape(whole, *arguments))

        found: Out = loops.cond(loops.any_in_batch(wanted), whole, zeros, *arguments)
        return found

    def in_chunks(size: int) -> Out:
        if size == count:
            return whole(*arguments)
        parts = jax.tree.map(lambda array: blocks(array, size), (arguments, only))
        stacked = lax.map(jax.checkpoint(chunk, prevent_cse=False), parts)
        flat: Out = jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:count], stacked)
        return flat

    return by_chunk_size(in_chunks, count, cost)
