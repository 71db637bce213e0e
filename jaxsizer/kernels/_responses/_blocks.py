"""Local means over many rows, and work on each class of rows apart."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import pick

Out = TypeVar("Out")

_MOST_BLOCKS = 4096  # twenty in the default map's narrowest bandwidth
# The local size of the noise is averaged over twice n^⅔ rows, and no fewer than these. That leaves
# a threshold within a tenth of the one for a known variance.
_FEWEST_WIDE = 40
_FREEDOM_PER_RESIDUAL = 18 / 35  # by Satterthwaite's rule, as neighbours share points
# Times its expectation, beyond which a squared pseudo-residual is a step or an outbreak. It then
# counts in its own windows alone. Sparse counts in clumps reach about so far.
CLIPPED = 50
_COARSE = 0.2  # as for counts with a mean of 1, or where nearly half of the values are censored


class Blocks(NamedTuple):
    """The distinct x, or blocks of them if they are many."""

    of_row: Array
    used: Array
    size: int

    @classmethod
    def of(cls, sample: Sample) -> "Blocks":
        run, size = find_ties(sample).run, min(len(sample.x), _MOST_BLOCKS)
        return cls(run // (run[-1] // size + 1), sample.used, size)

    def totals(self, values: Array) -> Array:
        values = jnp.where(self.used, values, 0)
        return jax.ops.segment_sum(values, self.of_row, self.size, indices_are_sorted=True)

    def rows(self, like: Array) -> Array:
        return jnp.sum(self.used, dtype=like.dtype)

    def mean(self, values: Array) -> Array:
        return divide(jnp.sum(values, where=self.used), self.rows(values))

    def wide_rows(self, like: Array) -> Array:
        count = self.rows(like)
        return jnp.minimum(jnp.maximum(2 * count ** (2 / 3), _FEWEST_WIDE), count)

    def freedom(self, like: Array) -> Array:
        """Return that of a `wide` mean of squared pseudo-residuals."""
        return jnp.maximum(_FREEDOM_PER_RESIDUAL * self.wide_rows(like), 2)

    def wide(self, values: Array) -> Array:
        return self.nearby(values, jnp.ones_like(values), self.wide_rows(values))

    def nearby(self, values: Array, weights: Array, rows: Array | int) -> Array:
        """Return the weighted mean of about so many rows around each."""
        blocks = self.of_row[-1] + 1
        half = divide(rows * blocks.astype(values.dtype), 2 * self.rows(values)).astype(jnp.int32)
        first = jnp.arange(self.size, dtype=jnp.int32) - half
        first = jnp.maximum(jnp.minimum(first, blocks - 2 * half - 1), 0)
        after = jnp.minimum(first + 2 * half + 1, blocks)
        running = [running_total(self.totals(one)) for one in (weights * values, weights)]
        top, bottom = (one[after] - one[first] for one in running)
        return pick(divide(top, bottom), self.of_row)

    def if_coarse(self, coarseness: Array) -> Array:
        """Return it if it is high on average, and otherwise 0."""
        return jnp.where(self.mean(coarseness) > _COARSE, coarseness, 0)


def running_total(values: Array) -> Array:
    return jnp.pad(jnp.cumsum(values), (1, 0))


def by_class(
    function: Callable[..., Out], sample: Sample, classes: Array, count: int, rows: Any
) -> Out:
    """Apply `function(sample, rows)` to each class on its own.

    `rows` are arrays by row. So is the result, but for numbers, which are averaged over the rows.
    """

    def of_class(number: Array) -> Out:
        keep = sample.used & (classes == number)
        (own,) = jnp.nonzero(keep, size=len(keep), fill_value=jnp.argmax(keep))
        found = function(
            packed(sample.x, sample.y, sample.weights, keep), jax.tree.map(lambda v: v[own], rows)
        )
        place = jnp.maximum(jnp.cumsum(keep, dtype=jnp.int32) - 1, 0)
        spread: Out = jax.tree.map(lambda one: one[place] if one.ndim else one, found)
        return spread

    def joined(values: Array) -> Array:
        if values.ndim == 1:
            return jnp.mean(values[classes], where=sample.used)
        return jnp.take_along_axis(values, classes[None], 0)[0]

    whole: Out = jax.tree.map(joined, lax.map(of_class, jnp.arange(count, dtype=classes.dtype)))
    return whole


def by_side(function: Callable[..., Out], sample: Sample, member: Array | None, rows: Any) -> Out:
    """Do that for each of two groups, if there are two."""
    if member is None:
        return function(sample, rows)
    return by_class(function, sample, (member & sample.used).astype(jnp.int32), 2, rows)
