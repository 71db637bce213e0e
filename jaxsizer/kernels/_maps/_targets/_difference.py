"""The difference between two groups' means or quantiles.

A parabola through each point's nearest neighbours is taken out of y, and out of the group's
indicator g. The difference is then the local regression of ỹ on g̃ (Robinson, 1988), so a curve that
both groups share drops out, wherever their x lie.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample, like_levels, packed
from jaxsizer.kernels._effects._trend import likely_trend
from jaxsizer.kernels._inference._sandwich import Steady, Terms
from jaxsizer.kernels._maps._parts import STATIC, Pixels, Response, Scores, TrendOf
from jaxsizer.kernels._maps._targets._pseudo import Pseudo, pseudo_scores
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._neighbours import NearFit, near_fit, wide_average
from jaxsizer.kernels._smoothing._pseudo_values import (
    CENTRE,
    REMAINDER,
    PseudoValues,
    averaging_span,
    pilot_quantile,
    pseudo_values,
)
from jaxsizer.kernels._smoothing._smoother import smooth

_LEAST_CONTRAST = 1e-3  # of a row's group with its neighbours'; less is arithmetic, or no overlap
_ROWS_PER_SPAN = 3.5  # that a Gaussian kernel is worth: 2√π
_MOST_TAKEN = 0.5  # of the clusters' noise, that a trend is believed to have fitted
_OWN_NEIGHBOURS = 0.5  # the share of those that a residual is taken from, in its own group
_SIDES = False, True


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Difference:
    member: Array  # true in the group, and false in its reference
    quantiles: ArrayLike | None = None
    comparisons: ArrayLike = 1.0
    curves: bool = field(default=True, metadata=STATIC)
    steady: Steady | None = None  # of a mean, if a model gives it
    exact: bool = field(default=False, metadata=STATIC)  # whether that is all the noise

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        if self.quantiles is None:
            pairing = _Pairing.of(sample, self.member)
            pseudo = _means(pairing, self.steady)
        else:
            pairing = _Pairing.of(dithered(lax.stop_gradient(sample)), self.member)
            levels = lax.stop_gradient(sample.vector("quantiles", self.quantiles))
            pseudo = like_levels(_quantiles(pairing, levels, pixels.run_length), self.quantiles)

        def terms_of(values: Array) -> Terms:
            terms = pairing.terms(values)
            return terms._replace(error=0 * values, lever=0 * values) if self.exact else terms

        scores = pseudo_scores(pairing.sample, pixels, pseudo, terms_of)

        def curves(values: Array) -> Array:
            def of_side(member: Array) -> Array:
                rows, where = pairing.side(values, member), (pixels.grid, pixels.bandwidths)
                return smooth(rows, *where, 1, binning=pixels.binning).fit

            both: Array = lax.map(of_side, jnp.asarray(_SIDES))
            return both

        white = scores.totals.white
        white = replace(
            white,
            tested=white.tested
            & jnp.broadcast_to(pairing.overlaps(pixels.grid), white.tested.shape),
            comparisons=jnp.asarray(self.comparisons, pixels.grid.dtype),
            curves=scores.each_level(curves, pseudo.values) if self.curves else None,
        )
        scores = replace(scores, totals=replace(scores.totals, white=white))
        taus = None if self.quantiles is None else jnp.asarray(self.quantiles, sample.y.dtype)
        scores = replace(scores, sides=self.member)
        return _DifferenceScores(**vars(scores), pairing=pairing, levels=taus)


class _Pairing(NamedTuple):
    """How the rows of the two groups are set against their neighbours in x."""

    sample: Sample
    member: Array
    near: NearFit
    contrast: Array  # g̃

    @classmethod
    def of(cls, sample: Sample, member: Array) -> "_Pairing":
        near = near_fit(sample)
        contrast = near.residuals(member.astype(sample.y.dtype))
        return cls(sample, member, near, contrast * (jnp.abs(contrast) > _LEAST_CONTRAST))

    def terms(self, values: Array) -> Terms:
        signed, residuals = self.sample.weights * self.contrast, self.near.residuals(values)
        loading = self.near.loadings(signed)
        restored = self.restoring * loading
        return Terms(
            weight=signed * self.contrast,
            signal=signed * residuals,
            loading=loading,
            error=restored * residuals,
            lever=restored * self.contrast,
        )

    @property
    def restoring(self) -> Array:
        """Return the factor that gives a residual back the part that its own fit took."""
        left = 1 - self.near.leverages
        return divide(1, left, left > _LEAST_CONTRAST)

    def differences(self, values: Array) -> Sample:
        """Return each row's own estimate of the difference, ỹ / g̃, with the weight g̃²."""
        weights = self.sample.weights * self.contrast**2
        ratios = divide(self.near.residuals(values), self.contrast, weights > 0)
        return packed(self.sample.x, ratios, weights, weights > 0)

    def wide_difference(self, values: Array) -> Array:
        each = self.differences(values)
        return wide_average(each, each.y, averaging_span(each), self.sample.x)

    def side(self, values: Array, member: Array | bool) -> Sample:
        keep = self.sample.used & (self.member == member)
        return packed(self.sample.x, values, self.sample.weights, keep)

    def overlaps(self, places: Array) -> Array:
        """Mark the places that lie within the range of both groups."""
        sides = self.sample.used[None] & jnp.stack([self.member, ~self.member])
        x = jnp.broadcast_to(self.sample.x, sides.shape)
        first = jnp.max(jnp.min(x, axis=1, where=sides, initial=jnp.inf))
        last = jnp.min(jnp.max(x, axis=1, where=sides, initial=-jnp.inf))
        return (places >= first) & (places <= last)

    def by_member(self, by_side: Array) -> Array:
        """Pick each row's entry from an array with a first axis of the two sides."""
        return jnp.where(self.member, by_side[1], by_side[0])


