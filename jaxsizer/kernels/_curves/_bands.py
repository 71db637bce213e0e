"""Confidence bands for the true curve, about any estimate of it."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, like_levels
from jaxsizer.kernels._curves._band_reference import BandParts, Known, band_parts
from jaxsizer.kernels._curves._nodes import as_nodes
from jaxsizer.kernels._inference._intervals import Interval

# A spline's standardised error turns through 2√(2/3) radians for each degree of freedom, and that
# of a line, which has two, through 2.1.
_TURN, _END_FREEDOM = 2 * math.sqrt(2 / 3), 0.7
_TUBE_STEPS = 12  # of a quickly converging iteration


@public_kernel()
def confidence_band(
    x: ArrayLike,
    y: ArrayLike,
    fit: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: ArrayLike = False,
    gap: ArrayLike | None = 0,
    run: ArrayLike = 1,
    clusters: ArrayLike | None = None,
    variances: ArrayLike | None = None,
    excess: ArrayLike = True,
    hints: Hints | None = None,
) -> Interval:
    """Bound the true mean or quantile curve, allowing for the smoothing bias of its estimate.

    The estimate is corrected by a smoothing spline of its pseudo-data, whose implicit derivatives
    give the standard errors. The band holds that spline's Bayesian band (Wahba, 1983), the bands
    of suppler curves where there may be a narrow peak, a corner or a jump, and the estimate.
    Nothing in it is random. The manual's page on the curves has the method in full.

    Args:
        x, y, weights, hints: As for `trend_filter`. For a band at other places, add them as rows of
            zero weight.
        fit: Any estimate of the curve at every row, shape ([Q,] n). The band is NaN where it is.
        quantiles: Its levels in (0, 1), a number or shape (Q,), or None for the mean.
        alpha: The chance that the band misses.
        simultaneous: Whether that is the chance of any miss within the range of the data.
        gap: How many neighbours on each side share a row's noise. None reads it from the variogram.
        run: How many rows are worth one independent row at the least, as in `dependence_check`.
        clusters: As for `mean_field`, in place of a `gap`.
        variances, excess: For a mean, each row's known variance, shape (n,), and whether the
            residuals may show a larger one.

    Returns:
        `lower` and `upper`, with the shape of `fit`.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = x**2 + 0.3 * jax.random.normal(jax.random.key(0), (200,))
        >>> fit = kernels.local_mean(x, y, x, 0.2).fit[0]
        >>> band = kernels.confidence_band(x, y, fit, simultaneous=True)
        >>> bool(jnp.all((band.lower < x**2) & (x**2 < band.upper)))
        True
    """
    nodes = as_nodes(x, y, weights, hints)
    fit = jnp.asarray(fit, nodes.y.dtype)
    shape = () if quantiles is None else jnp.asarray(quantiles).shape
    if fit.shape != (*shape, len(nodes.x)):
        raise ValueError(f"fit must have shape {(*shape, len(nodes.x))}; got {fit.shape}")
    codes = None if clusters is None else jnp.asarray(clusters, jnp.int32)
    if codes is not None:
        if codes.shape != nodes.x.shape:
            raise ValueError(
                f"clusters must have the shape of x, {nodes.x.shape}; got {codes.shape}"
            )
        codes = codes if nodes.order is None else codes[nodes.order]
    known = None
    if variances is not None:
        if quantiles is not None or jnp.shape(variances) != nodes.x.shape:
            raise ValueError(f"variances are for a mean, and must have shape {nodes.x.shape}")
        variances = nodes.vector("variances", variances)
        known = Known(variances if nodes.order is None else variances[nodes.order], excess)
    curves = jnp.atleast_2d(fit if nodes.order is None else fit[..., nodes.order])

    def band(curve: Array, level: Array | None) -> Interval:
        parts = band_parts(nodes, curve, level, gap, jnp.asarray(run, curve.dtype), codes, known)
        found = _bounds(parts, curve, jnp.asarray(alpha, curve.dtype), jnp.asarray(simultaneous))
        unsorted: Interval = jax.tree.map(nodes.unsorted, found)
        return unsorted

    if quantiles is None:
        return band(curves[0], None)
    bands: Interval = lax.map(
        lambda one: band(*one), (curves, nodes.vector("quantiles", quantiles))
    )
    return like_levels(bands, quantiles)


def _bounds(parts: BandParts, fit: Array, alpha: Array, simultaneous: Array) -> Interval:
    turn = jnp.where(simultaneous, _TURN * jnp.maximum(parts.freedom - _END_FREEDOM, 1), 0)
    c = _tube_level(turn, alpha)
    c *= 1 + (c**2 + 1) * jnp.minimum(parts.doubt, 0.1) / 2  # as for Student's t
    rivals, own = parts.rivals, c * parts.total_error + parts.rounding
    middles = jnp.vstack([0 * fit, parts.detail, rivals.weights * rivals.curves])
    margins = jnp.vstack([own, c * parts.error, c[None] * rivals.weights * rivals.errors])
    return Interval(
        lower=jnp.minimum(parts.centre + jnp.min(middles - margins, axis=0), fit),
        upper=jnp.maximum(parts.centre + jnp.max(middles + margins, axis=0), fit),
    )


def _tube_level(turn: Array, alpha: Array) -> Array:
    """Solve 2(1 − Φ(c)) + turn × exp(−c²/2) / π = alpha (Sun and Loader, 1994)."""

    def newton(_: Array, c: Array) -> Array:
        crossings = turn / math.pi * jnp.exp(-(c**2) / 2)
        chance = 2 * ndtr(-c) + crossings
        return c + jnp.log(chance / alpha) * chance / (2 * norm.pdf(c) + c * crossings)

    level: Array = loops.fori_loop(0, _TUBE_STEPS, newton, -ndtri(alpha / 2))
    return level
