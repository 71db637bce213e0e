"""The cross-validated loss of local fits, in a time that does not depend on their bandwidth."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import check_loss, epsilon
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._curves._selection import FOLDS, assign_folds
from jaxsizer.kernels._curves._spacing import bulk_extent, narrowest_windows
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._smoothing._interpolation import from_neighbours
from jaxsizer.kernels._smoothing._problem import LocalModel, LocalProblem, Stopping
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale
from jaxsizer.kernels._smoothing._quantile_fit import MOST_ITERATIONS
from jaxsizer.kernels._smoothing._ragged_mean import ragged_mean
from jaxsizer.kernels._smoothing._rounded_fit import rounded_fit
from jaxsizer.kernels._smoothing._thinning import SEARCH_THINNING, anchors, neighbours

# A search only compares losses. With a corner five times as round as a final fit's, and a step
# within this share of it, a fit takes a third fewer steps and moves by a tenth of a standard error.
_ROUNDER, _TOLERANCE = 5, 0.1
_PERFECT_ERRORS = 1e3  # a miss within so many rounding errors is none
_FAR = 0.25  # of the range of the bulk of x: the bandwidth that a far point needs to reach others
_SPARE = 3  # times √n more rows than its share, which a fold of tied rows may get by chance


def without_spikes(sample: Sample, mean: bool) -> Sample:
    """A mean would follow a spike, so it goes. A quantile needs only the side that it is on."""
    spikes = find_spikes(sample.x, sample.y, sample.used)
    if mean:
        return packed(sample.x, sample.y, sample.weights, sample.used & ~spikes.found)
    return sample.with_y(spikes.tamed)


def local_losses(
    sample: Sample, bandwidths: Array, quantile: Array | None, model: LocalModel
) -> Array:
    """Return the mean held-out loss at each bandwidth. Windows widen where data are sparse."""
    n, folds = len(sample.x), assign_folds(sample)
    size = min(n // FOLDS + int(_SPARE * n**0.5), n)
    # Differences at rounding level must not decide between fits that are all perfect.
    floor = _PERFECT_ERRORS * epsilon(sample.y) * jnp.max(jnp.abs(sample.y))
    # A far point can only be extrapolated to, and that miss would outweigh all the others.
    least = narrowest_windows(sample, sample.x, model.degree, "gaussian")
    far = least > jnp.maximum(_FAR * bulk_extent(sample.x), 2 * jnp.min(least))
    judging = jnp.where(far, 0, sample.weights)

    def of_fold(fold: Array) -> tuple[Array, Array]:
        held = sample.used & (folds == fold)
        (rows,) = jnp.nonzero(held, size=size, fill_value=n)
        weights = judging.at[rows].get(mode="fill", fill_value=0)
        rows = lax.cummax(jnp.where(rows < n, rows, 0))
        training = packed(sample.x, sample.y, sample.weights, sample.used & ~held)
        miss = sample.y[rows][None] - _curves(training, sample.x[rows], bandwidths, quantile, model)
        miss = jnp.where((jnp.abs(miss) < floor) | (weights[None] == 0), 0, miss)
        losses = miss**2 if quantile is None else check_loss(miss, quantile)
        return jnp.sum(weights[None] * losses, axis=1), jnp.sum(weights)

    totals, weights = lax.map(of_fold, jnp.arange(FOLDS, dtype=folds.dtype))
    return jnp.sum(totals, axis=0) / jnp.sum(weights)


def _curves(
    sample: Sample, grid: Array, bandwidths: Array, quantile: Array | None, model: LocalModel
) -> Array:
    """Return a curve on the grid for each bandwidth, fitted at some places and interpolated."""
    least = narrowest_windows(sample, grid, model.degree, model.kernel)
    widths = jnp.maximum(bandwidths[:, None], least[None])
    wanted = anchors(grid, widths, SEARCH_THINNING)
    # The wanted windows go first. The rest lie outside the data and hold nothing, so cost nothing.
    (index,) = jnp.nonzero(wanted.ravel(), size=wanted.size, fill_value=wanted.size)
    real, row, column = index < wanted.size, *jnp.divmod(index, len(grid))
    places = jnp.where(real, grid[column], sample.x[-1] + sample.extent)
    sizes = jnp.where(real, widths.at[row, column].get(mode="clip"), sample.extent / 100)
    if quantile is None:
        found = ragged_mean(sample, places, sizes, model.degree, model.kernel)
    else:
        one, scales = jnp.ones_like(quantile), _ROUNDER * robust_scale(sample)
        problem = LocalProblem(sample, scales, places, sizes[None], quantile, one)
        stopping = Stopping(_TOLERANCE * one, jnp.int32(MOST_ITERATIONS["pseudo-data"]))
        found = rounded_fit(model, problem, stopping, thin=False).fit[0]
    known = jnp.zeros_like(wanted).at[row, column].set(~jnp.isnan(found), mode="drop")
    fits = jnp.zeros_like(widths).at[row, column].set(jnp.nan_to_num(found), mode="drop")
    # An end with no fit of its own takes the nearest one.
    first, last = jnp.argmax(known, axis=1), len(grid) - 1 - jnp.argmax(known[:, ::-1], axis=1)
    rows = jnp.arange(len(fits))
    fits = fits.at[:, 0].set(fits[rows, first]).at[:, -1].set(fits[rows, last])
    fitted = known.at[:, 0].set(True).at[:, -1].set(True)
    curves = jnp.where(
        fitted, fits, from_neighbours(fits[..., None], fitted, neighbours(fitted), grid)[..., 0]
    )
    return jnp.where(jnp.any(known, axis=1, keepdims=True), curves, jnp.nan)
