"""The effective sample size of Park, Lee and Hannig (2010, §3.3), which is no sum of a window."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import chunked_vmap
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._direct import over_pixels, redo_pixels
from jaxsizer.kernels._sums._plan import BIN_WIDTH, Binning
from jaxsizer.kernels._sums._window import PointWindow, window_at

# Histogram cells in a bin, and in a window: a twelfth of a bandwidth each, out to five each way.
_SLIVERS, _WINDOW_SLIVERS = 24, 128
_WEIGHT_SHARE = 0.9  # of the published effective sample size
_BISECTIONS = 18  # of a logarithm: within 1e-4 over ten orders of magnitude


def ninety_percent_size(sample: Sample, grid: Array, bandwidths: Array, binning: Binning) -> Array:
    """Count the fewest points whose absolute weights in the local line add up to more than 0.9.

    Long data are counted approximately: the points of each twelfth of a bandwidth move to two
    places that keep their mean and variance.
    """
    sample, grid, bandwidths = lax.stop_gradient((sample, grid, bandwidths))
    x, weights, counts = sample.x, sample.weights, sample.used.astype(sample.x.dtype)

    def direct(location: Array, bandwidth: Array) -> Array:
        return _fewest(window_at(location, bandwidth, x, {"weight": weights, "count": counts}))

    if binning.binned is False or len(x) <= 2 * _WINDOW_SLIVERS:
        return over_pixels(direct, len(x), grid, bandwidths)
    n_cells, extent = binning.count(len(grid)) * _SLIVERS, sample.extent

    def cell_of(places: Array, width: Array) -> Array:
        return jnp.clip(jnp.floor((places - x[0]) / width), 0, n_cells - 1).astype(jnp.int32)

    def row(bandwidth: Array) -> Array:
        width = jnp.minimum(BIN_WIDTH * bandwidth / _SLIVERS, extent / (_WINDOW_SLIVERS - 1))
        index = cell_of(x, width)
        inside = x - x[0] - index.astype(x.dtype) * width
        terms = jnp.stack([counts, weights, weights * inside, weights * inside**2], axis=1)
        count, weight, first, second = jax.ops.segment_sum(terms, index, n_cells).T
        mean = divide(first, weight)
        centres = x[0] + jnp.arange(n_cells, dtype=x.dtype) * width + mean
        spread = root(divide(second, weight) - mean**2)
        halves = [jnp.stack([centres - spread, centres + spread], axis=1).ravel()]
        halves += [jnp.repeat(values / 2, 2) for values in (count, weight)]

        def pixel(location: Array) -> Array:
            first = cell_of(location - width * _WINDOW_SLIVERS / 2, width)
            first = jnp.minimum(first, jnp.maximum(index[-1] + 1 - _WINDOW_SLIVERS, 0))
            at, count, weight = (
                lax.dynamic_slice_in_dim(values, 2 * first, 2 * _WINDOW_SLIVERS)
                for values in halves
            )
            return _fewest(window_at(location, bandwidth, at, {"weight": weight, "count": count}))

        return chunked_vmap(pixel, 2 * _WINDOW_SLIVERS, grid)

    sizes: Array = lax.map(row, bandwidths)
    too_long = extent * _SLIVERS > n_cells * BIN_WIDTH * bandwidths[:, None]
    return redo_pixels(
        sizes, jnp.broadcast_to(too_long, sizes.shape), direct, len(x), grid, bandwidths
    )


def _fewest(window: PointWindow) -> Array:
    """Bisect for the weight of the last point needed, which is quicker than sorting."""
    basis = orthogonal_basis(window, 1)
    terms = zip(basis.values, basis.norms, basis.taylor, strict=True)
    line = sum(
        values * divide(at_location[0], norm, basis.defined) for values, norm, at_location in terms
    )
    counts = window.columns["count"]
    masses = jnp.abs(window.columns["weight"] * window.kernel * line)
    each = divide(masses, counts)

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = jnp.sqrt(low * high)
        enough = jnp.sum(jnp.where(each > middle, masses, 0)) > _WEIGHT_SHARE
        return jnp.where(enough, middle, low), jnp.where(enough, high, middle)

    # Points lighter than this together hold less than the tenth that is not needed.
    lowest = 0.09 / jnp.maximum(jnp.sum(counts), 1)
    _, cut = loops.fori_loop(0, _BISECTIONS, halve, (lowest, jnp.maximum(jnp.max(each), lowest)))
    short = _WEIGHT_SHARE - jnp.sum(jnp.where(each > cut, masses, 0))
    last = jnp.max(jnp.where(each > cut, 0, each))
    size = jnp.floor(jnp.sum(jnp.where(each > cut, counts, 0)) + divide(short, last)) + 1
    return jnp.where(basis.defined, size, 0)
