"""The form in which every kind of response reaches the analysis."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import HASH_BITS, divide, hashed, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties, previous
from jaxsizer.kernels._responses._blocks import CLIPPED, Blocks
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

_NEAR = 21  # rows, whose mean is nearly free of each one's own noise
_MOST_ADDED = 0.5  # of the variance; without it, a fifth of white rare events look persistent


class Weighed(NamedTuple):
    """Values whose weighted mean curve is wanted."""

    values: Array
    weights: Array  # about one over the variance
    variance: Array  # by the model and many neighbours
    squares: Array  # by the row's own residual


class Working(NamedTuple):
    """The arrays have a value for every row, in the order of the sample."""

    tested: Weighed  # whose scores have mean zero wherever the curve is flat
    linear: Weighed | None  # on the link's scale, if that takes other values
    # The quick estimate of memory would take skewed bursts for signal. So it reads this
    # `noise_series`, in which counts are on the scale of even variance.
    stabilised: Array
    sharing: Array  # how many times more than a `noise_series` the row feels a slow noise
    coarseness: Array  # up to 1 for a rare event; 0 unless the series is coarse as a whole
    freedom: Array  # a number, behind the variance
    dispersion: Array  # a number: the mean variance over that of sampling alone
    excess: Array  # a number, σ²

    @property
    def is_coarse(self) -> Array:
        return self.coarseness.max() > 0


def noise_series(rows: Sample, coarseness: Array) -> Array:
    """Return a series from which the noise is told, whose pseudo-residuals have variance 1.

    It holds the rows' weighted scores, over the size that the weights give those. The curve takes
    only the usual weight nearby, or a trend would turn the weights into noise.

    Between rare events there would be no noise at all, and the series would look smooth. So white
    noise is added to a coarse one.
    """
    blocks = Blocks.of(rows)
    weights = rows.weights / jnp.max(rows.weights, where=rows.used, initial=0)
    level, usual = blocks.nearby(rows.y, weights, _NEAR), blocks.wide(weights)
    scores = usual * (level - blocks.mean(level)) + weights * (rows.y - level)
    series = rows.with_y(jnp.where(rows.used, divide(scores, root(usual)), 0))
    squares = squared_residuals(series, find_ties(series))
    scale = blocks.mean(squares)
    for _ in range(2):
        scale = blocks.mean(jnp.minimum(squares, CLIPPED * scale))
    # The sum of three uniform numbers is normal enough, and far cheaper. Each series has its own.
    seed = hashed(jnp.sum(rows.y > blocks.mean(rows.y), where=rows.used, dtype=jnp.int32))
    places = seed + 3 * jnp.arange(len(squares), dtype=jnp.int32)
    noise = 2 * sum(hashed(places + k).astype(scale.dtype) / 2**HASH_BITS for k in range(3)) - 3
    added = _MOST_ADDED * coarseness
    values = (divide(series.y, root(scale)) + root(added) * noise) / jnp.sqrt(1 + added)
    return jnp.where(rows.used, values, 0)


def sharing_of(blocks: Blocks, weights: Array, coarseness: Array) -> Array:
    """A slow noise of one size is a larger part of the more precise stretches.

    Weights that vary from row to row hide a part of it, as they make the series look whiter.
    """
    usual, shares = blocks.wide(weights), weights / blocks.mean(weights)
    hidden = divide(blocks.mean(shares**2), blocks.mean(shares * previous(shares, 1)))
    local = divide(usual, blocks.mean(usual / (1 + _MOST_ADDED * coarseness)))
    return jnp.maximum(local, 1) * jnp.maximum(hidden, 1)
