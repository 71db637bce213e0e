"""A mean or a difference of counts, proportions, values with error bars, or censored values.

A slope, and a difference of levels, are tested by their scores, which stay exact at a run of zeros.
They are then quoted on the link's scale. Any higher derivative differs between the two scales, so
it is that of the working values on the link's.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._field import white_roughness
from jaxsizer.kernels._inference._sandwich import Steady, Terms
from jaxsizer.kernels._inference._slope_tests import weighed_test
from jaxsizer.kernels._maps._parts import Pixels, Response, Scores, Totals, TrendOf
from jaxsizer.kernels._maps._targets._difference import Difference
from jaxsizer.kernels._maps._targets._mean import Mean
from jaxsizer.kernels._noise._memory import Memory, check_sample
from jaxsizer.kernels._responses._blocks import Blocks, by_side
from jaxsizer.kernels._responses._families import FAMILIES, Family
from jaxsizer.kernels._responses._likelihood import NODE_ERROR, linked_lines
from jaxsizer.kernels._responses._observed import Observed
from jaxsizer.kernels._responses._working import Weighed, Working, noise_series
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS

# A slope needs no five points to tell its noise by, where error bars or so many events tell that.
_FEWEST_MODELLED, _MANY_EVENTS = 3, 20
_FEW = 16  # rows, which stand for a column that is already a wide mean
_UNSEEN = 2  # events in the window of a group that has fewer, as by Agresti and Coull (1998)
# Counts whose mean over so many rows never passes this multiple of their overall mean have about
# even noise, so their roots would tell the same.
_SURGE_ROWS, _SURGE = 21, 2.5
_LEAST_SAMPLING = 1e-3  # of a usual row's variance


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Measured:
    """The sample gives x and the weights. `observed` needs no arrays here."""

    target: Mean | Difference
    observed: Observed
    working: Working

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        working, family = self.working, FAMILIES[self.observed.family]
        compares = isinstance(self.target, Difference)
        by_scores = working.linear is None or pixels.order == (0 if compares else 1)
        rows = working.tested if by_scores or working.linear is None else working.linear
        scores = self._scores(sample, pixels, rows)
        totals = scores.totals
        if by_scores and (family.counted or working.linear is not None):
            if working.linear is not None and not family.counted:
                totals = _quoted_by(totals, self._scores(sample, pixels, working.linear).totals)
            elif compares:
                totals = _ratio(scores, family, sample.weights * rows.weights, rows.variance)
            else:
                totals = self._rate(scores, sample.weights * rows.weights)
        elif family.counted:
            white = totals.white
            shown = {"curves" if compares else "fit": white.curves if compares else white.fit}
            totals = replace(totals, white=replace(white, **jax.tree.map(family.mean, shown)))
        sharing = _nearby(sample, working.sharing, pixels)
        return _MeasuredScores(
            totals=replace(totals, sharing=sharing),
            pixels=pixels,
            rows=scores.rows,
            values=scores.values,
            steady=scores.steady,
            sides=scores.sides,
            inner=scores,
            given=sample,
            working=working,
            counted=family.counted,
        )

    def _scores(self, sample: Sample, pixels: Pixels, own: Weighed) -> Scores:
        weights = jnp.where(sample.used, sample.weights * own.weights, 0)
        rows = Sample(sample.x, jnp.where(sample.used, own.values, 0), weights / jnp.max(weights))
        rows = replace(rows, hints=replace(rows.hints, most_clusters=sample.hints.most_clusters))
        freedom = self.working.freedom
        steady = Steady(own.variance, 0 * weights, freedom + 0 * weights, 0 * freedom)
        if isinstance(self.target, Difference):
            target = replace(self.target, steady=steady, exact=self.observed.exact)
            return target.scores(rows, pixels)
        where, modelled = (
            (pixels.grid, pixels.bandwidths),
            self.working.linear is None or FAMILIES[self.observed.family].counted,
        )
        fewest = _FEWEST_MODELLED if modelled and pixels.order == 1 else FEWEST_POINTS
        test = weighed_test(
            rows,
            own.variance,
            own.squares,
            freedom,
            fewest,
            *where,
            pixels.order,
            pixels.binning,
        )
        white = test.field(rows, *where, white_roughness(pixels.order))
        totals = Totals.of(test, replace(white, tails=None) if self.observed.exact else white)
        return Scores(totals=totals, pixels=pixels, rows=rows, values=rows.y, steady=steady)

    def _rate(self, scores: Scores, weights: Array) -> Totals:
        totals, pixels, working = scores.totals, scores.pixels, self.working
        assert self.observed.family is not None
        usual = jnp.mean(working.tested.weights, where=scores.rows.used)
        level = jnp.average(scores.rows.y, weights=scores.rows.weights)
        family = FAMILIES[self.observed.family]
        extra = working.excess * family.extra(level)
        line = linked_lines(
            scores.rows.x,
            jnp.where(scores.rows.used, weights, 0),
            pixels.grid,
            pixels.bandwidths,
            jnp.asarray(totals.white.fit),
            jnp.asarray(totals.white.derivative),
            family=self.observed.family,
            excess=working.excess * usual / jnp.maximum(1 - extra * usual, _LEAST_SAMPLING),
        )
        size, mean = totals.white.effective_size, family.mean(line.linear)
        events = size * usual * family.unit(mean)
        tested = totals.white.tested & ((size >= FEWEST_POINTS) | (events >= _MANY_EVENTS))
        totals = replace(totals, white=replace(totals.white, tested=tested))
        coarse = divide(
            NODE_ERROR * jnp.nan_to_num(line.slope),
            jnp.asarray(totals.white.standard_error),
            tested,
        )
        return _quoted(totals, mean, line.slope, root(line.error_ratio**2 + coarse**2))


@dataclass(frozen=True, kw_only=True)
class _MeasuredScores(Scores):
    """The noise is told from the working series, and all else from the target's own."""

    inner: Scores
    given: Sample  # with the user's own weights
    working: Working
    counted: bool

    def terms(self, values: Array) -> Terms:
        return self.inner.terms(values)

    def cluster_terms(self, values: Array, clusters: Array) -> Terms:
        return self.inner.cluster_terms(values, clusters)

    def response(self) -> Response:
        return self.inner.response()

    def memory(self) -> Memory:
        used = self.given.used
        rows = self.given.with_y(jnp.where(used, self.working.stabilised, 0))
        return check_sample(rows, self.sides, coarse=self.working.is_coarse).memory

    def series(self, trend_of: TrendOf) -> Array:
        """Counts stay on their own scale here, on which a short outbreak stands out best."""

        def of_side(rows: Sample, own: tuple[Array, Array]) -> Array:
            return noise_series(replace(rows, weights=own[0] * rows.used), own[1])

        tested, rows = self.working.tested, self.given
        rows = rows.with_y(jnp.where(rows.used, tested.values, 0))
        values = by_side(of_side, rows, self.sides, (tested.weights, self.working.coarseness))
        return replace(self.inner, values=values * rows.used).series(trend_of)

    def even_series(self) -> tuple[Array, Array] | None:
        if not self.counted or self.sides is not None:
            return None
        tested, used = self.working.tested, self.given.used
        blocks, weights = Blocks.of(self.given), jnp.where(used, tested.weights, 0)
        level = blocks.nearby(jnp.where(used, tested.values, 0), weights, _SURGE_ROWS)
        surges = jnp.max(level, where=used, initial=0) > _SURGE * blocks.mean(level)
        return jnp.where(used, self.working.stabilised, 0), surges & ~self.working.is_coarse

    def in_series(self, values: Array) -> Sample:
        return replace(self.inner, rows=self.given).in_series(values)


