"""Whether a window holds enough data for a test."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties
from jaxsizer.kernels._core._xla import chunked_vmap
from jaxsizer.kernels._smoothing._binning import bin_index
from jaxsizer.kernels._smoothing._smoother import Basis, orthogonal_basis
from jaxsizer.kernels._smoothing._windows import BIN_WIDTH, Window, over_pixels, window_at

# A window whose data lie further off than this, in bandwidths and root mean square, would test a
# slope that belongs elsewhere. At the end of even data the distance is 1.
FARTHEST = 2.5
_ONE_X = 0.999  # share of the weight at which a window rests on a single x
_TWO_X = 0.05  # reached when a third x holds about 0.1% of the weight
# Histogram cells in a bin, and in a window: a twelfth of a bandwidth each, out to five each way.
_SLIVERS, _WINDOW_SLIVERS = 24, 128
_WEIGHT_SHARE = 0.9  # of the published effective sample size
_BISECTIONS = 18  # of a logarithm: within 1e-4 over ten orders of magnitude


class Coverage(NamedTuple):
    size: Array  # the sum of the kernel over the points, if their weights are equal
    spread: Array  # whether the data lie near the location, and at more than one x


def coverage_columns(sample: Sample, ties: Ties) -> dict[str, Array]:
    """Return the columns that `coverage` needs."""
    weights = sample.weights
    if sample.hints.plain:
        return dict.fromkeys(("weight", "weight2", "tie"), weights)
    return {
        "weight": weights,
        "weight2": weights**2,
        "tie": weights * ties.totals(weights)[ties.run],
    }


def coverage(window: Window, basis: Basis) -> Coverage:
    """Measure a window. Its size, (Σ wK)² / Σ w²K, is Chaudhuri and Marron's (1999) ΣK / K(0)."""
    total = basis.norms[0]
    size = divide(total**2, window.total("weight2", window.kernel), basis.defined)
    # The squared shares of the distinct x add up to nearly 1 only if one of them is nearly 1.
    one_x = window.total("tie", window.kernel**2) > (_ONE_X * total) ** 2
    spread = basis.defined & ~one_x & (basis.distance < FARTHEST**2)
    if len(basis.norms) > 2:  # a parabola needs a third x; this ratio is 2 for even data, 0 for two
        spread &= basis.norms[2] * total > _TWO_X * basis.norms[1] ** 2
    return Coverage(size, spread)


def ninety_percent_size(sample: Sample, grid: Array, bandwidths: Array, bins: int | None) -> Array:
    """Count the fewest points whose absolute weights in the local line add up to more than 0.9.

    That is the effective sample size of Park, Lee and Hannig (2010, §3.3).

    The binned path is approximate: it moves the points of each twelfth of a bandwidth to two
    places that keep their mean and variance.
    """
    sample, grid, bandwidths = lax.stop_gradient((sample, grid, bandwidths))
    x, weights, counts = sample.x, sample.weights, sample.used.astype(sample.x.dtype)
    if bins is None:
        columns = {"weight": weights, "count": counts}
        return over_pixels(
            lambda location, bandwidth: _fewest(window_at(location, bandwidth, x, columns)),
            len(x),
            grid,
            bandwidths,
        )

    n_cells, extent = bins * _SLIVERS, x[-1] - x[0]

    def row(bandwidth: Array) -> Array:
        width = jnp.minimum(BIN_WIDTH * bandwidth / _SLIVERS, extent / (_WINDOW_SLIVERS - 1))
        index = bin_index(x, x[0], width, n_cells)
        inside = x - x[0] - index.astype(x.dtype) * width
        terms = jnp.stack([counts, weights, weights * inside, weights * inside**2], axis=1)
        count, weight, first, second = jax.ops.segment_sum(terms, index, n_cells).T
        mean = divide(first, weight)
        centres = x[0] + jnp.arange(n_cells, dtype=x.dtype) * width + mean
        spread = root(divide(second, weight) - mean**2)
        halves = [jnp.stack([centres - spread, centres + spread], axis=1).ravel()]
        halves += [jnp.repeat(values / 2, 2) for values in (count, weight)]

        def pixel(location: Array) -> Array:
            first = bin_index(location - width * _WINDOW_SLIVERS / 2, x[0], width, n_cells)
            first = jnp.minimum(first, jnp.maximum(index[-1] + 1 - _WINDOW_SLIVERS, 0))
            at, count, weight = (
                lax.dynamic_slice_in_dim(values, 2 * first, 2 * _WINDOW_SLIVERS)
                for values in halves
            )
            return _fewest(window_at(location, bandwidth, at, {"weight": weight, "count": count}))

        return chunked_vmap(pixel, 2 * _WINDOW_SLIVERS, grid)

    sizes: Array = lax.map(row, bandwidths)
    return sizes


def _fewest(window: Window) -> Array:
    """Bisect for the weight of the last point needed, which is quicker than sorting."""
    basis = orthogonal_basis(window, 1)
    terms = zip(basis.values, basis.norms, basis.derivatives, strict=True)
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
    _, cut = lax.fori_loop(0, _BISECTIONS, halve, (lowest, jnp.maximum(jnp.max(each), lowest)))
    short = _WEIGHT_SHARE - jnp.sum(jnp.where(each > cut, masses, 0))
    last = jnp.max(jnp.where(each > cut, 0, each))
    size = jnp.floor(jnp.sum(jnp.where(each > cut, counts, 0)) + divide(short, last)) + 1
    return jnp.where(basis.defined, size, 0)
