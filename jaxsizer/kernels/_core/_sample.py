"""What every kernel does to its arguments: the sorted sample, and what is known of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._xla import materialise

Out = TypeVar("Out")

_MOST_FOLDED = 4096  # rows, up to which constant weights shorten the compiling
_FEWEST_STEPS = 5  # in a series: third differences then still leave two values


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the caller knows of the data, which spares a kernel work. Kernels do not check it.

    A kernel reads the hints that it can use.

    Attributes:
        presorted: x is ascending, with the rows of zero weight last.
        equal_weights: The used rows have equal weights, as they do if none are given.
        plain: They have equal weights and no tied x. That halves the work of a map.
        most_clusters: A bound on the number of clusters. Their time grows with it, up to 256.
        sorted_y: The used y in ascending order, padded at the end to shape (n,).
        y_order: With `presorted`, the stable order of the rows by y, unused rows last. This and
            `sorted_y` save a sort, which XLA does slowly on a CPU.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, hints = jnp.linspace(-1, 1, 100), kernels.Hints(presorted=True, plain=True)
        >>> kernels.mean_map(x, x**2, [-0.5, 0.5], [0.2], hints=hints).state.tolist()
        [[-1, 1]]
    """

    presorted: bool = field(default=False, metadata={"static": True})
    equal_weights: bool = field(default=False, metadata={"static": True})
    plain: bool = field(default=False, metadata={"static": True})
    most_clusters: int | None = field(default=None, metadata={"static": True})
    sorted_y: ArrayLike | None = None
    y_order: ArrayLike | None = None


PRESORTED = Hints(presorted=True)


def checked_hints(hints: Hints | None) -> Hints:
    if hints is not None and not isinstance(hints, Hints):
        raise ValueError(f"hints must be a jaxsizer.kernels.Hints; got {type(hints).__name__}")
    return hints or Hints()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """Data sorted by x. Rows of zero weight come last, at the largest x, with y = 0."""

    x: Array
    y: Array
    weights: Array
    hints: Hints = PRESORTED

    @property
    def used(self) -> Array:
        return self.weights > 0

    @property
    def extent(self) -> Array:
        return self.x[-1] - self.x[0]

    def weighted(self, column: Array) -> Array:
        """Return the weights times a column that is 0 in the unused rows."""
        return column if self.hints.equal_weights else self.weights * column

    def vector(self, name: str, values: ArrayLike) -> Array:
        return as_vector(name, values, self.y)

    def with_y(self, y: Array) -> Sample:
        """Return other values at the same rows, without what was known of the old ones."""
        return replace(self, y=y, hints=replace(self.hints, sorted_y=None, y_order=None))

    def y_order(self) -> Array:
        """Return the rows in the stable order of y, the unused ones last."""
        if self.hints.y_order is not None:
            return jnp.asarray(self.hints.y_order)
        return jnp.argsort(jnp.where(self.used, self.y, jnp.inf), stable=True)


def _float_type(*arrays: Array) -> DTypeLike:
    dtype = jnp.result_type(*arrays, float)
    return dtype if dtype.itemsize >= 4 else jnp.float32


def as_floats(values: ArrayLike) -> Array:
    """Return an array in its own precision, and whole numbers in JAX's default one."""
    array = jnp.asarray(values)
    return array.astype(_float_type(array))