def _nearby(sample: Sample, values: Array, pixels: Pixels) -> Array:
    """Return a smooth column's mean in each window, from a few of its rows at even ranks."""
    count = jnp.sum(sample.used, dtype=values.dtype)
    rows = ((jnp.arange(_FEW, dtype=values.dtype) + 0.5) * count / _FEW).astype(jnp.int32)
    offsets = (sample.x[rows, None, None] - pixels.grid[None, None]) / pixels.bandwidths[
        None, :, None
    ]
    heights = 1 / (1 + offsets**2 / 4) ** 2
    return jnp.sum(heights * values[rows, None, None], axis=0) / jnp.sum(heights, axis=0)


def _quoted(totals: Totals, fit: Array, derivative: Array, error_ratio: Array) -> Totals:
    """Give the same tests other estimates, whose errors are so many times as large."""
    error = error_ratio * jnp.asarray(totals.white.standard_error)
    white = replace(totals.white, fit=fit, derivative=derivative, standard_error=error)
    return replace(totals, white=white, unit_error=error_ratio * jnp.asarray(totals.unit_error))


def _quoted_by(totals: Totals, other: Totals) -> Totals:
    """Take the `other` estimates, wherever they have the data and do not gainsay the test.

    Elsewhere the test's own are only bounds, so a pixel that shows nothing is left untested.
    """
    own, white = totals.white, other.white
    taken = white.tested & (white.statistic * own.statistic > -1)
    fit, derivative = (
        jnp.where(taken, getattr(white, name), getattr(own, name)) for name in ("fit", "derivative")
    )
    tested = own.tested & (taken | (jnp.abs(own.statistic) > 2))
    ratio = divide(jnp.asarray(white.standard_error), jnp.asarray(own.standard_error))
    totals = replace(totals, white=replace(own, curves=white.curves, tested=tested))
    return _quoted(totals, fit, derivative, jnp.where(taken, ratio, 1))


def _ratio(scores: Scores, family: Family, weights: Array, variance: Array) -> Totals:
    """Turn a difference of two means into that of their links, given their level together."""
    totals, rows, member = scores.totals, scores.rows, jnp.asarray(scores.sides, weights.dtype)
    weight, noise = scores.terms(rows.y).weight, variance * rows.weights

    def local(column: Array) -> Array:
        return scores.pixels.derivative(rows.x, weight, weight * column, 0)

    level, share, whole, own = lax.map(local, jnp.stack([rows.y, member, noise, noise * member]))
    least = divide(_UNSEEN, totals.white.effective_size * jnp.mean(weights, where=rows.used))
    difference = jnp.nan_to_num(jnp.asarray(totals.white.derivative))
    share, own = jnp.clip(share, 0, 1), jnp.clip(divide(own, whole), 0, 1)
    least = jnp.maximum(jnp.minimum(least, jnp.abs(difference) / 4), 1e-12)
    base, group = (family.inside(level + part * difference, least) for part in (-share, 1 - share))
    change = family.link(group) - family.link(base) + 0 * jnp.asarray(totals.white.derivative)
    curves = totals.white.curves
    white = replace(totals.white, curves=None if curves is None else family.inside(curves, 0.0))
    ratio = root(own / family.unit(group) ** 2 + (1 - own) / family.unit(base) ** 2)
    return _quoted(replace(totals, white=white), change, change, ratio)
