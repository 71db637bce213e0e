"""What dependent noise, known or fitted, does to the statistic of each pixel."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, dot, lagged_products, root
from jaxsizer.kernels._noise._dependent_variance import (
    block_covariances,
    dependent_roughness,
    slope_variance,
)
from jaxsizer.kernels._noise._families import slow_models
from jaxsizer.kernels._noise._lattice import Timeline
from jaxsizer.kernels._noise._model_fit import NoiseFit, highest_degree
from jaxsizer.kernels._noise._signal import SINUSOID
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import window_at

# A row sets aside only the trend that it can see: a polynomial of this many degrees for each
# bandwidth in the series. With more, slow noise can never be ruled out, and wide rows stay blank.
_DEGREES_PER_WINDOW = 0.55
# A row shows a sinusoid whose period is between so many bandwidths. Once that has passed its own
# test, slow noise is no longer the rival account of what the row sees, and keeps this much prior.
_SHOWN, _SLOW_BESIDE_SINUSOID = (3, 12), 0.02
_LEAST_FREEDOM = 3  # so that Student's t has a variance
_SMOOTHEST_LEVEL = (
    0.05  # the roughness of a level, which is 0 under a walk; a tenth of white noise's
)
_TYPICAL_PIXELS = 5  # of a row, at quantiles of the times, on which the models are compared


class VarianceUncertainty(NamedTuple):
    """The posterior distribution of the variance behind a statistic. A row is the last axis."""

    probabilities: Array  # of the noise models
    ratios: Array  # each model's variance over the one used
    freedom: Array  # behind each model's variance


class Dependence(NamedTuple):
    variance: Array  # of Σ uᵢyᵢ at each pixel; 0 if it cannot be tested
    roughness: Array  # of each row; 0 likewise
    uncertainty: VarianceUncertainty | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class SeriesDesign:
    """The times of a series and the pixels of its map."""

    line: Timeline
    grid: Array
    bandwidths: Array
    order: int = field(metadata={"static": True})  # of the derivative
    binning: Binning
    # If prepared: Σᵢ uᵢuᵢ₊ₖ, both ways. Axes bandwidth, lag, location need no copy for a product.
    lag_weights: Array | None = None

    @property
    def widths(self) -> Array:
        """Return the bandwidths in cells."""
        return self.bandwidths / self.line.spacing

    def variance(self, gamma: Array, white: Array, near: Array | None = None) -> Array:
        """Return Var(Σ uᵢyᵢ) at every pixel. The arguments are those of `slope_variance`."""
        if self.lag_weights is None:
            pixels = self.line.position(self.grid), self.widths
            return slope_variance(self.line, gamma, white, near, *pixels, self.order, self.binning)
        by_row = jnp.broadcast_to(gamma, self.lag_weights.shape[:2])
        return jax.vmap(dot)(by_row, self.lag_weights) + white[:, None]


def known_dependence(design: SeriesDesign, weights: Array, block: int, gamma: Array) -> Dependence:
    """The `weights` and the autocovariance `gamma` have an entry for every step."""
    far, near = block_covariances(weights, gamma, block)
    return Dependence(
        variance=design.variance(far[None], jnp.zeros_like(gamma[:1]), near),
        roughness=lax.map(lambda h: dependent_roughness(gamma, h, design.order), design.bandwidths),
    )


def fitted_dependence(design: SeriesDesign, fit: NoiseFit, log_priors: Array) -> Dependence:
    """Average over the models under each row of `log_priors`, which gives the first axis."""
    line, cells, order = design.line, fit.cells, design.order
    lags = jnp.arange(len(line.totals), dtype=line.totals.dtype)
    covariances = fit.models.covariance(lags / cells.mean_gap)
    if order == 0:  # noise that lasts longer than the series moves its level, and no derivative
        covariances += fit.models.constant[None]
    whites = fit.models.white / line.white_variance
    typical, white_part = _typical_products(design, fit)
    unit_variances = jnp.maximum(dot(typical, covariances) + white_part[:, None] * whites[None], 0)
    seen = jnp.floor(_DEGREES_PER_WINDOW * cells.span / design.widths)
    lowest = max(order, 1)
    # Each strong shape takes the place of a degree, since many of them span the polynomials.
    highest = jnp.maximum(
        highest_degree(cells, lowest) - fit.shape_count.astype(seen.dtype), lowest
    )
    degrees = jnp.clip(seen + lowest - 1, lowest, highest).astype(jnp.int32)
    resolved = (design.widths >= 1) | (line.regular & (line.spacing == 1))

    periods = fit.components.place[None] / design.widths[:, None]
    shows = (fit.components.kind[None] == SINUSOID) & (periods > _SHOWN[0]) & (periods < _SHOWN[1])
    bolder = jnp.where(
        jnp.any(shows, axis=1)[:, None], jnp.log(_SLOW_BESIDE_SINUSOID) * slow_models(lags)[None], 0
    )

    def under(log_prior: Array) -> Dependence:
        chances = jax.nn.softmax(fit.log_likelihoods + log_prior[None])
        # Beside a sinusoid or jump the polynomial may hold no signal. It then counts as noise, if
        # that lowers the estimate.
        by_degree = dot(unit_variances, (chances * fit.variances).T)
        as_seen = jnp.take_along_axis(by_degree, degrees[:, None] - 1, axis=1)[:, 0]
        plain = (fit.components.found + fit.shape_count > 0) & (by_degree[:, lowest - 1] < as_seen)
        chosen = jnp.where(plain, lowest, degrees) - 1
        chances = jax.nn.softmax(fit.log_likelihoods[chosen] + log_prior[None] + bolder)
        variances, freedom = fit.variances[chosen], fit.freedom[chosen]

        gamma, white = dot(chances * variances, covariances.T), dot(chances * variances, whites)
        by_model = variances * unit_variances
        mean = jnp.sum(chances * by_model, axis=1, keepdims=True)
        # Gaps add to the white part of what a window sees.
        density = jnp.sum(line.totals) / (cells.span + 1)
        at_zero = white * jnp.sum(line.squares) + gamma[:, 0] * jnp.sum(line.totals**2)
        seen_gamma = gamma.at[:, 0].set(at_zero / (density * jnp.sum(line.totals)))
        seen_gamma *= (lags <= cells.places[-1].astype(lags.dtype))[None]  # whatever the padding
        roughness = jax.vmap(lambda g, h: dependent_roughness(g, h, order))(
            seen_gamma, design.widths
        )
        # A random walk is the smoothest noise that is fitted.
        roughness = jnp.maximum(roughness, max(order - 0.5, _SMOOTHEST_LEVEL))
        return Dependence(
            variance=design.variance(gamma, white),
            roughness=jnp.where(resolved & (freedom >= _LEAST_FREEDOM), roughness, 0),
            uncertainty=VarianceUncertainty(
                probabilities=chances.T,
                ratios=jnp.where(mean > 0, divide(by_model, mean), 1).T,
                freedom=jnp.maximum(freedom, _LEAST_FREEDOM),
            ),
        )

    return jax.vmap(under)(log_priors)


def _typical_products(design: SeriesDesign, fit: NoiseFit) -> tuple[Array, Array]:
    """Return each row's sums of `_lag_products` over a few of its pixels."""
    cells = fit.cells
    shares = (jnp.arange(_TYPICAL_PIXELS, dtype=cells.times.dtype) + 0.5) / _TYPICAL_PIXELS
    locations = cells.times[(shares * cells.total).astype(jnp.int32)]
    by_row = jax.vmap(jax.vmap(partial(_lag_products, design), (0, None)), (None, 0))
    sums, counts = by_row(locations, design.widths)
    return jnp.sum(sums, axis=1), jnp.sum(counts, axis=1)


def _lag_products(design: SeriesDesign, location: Array, width: Array) -> tuple[Array, Array]:
    """Return a pixel's Σᵢ uᵢuᵢ₊ₖ over the cells, both ways, and its Σ uᵢ² over the rows."""
    line = design.line
    places = jnp.arange(len(line.totals), dtype=line.totals.dtype)
    window = window_at(location, width, places, {"weight": line.totals})
    basis = orthogonal_basis(window, design.order)
    shape = window.kernel * basis.values[design.order]
    length = jnp.sum(line.squares * shape**2)
    usable = basis.defined & (length > 0)
    unit = divide(shape * line.totals, root(length), usable)
    return lagged_products(unit).at[1:].multiply(2), usable.astype(unit.dtype)
