"""The form in which every kind of response reaches the analysis, and what all of them share."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._core._arithmetic import HASH_BITS, divide, hashed, root
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

Out = TypeVar("Out")

_MOST_BLOCKS = 4096  # twenty in the default map's narrowest bandwidth
# The local size of the noise is averaged over twice n^⅔ rows, and no fewer than these. That leaves
# a threshold within a tenth of the one for a known variance.
_FEWEST_WIDE = 40
_FREEDOM_PER_RESIDUAL = 18 / 35  # by Satterthwaite's rule, as neighbours share points
_NEAR = 21  # rows, whose mean is nearly free of each one's own noise
# Times its expectation, beyond which a squared pseudo-residual is a step or an outbreak. It then
# counts in its own windows alone. Sparse counts in clumps reach about so far.
CLIPPED = 50
_COARSE = 0.2  # as for counts with a mean of 1, or where nearly half of the values are censored
_MOST_ADDED = 0.5  # of the variance; less leaves white rare events looking like a long memory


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
    # The scores as two series, whose pseudo-residuals have variance 1. Noise is fitted to the first,
    # in which an outbreak stands out. The quick estimate of memory would take skewed bursts for
    # signal, so it reads the second, in which counts are on the scale of even variance.
    series: Array
    stabilised: Array
    sharing: Array  # how many times more than those the row feels a slow noise
    coarseness: Array  # up to 1 for a rare event; 0 unless the series is coarse as a whole
    freedom: Array  # behind the variance
    dispersion: Array  # its variance over that of sampling alone
    excess: Array  # σ²

    def is_coarse(self, used: Array) -> Array:
        return (self.coarseness * used).max() > 0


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
        """Return that of a `wide` mean of squared pseudo-residuals, at every row."""
        return jnp.full_like(like, jnp.maximum(_FREEDOM_PER_RESIDUAL * self.wide_rows(like), 2))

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
        return divide(top, bottom)[self.of_row]

    def series(self, rows: Sample, coarseness: Array) -> Array:
        """Return a series from which the noise is told.

        It holds the rows' weighted scores, over the size that the weights give those. The curve
        takes only the usual weight nearby, or a trend would turn the weights into noise.

        Between rare events there would be no noise at all, and the series would look smooth. So
        white noise is added to a coarse series.
        """
        weights = rows.weights / jnp.max(rows.weights, where=self.used, initial=0)
        level, usual = self.nearby(rows.y, weights, _NEAR), self.wide(weights)
        scores = usual * (level - self.mean(level)) + weights * (rows.y - level)
        series = jnp.where(self.used, divide(scores, root(usual)), 0)
        evenly = Sample(rows.x, series, self.used.astype(series.dtype), rows.hints)
        squares = squared_residuals(evenly, find_ties(evenly))
        scale = self.mean(squares)
        for _ in range(2):
            scale = self.mean(jnp.minimum(squares, CLIPPED * scale))
        shares = (hashed(jnp.arange(len(series))).astype(series.dtype) + 0.5) / 2**HASH_BITS
        added = _MOST_ADDED * coarseness
        series = (divide(series, root(scale)) + root(added) * ndtri(shares)) / jnp.sqrt(1 + added)
        return jnp.where(self.used, series, 0)

    def sharing(self, weights: Array, coarseness: Array) -> Array:
        """A slow noise of one size is a larger part of the more precise stretches."""
        usual = self.wide(weights)
        return jnp.maximum(divide(usual, self.mean(usual / (1 + _MOST_ADDED * coarseness))), 1)

    def if_coarse(self, coarseness: Array) -> Array:
        """Return it if it is high on average, and otherwise 0."""
        return coarseness * (self.mean(coarseness) > _COARSE)


def running_total(values: Array) -> Array:
    return jnp.pad(jnp.cumsum(values), (1, 0))


def by_class(
    function: Callable[..., Out], sample: Sample, classes: Array, count: int, rows: Any
) -> Out:
    """Apply `function(sample, rows)` to each class on its own. `rows` and the result are by row."""

    def of_class(number: Array) -> Out:
        keep = sample.used & (classes == number)
        (own,) = jnp.nonzero(keep, size=len(keep), fill_value=jnp.argmax(keep))
        found = function(
            packed(sample.x, sample.y, sample.weights, keep), jax.tree.map(lambda v: v[own], rows)
        )
        place = jnp.maximum(jnp.cumsum(keep, dtype=jnp.int32) - 1, 0)
        spread: Out = jax.tree.map(lambda values: values[place], found)
        return spread

    each = lax.map(of_class, jnp.arange(count, dtype=classes.dtype))
    whole: Out = jax.tree.map(lambda v: jnp.take_along_axis(v, classes[None], 0)[0], each)
    return whole


def by_side(function: Callable[..., Out], sample: Sample, member: Array | None, rows: Any) -> Out:
    """Do that for each of two groups, if there are two."""
    if member is None:
        return function(sample, rows)
    return by_class(function, sample, (member & sample.used).astype(jnp.int32), 2, rows)