def as_pair(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Return both in the higher of their precisions."""
    x, y = jnp.asarray(x), jnp.asarray(y)
    dtype = _float_type(x, y)
    return x.astype(dtype), y.astype(dtype)


def as_vector(name: str, values: ArrayLike, like: Array) -> Array:
    """Return `values` as one axis in the precision of `like`."""
    array = jnp.atleast_1d(jnp.asarray(values, like.dtype))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or have one axis; got shape {array.shape}")
    return array


def _unit_weights(like: Array) -> Array:
    """XLA would work out all that follows from constants while it compiles, for minutes."""
    ones = jnp.ones(like.shape, like.dtype)
    return materialise(ones) if like.size > _MOST_FOLDED else ones


def as_sample(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, hints: Hints | None) -> Sample:
    """Check shapes, settle the precision, and sort unless the caller has."""
    (x, y), hints = as_pair(x, y), checked_hints(hints)
    equal = weights is None or hints.equal_weights or hints.plain
    weights = _unit_weights(x) if weights is None else jnp.asarray(weights, x.dtype)
    if x.ndim != 1 or x.size < 2 or y.shape != x.shape or weights.shape != x.shape:
        raise ValueError(
            "x, y and weights must have one axis, of the same length, 2 or more; got shapes "
            f"{x.shape}, {y.shape} and {weights.shape}. For many series, use jax.vmap."
        )
    if hints.y_order is not None and not hints.presorted:
        raise ValueError("y_order refers to rows sorted by x, so it needs Hints(presorted=True)")
    if not hints.presorted:
        order = jnp.argsort(jnp.where(weights > 0, x, jnp.inf))
        x, y, weights = x[order], y[order], weights[order]
    used = weights > 0
    return Sample(
        x=jnp.where(used, x, x[jnp.sum(used) - 1]),
        y=jnp.where(used, y, 0),
        weights=divide(weights, jnp.max(weights)),
        hints=replace(hints, presorted=True, equal_weights=equal),
    )


def in_sample_order(
    name: str, labels: ArrayLike, x: ArrayLike, weights: ArrayLike | None, hints: Hints | None
) -> Array:
    """Return a whole number for each row, in the order that `as_sample` gives the rows."""
    labels, x = jnp.asarray(labels), as_floats(x)
    if labels.shape != x.shape:
        raise ValueError(f"{name} must have the shape of x, {x.shape}; got {labels.shape}")
    if not checked_hints(hints).presorted:
        used = True if weights is None else jnp.asarray(weights) > 0
        labels = labels[jnp.argsort(jnp.where(used, x, jnp.inf))]
    return labels.astype(jnp.int32)


def as_table(name: str, values: ArrayLike | None, like: Array) -> Array:
    """Return the columns of a table with a row for each entry of `like`, as rows."""
    if values is None:
        return jnp.zeros((0, *like.shape), like.dtype)
    table = jnp.asarray(values, like.dtype)
    if table.ndim not in (1, 2) or table.shape[:1] != like.shape:
        raise ValueError(f"{name} must have a row for each y, {like.shape}; got {table.shape}")
    return table[None] if table.ndim == 1 else table.T


def dealt_clusters(codes: Array, used: Array, count: int) -> Array:
    """Deal the clusters into `count` groups, in the order of their first rows.

    Groups of independent clusters are independent too, so a variance from them is still right.
    Clusters that lie close together come into different groups.
    """
    rows = jnp.arange(len(codes), dtype=jnp.int32)
    first = jax.ops.segment_min(jnp.where(used, rows, len(rows) - 1), codes, len(codes))[codes]
    return (jnp.cumsum(first == rows, dtype=jnp.int32)[first] - 1) % count


def packed(x: Array, y: Array, weights: Array, keep: Array) -> Sample:
    """Return the rows to `keep`, moved to the front. x must be ascending."""
    (rows,) = jnp.nonzero(keep, size=len(x), fill_value=len(x))
    x, y, weights = (column.at[rows].get(mode="fill", fill_value=0) for column in (x, y, weights))
    return as_sample(x, y, weights, PRESORTED)


def as_steps(y: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    """Check a series with one value for each step of time. Return y, 0 if missing, and weights."""
    y = jnp.asarray(y)
    weights = _unit_weights(y) if weights is None else jnp.asarray(weights)
    if y.ndim != 1 or y.size < _FEWEST_STEPS or weights.shape != y.shape:
        raise ValueError(
            f"y and weights must have one axis, of the same length, {_FEWEST_STEPS} or more; got "
            f"shapes {y.shape} and {weights.shape}. For many series, use jax.vmap."
        )
    sample = as_sample(y, y, weights, PRESORTED)
    return sample.y, sample.weights


def like_levels(result: Out, quantiles: ArrayLike) -> Out:
    """Drop the first axis of each array in `result`, the level's, if `quantiles` is one number."""
    if jnp.asarray(quantiles).ndim:
        return result
    single: Out = jax.tree.map(lambda array: array[0], result)
    return single