@dataclass(frozen=True, kw_only=True)
class _DifferenceScores(Scores):
    pairing: _Pairing
    levels: Array | None

    def response(self) -> Response:
        if self.levels is None:
            return Response(differenced=_OWN_NEIGHBOURS)
        return Response.of_quantiles(self.levels)

    def terms(self, values: Array) -> Terms:
        return self.pairing.terms(values)

    def cluster_terms(self, values: Array, clusters: Array) -> Terms:
        """The nearest neighbours may be a row's own cluster, so the errors are about a trend."""
        rows, terms = self.rows.with_y(values), self.terms(values)
        table = jnp.stack([self.pairing.member.astype(values.dtype), values])
        trend = likely_trend(rows, table[:1], clusters)
        taken = trend.freedom * self.pixels.run_length / jnp.sum(rows.used, dtype=values.dtype)
        restored = 1 / (1 - jnp.minimum(taken, _MOST_TAKEN))  # as in a jackknife
        contrast, residuals = restored * trend.residuals(rows.weights, table)
        return terms._replace(error=terms.loading * residuals, lever=terms.loading * contrast)

    def series(self, trend_of: TrendOf) -> Array:
        """Return each row's term g̃ỹ, over the usual size of the loadings near it.

        Its noise then has the scale of y, however the groups' rows alternate. Where they share
        their times, it is half the difference at each. The part d·g̃² of a wide difference d is
        replaced by its mean, or a large difference would look like noise.
        """
        pairing, rows = self.pairing, self.rows
        loadings = self.in_series(divide(pairing.terms(rows.y).loading, rows.weights) ** 2)
        size = root(wide_average(loadings, loadings.y, averaging_span(loadings), rows.x))
        scaled = divide(pairing.contrast, size)
        usual = jnp.sum(scaled * pairing.contrast) / jnp.sum(loadings.used, dtype=size.dtype)

        def at_level(values: Array) -> Array:
            difference = pairing.wide_difference(values)
            residuals = pairing.near.residuals(values) - difference * pairing.contrast
            return self.in_series(usual * difference + scaled * residuals).y

        return self.each_level(at_level, self.values)

    def in_series(self, values: Array) -> Sample:
        rows = self.rows
        return packed(rows.x, values, rows.weights, rows.used & (self.pairing.contrast != 0))


def _means(pairing: _Pairing, steady: Steady | None) -> Pseudo:
    y = pairing.sample.y
    return Pseudo(y, steady or _steady(pairing), jnp.asarray(True), jnp.full_like(y[0], 0.5))


def _steady(pairing: _Pairing) -> Steady:
    sample, step = pairing.sample, step_of(pairing.sample)
    explained = pairing.wide_difference(sample.y) * pairing.contrast
    errors = (pairing.near.residuals(sample.y) - explained) * pairing.restoring

    def of_side(member: Array) -> Steady:
        rows = pairing.side(errors, member)
        span, count = averaging_span(rows), jnp.sum(rows.used, dtype=errors.dtype)
        variance, third = (wide_average(rows, rows.y**k, span, sample.x) for k in (2, 3))
        freedom = jnp.minimum(_ROWS_PER_SPAN * span, count - 1)
        return Steady(variance, third, jnp.maximum(freedom, 2), step)

    steady: Steady = jax.tree.map(pairing.by_member, lax.map(of_side, jnp.asarray(_SIDES)))
    return steady._replace(step=step)


def _quantiles(pairing: _Pairing, levels: Array, run_length: Array | int) -> Pseudo:
    """Fit the curve that the groups share to all their rows, and only the rest to each."""
    sample, half = pairing.sample, jnp.asarray(0.5, levels.dtype)
    difference = pilot_quantile(
        pairing.differences(sample.y), half, sample.x, REMAINDER, run_length
    )
    aligned = jnp.where(sample.used, sample.y - difference.values * pairing.member, 0)
    centre = pilot_quantile(sample.with_y(aligned), half, sample.x, CENTRE, run_length)
    rest = sample.with_y(sample.y - centre.values)

    def at_level(tau: Array) -> Pseudo:
        def of_side(member: Array) -> PseudoValues:
            return pseudo_values(pairing.side(rest.y, member), tau, rest, run_length)

        sides = lax.map(of_side, jnp.asarray(_SIDES))
        variance = tau * (1 - tau) * pairing.by_member(sides.sparsity) ** 2
        return Pseudo(
            values=jnp.where(sample.used, centre.values + pairing.by_member(sides.values), 0),
            steady=Steady(variance, 0 * variance, pairing.by_member(sides.freedom), 0 * tau),
            converged=jnp.all(sides.converged) & centre.converged & difference.converged,
            tail=jnp.minimum(tau, 1 - tau),
        )

    found: Pseudo = lax.map(at_level, levels)
    return found
