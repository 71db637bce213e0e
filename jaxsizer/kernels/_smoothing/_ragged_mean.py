"""The local least-squares fit, at a cost that follows the windows' own lengths."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._public import with_usual_promotion
from jaxsizer.kernels._core._ragged import spans, tiles
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import blocks
from jaxsizer.kernels._smoothing._shapes import support
from jaxsizer.kernels._smoothing._smoother import smooth
from jaxsizer.kernels._smoothing._window_basis import Observations, Placement, as_powers, summarise
from jaxsizer.kernels._sums._plan import DIRECT

_BATCH = 1024  # windows at a time, since each block of their work reads all of their ends


@functools.partial(jax.custom_jvp, nondiff_argnums=(3, 4))
def ragged_mean(sample: Sample, places: Array, widths: Array, degree: int, kernel: str) -> Array:
    """Return the fit of `smooth` at each place, each with its own bandwidth."""
    data = tiles(Observations(sample.x, sample.y, sample.weights, scales=sample.weights))

    def batch(places: Array, widths: Array) -> Array:
        near = support(sample, places, widths, kernel)
        windows = spans(len(sample.x), near.rows.first, near.rows.after)
        found = summarise(kernel, degree, data, windows, Placement(places, 1 / widths, near.reach))
        coefficients = jnp.stack(found.coefficients)
        powers = as_powers(coefficients, found.recurrence) if degree else coefficients
        return jnp.where(found.defined, powers[0], jnp.nan)

    size = min(_BATCH, len(places))
    fits: Array = lax.map(lambda pair: batch(*pair), (blocks(places, size), blocks(widths, size)))
    return fits.ravel()[: len(places)]


@ragged_mean.defjvp
@with_usual_promotion
def _ragged_mean_jvp(degree: int, kernel: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """A loop of unknown length cannot be reversed, so the derivative reads every row."""

    def dense(sample: Sample, places: Array, widths: Array) -> Array:
        return smooth(sample, places, widths[None], degree, binning=DIRECT, kernel=kernel).fit[0]

    return ragged_mean(*primals, degree, kernel), jax.jvp(dense, primals, tangents)[1]
