"""The form in which every kind of response reaches the analysis, and what all of them share."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._core._ties import find_ties

Out = TypeVar("Out")

_MOST_BLOCKS = 4096  # twenty in the default map's narrowest bandwidth
# The local size of the noise is averaged over twice n^⅔ rows, and no fewer than these. That leaves
# a threshold within a tenth of the one for a known variance.
_FEWEST_WIDE = 40
_FREEDOM_PER_RESIDUAL = 18 / 35  # by Satterthwaite's rule, as neighbours share points
_NEAR = 21  # rows, whose mean is nearly free of each one's own noise


class Weighed(NamedTuple):
    """Values whose weighted mean curve is wanted."""

    values: Array
    weights: Array  # about one over the variance
    variance: Array  # by the model and many neighbours
    squares: Array  # by the row's own pseudo-residual


class Working(NamedTuple):
    """Each has a value for every row, in the order of the sample."""

    tested: Weighed  # whose scores have mean zero wherever the curve is flat
    linear: Weighed | None  # on the link's scale, if that takes other values
    stabilised: Array  # with even noise, whose pseudo-residuals have variance 1
    sharing: Array  # how many times more than that series the row feels a slow noise
    freedom: Array  # behind the variance
    dispersion: Array  # its variance over that of sampling alone
    excess: Array  # σ²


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

    def count(self, like: Array) -> Array:
        return jnp.sum(self.used, dtype=like.dtype)

    def mean(self, values: Array) -> Array:
        return divide(jnp.sum(values, where=self.used), self.count(values))

    def wide_rows(self, like: Array) -> Array:
        count = self.count(like)
        return jnp.minimum(jnp.maximum(2 * count ** (2 / 3), _FEWEST_WIDE), count)

    def freedom(self, like: Array) -> Array:
        """Return that of a `wide` mean of squared pseudo-residuals, at every row."""
        return jnp.full_like(like, jnp.maximum(_FREEDOM_PER_RESIDUAL * self.wide_rows(like), 2))

    def wide(self, values: Array) -> Array:
        return self.nearby(values, jnp.ones_like(values), self.wide_rows(values))

    def nearby(self, values: Array, weights: Array, rows: Array | int) -> Array:
        """Return the weighted mean of about so many rows around each."""
        blocks = self.of_row[-1] + 1
        half = divide(rows * blocks.astype(values.dtype), 2 * self.count(values)).astype(jnp.int32)
        first = jnp.arange(self.size, dtype=jnp.int32) - half
        first = jnp.maximum(jnp.minimum(first, blocks - 2 * half - 1), 0)
        after = jnp.minimum(first + 2 * half + 1, blocks)
        running = [running_total(self.totals(one)) for one in (weights * values, weights)]
        top, bottom = (one[after] - one[first] for one in running)
        return divide(top, bottom)[self.of_row]

    def stabilised(self, values: Array, factors: Array) -> Array:
        """Multiply the noise by each row's factor, and the curve only by their usual size nearby.

        Otherwise a trend would turn the differences between the factors into noise.
        """
        level = self.nearby(values, factors**2, _NEAR)
        series = self.wide(factors) * (level - self.mean(level)) + factors * (values - level)
        return jnp.where(self.used, series, 0)

    def sharing(self, precision: Array) -> Array:
        """A slow noise of one size on the link's scale is a larger part of a more precise row."""
        usual = self.mean(self.wide(root(precision)) ** 2)
        return jnp.maximum(divide(self.wide(precision), usual), 1)


def running_total(values: Array) -> Array:
    return jnp.pad(jnp.cumsum(values), (1, 0))


def by_side(function: Callable[..., Out], sample: Sample, member: Array | None, rows: Any) -> Out:
    """Apply `function(sample, rows)` to each of two groups. `rows` and the result are by row."""
    if member is None:
        return function(sample, rows)

    def of_side(side: Array) -> Out:
        keep = sample.used & (member == side)
        (own,) = jnp.nonzero(keep, size=len(keep), fill_value=jnp.argmax(keep))
        found = function(
            packed(sample.x, sample.y, sample.weights, keep), jax.tree.map(lambda v: v[own], rows)
        )
        place = jnp.maximum(jnp.cumsum(keep, dtype=jnp.int32) - 1, 0)
        spread: Out = jax.tree.map(lambda values: values[place], found)
        return spread

    sides = lax.map(of_side, jnp.asarray([False, True]))
    both: Out = jax.tree.map(lambda two: jnp.where(member, two[1], two[0]), sides)
    return both
