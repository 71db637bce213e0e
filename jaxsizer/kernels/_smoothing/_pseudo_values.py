"""Values whose mean curve is a quantile curve, so that a test of means can test quantiles.

Given a pilot q and the sparsity s, one over the density at that quantile, they are

    zᵢ = q(xᵢ) + s(xᵢ) (τ − [yᵢ < q(xᵢ)]).

A small error of the pilot moves the two terms by equal and opposite amounts, so it drops out. This
is the recentred influence function of Firpo, Fortin and Lemieux (2009), given x.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import PRESORTED, Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._smoothing._interpolation import interpolate
from jaxsizer.kernels._smoothing._neighbours import wide_average
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale, variance_ratio
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile

_SPANS = 4  # among which each knot of a pilot chooses
_AGREEING = 2.5  # standard errors, within which a wider fit must stay of every narrower one
# By degree: n × h × the variance of a Gaussian local fit, and the factor of its root at an end.
_VARIANCES, _AT_AN_END = {1: 0.282, 2: 0.476}, {1: 2.5, 2: 3.0}
_TOLERANCE = 0.2  # of the solver's rounded corner, so far below a standard error
_CLIPPED = 4.0  # times their typical size, beyond which residuals count no more in a scale
_HALL_SHEATHER = 1.5 * 1.96**2  # their (1988) rule for the box of a 95% interval
NEGLIGIBLE = 1e-30  # keeps ratios of sizes of 0 finite, in float32 too
_LARGEST_BOX = 0.9  # of the tail beyond the quantile, on each side


class PilotShape(NamedTuple):
    """Spans are standard deviations of the kernel, in ranks."""

    degree: int
    knots: int  # at the most
    narrowest: float  # at the median; a tail needs more
    power: float  # of n, for the widest


# The centre must follow any trend. What is left of a quantile after it changes slowly, as a rule.
CENTRE, REMAINDER = PilotShape(2, 192, 2.5, 0.6), PilotShape(1, 48, 8.0, 0.75)


class Pilot(NamedTuple):
    values: Array
    spans: Array  # that were chosen, in runs
    converged: Array


class PseudoValues(NamedTuple):
    values: Array
    sparsity: Array
    freedom: Array  # behind the sparsity
    converged: Array


def averaging_span(sample: Sample) -> Array:
    """Return the span of a local scale. It is then good to a tenth or so."""
    return jnp.maximum(0.6 * jnp.sum(sample.used, dtype=sample.y.dtype) ** 0.7, 12)


def pilot_quantile(
    sample: Sample, tau: Array, at: Array, shape: PilotShape, run_length: Array | int
) -> Pilot:
    """Fit a quantile, at each knot with the widest span that agrees with all narrower ones.

    That is Lepski's (1990) rule. `run_length` rows in a row count as one.
    """
    x, count = sample.x, jnp.sum(sample.used, dtype=sample.x.dtype)
    knots = min(shape.knots, len(x))
    even = jnp.linspace(0, 1, knots, dtype=x.dtype)
    # Knots crowd at the ends, where skewed x lie far apart.
    ranks = jnp.rint((count - 1) * (even + (1 - jnp.cos(math.pi * even)) / 2) / 2)
    spacing = jnp.maximum(jnp.asarray(jnp.gradient(ranks)), 1)
    least = jnp.maximum(run_length * shape.narrowest / (4 * tau * (1 - tau)), spacing)
    ratio = jnp.maximum(count**shape.power / least, 1)
    spans = least[None] * ratio[None] ** jnp.linspace(0, 1, _SPANS, dtype=x.dtype)[:, None]
    places = x[ranks.astype(jnp.int32)]
    fits = local_quantile(
        x,
        sample.y,
        places,
        _bandwidths(sample, ranks, spans, shape.degree),
        tau,
        weights=sample.weights,
        degree=shape.degree,
        tolerance=_TOLERANCE,
        hints=PRESORTED,
    )
    noise = wide_average(sample, robust_scale(sample), averaging_span(sample), places)
    unevenness = count * divide(jnp.sum(sample.weights**2), jnp.sum(sample.weights) ** 2)
    from_end = jnp.minimum(ranks, count - 1 - ranks)[None] / spans
    errors = jnp.sqrt(variance_ratio(tau) * unevenness * _VARIANCES[shape.degree] / spans)
    errors *= noise[None] * (1 + (_AT_AN_END[shape.degree] - 1) * jnp.exp(-2 * from_end))
    defined = ~jnp.isnan(fits.fit)
    values = jnp.where(defined, fits.fit, 0)
    low = lax.cummax(jnp.where(defined, values - _AGREEING * errors, -jnp.inf))
    high = lax.cummin(jnp.where(defined, values + _AGREEING * errors, jnp.inf))
    agreeing = jnp.cumsum(defined & ((values < low) | (values > high)), axis=0) == 0
    row = jnp.max(jnp.where(agreeing & defined, jnp.arange(_SPANS)[:, None], 0), axis=0)
    chosen = row, jnp.arange(knots)
    known = defined[chosen]
    curve = interpolate(places, values[chosen], at, where=known | ~jnp.any(known))
    runs = jnp.interp(at, places, spans[chosen]) / run_length
    return Pilot(curve, runs, jnp.all(fits.converged[chosen] | ~known))


def _bandwidths(sample: Sample, ranks: Array, spans: Array, degree: int) -> Array:
    """Return the lengths that hold so many ranks each way, and enough distinct x for a fit."""
    x, ties = sample.x, find_ties(sample)
    rows, last = ranks.astype(jnp.int32), jnp.sum(sample.used, dtype=jnp.int32) - 1
    reach = jnp.rint(spans).astype(rows.dtype)
    ends = jnp.clip(jnp.stack([rows[None] - reach, rows[None] + reach]), 0, last)
    lengths, steps = jnp.abs(x[ends] - x[rows][None, None]), jnp.abs(ends - rows[None, None])
    both = divide(jnp.sum(lengths, axis=0), jnp.sum(steps, axis=0).astype(x.dtype))
    each = jnp.where(steps == reach[None], lengths / spans[None], jnp.inf)
    widths = spans * jnp.minimum(both, 2 * jnp.min(each, axis=0))  # a gap on one side is no reach
    others = ties.run[rows][:, None] + jnp.asarray([[-2, -1, 1, 2]], ties.run.dtype)
    places = jnp.zeros_like(x).at[ties.run].set(x)
    apart = jnp.abs(places.at[others].get(mode="clip") - x[rows, None])
    apart = jnp.where((others >= 0) & (others <= ties.run[-1]), apart, jnp.inf)
    needed = jnp.sort(apart, axis=1)[:, degree - 1]
    return jnp.maximum(widths, jnp.where(jnp.isfinite(needed), needed / 2, 1)[None])


def pseudo_values(
    sample: Sample, tau: Array, rows: Sample, run_length: Array | int
) -> PseudoValues:
    """Fit the sample's quantile by local lines, and return the values of `rows`."""
    n, span = len(sample.x), averaging_span(sample)
    both = jnp.concatenate([sample.x, rows.x])
    pilot = pilot_quantile(sample, tau, both, REMAINDER, run_length)
    residuals, curve = sample.y - pilot.values[:n], pilot.values[n:]
    sizes = jnp.abs(residuals) + NEGLIGIBLE
    # A mean of roots is finite in Cauchy noise, and unlike one of logarithms it survives many ties.
    typical = wide_average(sample, jnp.sqrt(sizes), span, sample.x) ** 2
    scales = wide_average(sample, jnp.minimum(sizes, _CLIPPED * typical), span, both)

    relative, inside = box_sparsity(divide(residuals, scales[:n]), sample.used, tau)
    sparsity = scales[n:] * relative
    values = curve + sparsity * (tau - (rows.y < curve))
    # The box's length has a relative variance of 1 / inside, and its square four times that. The
    # 3 keeps Student's t from Cauchy's tails where the box holds a point or two.
    return PseudoValues(values, sparsity, inside / 2 + 3, pilot.converged)


def box_sparsity(values: Array, used: Array, tau: Array) -> tuple[Array, Array]:
    """Return one over the values' density at their quantile, and how many of them tell it."""
    count, z = jnp.sum(used, dtype=tau.dtype), ndtri(tau)
    half = jnp.cbrt(_HALL_SHEATHER * norm.pdf(z) ** 2 / (2 * z**2 + 1) / count)
    half = jnp.minimum(half, _LARGEST_BOX * jnp.minimum(tau, 1 - tau))
    ordered = jnp.sort(jnp.where(used, values, jnp.inf))
    ends = jnp.stack([jnp.floor((tau - half) * count), jnp.ceil((tau + half) * count)])
    ends = jnp.clip(ends, 0, count - 1)
    box, inside = jnp.diff(ordered[ends.astype(jnp.int32)])[0], ends[1] - ends[0]
    return box * divide(count, inside), inside
