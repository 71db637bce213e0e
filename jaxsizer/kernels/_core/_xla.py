"""What every kernel does to its arguments, and arithmetic that keeps gradients finite."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

Out = TypeVar("Out")

# Numbers in one working array. Larger chunks fall out of a CPU's cache.
CHUNK = 2**16


class Sample(NamedTuple):
    """Data sorted by x. Rows of zero weight come last, at the largest x, with y = 0."""

    x: Array
    y: Array
    weights: Array

    @property
    def used(self) -> Array:
        return self.weights > 0

    def vector(self, name: str, values: ArrayLike) -> Array:
        """Return `values` as one axis in the data's precision."""
        array = jnp.atleast_1d(jnp.asarray(values, self.y.dtype))
        if array.ndim != 1 or array.size == 0:
            raise ValueError(f"{name} must be a number or have one axis; got shape {array.shape}")
        return array


def as_sample(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, presorted: bool) -> Sample:
    """Check shapes, settle the precision, and sort unless the caller has."""
    x, y = jnp.asarray(x), jnp.asarray(y)
    dtype = jnp.promote_types(jnp.result_type(x, y, float), jnp.float32)
    weights = jnp.ones(x.shape, dtype) if weights is None else jnp.asarray(weights, dtype)
    if x.ndim != 1 or x.size < 2 or y.shape != x.shape or weights.shape != x.shape:
        raise ValueError(
            "x, y and weights must have one axis, of the same length, 2 or more; got shapes "
            f"{x.shape}, {y.shape} and {weights.shape}. For many series, use jax.vmap."
        )
    x, y = x.astype(dtype), y.astype(dtype)
    if not presorted:
        order = jnp.argsort(jnp.where(weights > 0, x, jnp.inf))
        x, y, weights = x[order], y[order], weights[order]
    used = weights > 0
    last = x[jnp.sum(used) - 1]
    weights = divide(weights, lax.stop_gradient(jnp.max(weights)))
    return Sample(jnp.where(used, x, last), jnp.where(used, y, 0), weights)


def packed(x: Array, y: Array, weights: Array, keep: Array) -> Sample:
    """Return the rows to `keep`, moved to the front. x must be ascending."""
    (rows,) = jnp.nonzero(keep, size=len(x), fill_value=len(x))
    x, y, weights = (column.at[rows].get(mode="fill", fill_value=0) for column in (x, y, weights))
    return as_sample(x, y, weights, presorted=True)


def as_steps(y: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    """Check a series that has one value for each step of time, and zero its missing values."""
    y = jnp.asarray(y)
    weights = jnp.ones(y.shape, y.dtype) if weights is None else jnp.asarray(weights)
    if y.ndim != 1 or y.size < 5 or weights.shape != y.shape:
        raise ValueError(
            "y and weights must have one axis, of the same length, 5 or more; got shapes "
            f"{y.shape} and {weights.shape}. For many series, use jax.vmap."
        )
    sample = as_sample(y, y, weights, presorted=True)
    return sample.y, sample.weights


def check_option(name: str, value: object, valid: tuple[object, ...]) -> None:
    """Raise a ValueError that lists the valid choices if `value` is not among them."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in valid):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, valid))}; got {value!r}")


def epsilon(array: Array) -> float:
    """Return the relative rounding error of `array`."""
    return 2.0**-52 if array.dtype == jnp.float64 else 2.0**-23


def divide(top: ArrayLike, bottom: Array, where: Array | None = None) -> Array:
    """Return top / bottom, and 0 where `where` fails (by default, where bottom <= 0)."""
    where = bottom > 0 if where is None else where
    return jnp.where(where, top / jnp.where(where, bottom, 1), 0)


def root(value: Array) -> Array:
    """Return the square root, and 0 with a zero gradient where `value` is not positive."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1)), 0)


def dot(left: Array, right: Array) -> Array:
    """Multiply matrices in full precision, which is not a GPU's default."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def once(values: Out) -> Out:
    """Have `values` computed once and kept. XLA would repeat that work inside each use of them."""
    kept: Out = jax.tree.map(lax.optimization_barrier, values)
    return kept


def sum_of(terms: Array) -> Array:
    """Add up a window's terms. Under vmap, a CPU does this product faster than `jnp.sum`."""
    return dot(terms, jnp.ones(terms.shape[-1], terms.dtype))


def check_loss(residual: Array, quantile: ArrayLike) -> Array:
    return jnp.maximum(quantile * residual, (quantile - 1) * residual)


def scrambled(index: Array) -> Array:
    """Return 24 bits that look random and depend on the index alone."""
    bits = index.astype(jnp.uint32) + jnp.uint32(1)
    for _ in range(2):
        bits *= jnp.uint32(2654435761)
        bits ^= bits >> 15
    return jnp.asarray(bits >> 8, jnp.int32)


def lagged_products(values: Array) -> Array:
    """Return Σᵢ values[i] × values[i + k] for every lag k."""
    spectrum = jnp.fft.rfft(values, 2 * len(values))
    return jnp.fft.irfft(spectrum * jnp.conj(spectrum), 2 * len(values))[: len(values)]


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
    start, inputs = once((start, inputs))
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        outputs: tuple[Any, Out] = scan(start, inputs)
    return outputs


def blocks(array: Array, size: int, fill: ArrayLike | None = None) -> Array:
    """Fold the first axis into rows of `size`, filled out with `fill` or the last entry."""
    tail = array[-1:] if fill is None else jnp.full_like(array[-1:], fill)
    padded = jnp.concatenate([array, jnp.repeat(tail, -len(array) % size, axis=0)])
    return padded.reshape(-1, size, *array.shape[1:])


def chunked_vmap(function: Callable[..., Out], cost: int, *arguments: Any) -> Out:
    """Vmap `function` over as many entries at a time as fit a chunk, at `cost` numbers each.

    Reverse mode recomputes each chunk, so gradients need no more memory than values.
    """
    count = len(jax.tree.leaves(arguments)[0])
    n_chunks = -(-count // max(CHUNK // cost, 1))
    if n_chunks == 1:
        return jax.vmap(function)(*arguments)
    size = -(-count // n_chunks)
    chunk = jax.checkpoint(lambda part: jax.vmap(function)(*part), prevent_cse=False)
    stacked = lax.map(chunk, jax.tree.map(lambda array: blocks(array, size), arguments))
    result: Out = jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:count], stacked)
    return result
