"""The SiZer map of the difference between two groups' curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import COMPARED_ORDERS, Scope, check_option
from jaxsizer.kernels._core._sample import (
    Hints,
    Sample,
    as_sample,
    in_sample_order,
    like_levels,
    packed,
)
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._sandwich import Steady, Terms, clustered_test, independent_test
from jaxsizer.kernels._inference._slope_tests import SlopeTest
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
from jaxsizer.kernels._sums._plan import Binning

_LEAST_CONTRAST = 1e-3  # of a row's group with its neighbours'; less is arithmetic, or no overlap
_ROWS_PER_SPAN = 3.5  # that a Gaussian kernel is worth: 2√π


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class ComparisonField(Field):
    """A `Field` of a group less its reference, whose `fit` is their difference.

    Attributes:
        curves: Each one's own smooth, with axes [quantile,] side, bandwidth, location. The
            reference comes first. None if `curves=False`.
    """

    curves: Array | None = None


class _Pairing(NamedTuple):
    """How the rows of the two groups are set against their neighbours in x."""

    sample: Sample
    member: Array
    near: NearFit
    contrast: Array  # the group's indicator, less its near fit

    def terms(self, values: Array) -> Terms:
        signed, residuals = self.sample.weights * self.contrast, self.near.residuals(values)
        loading = self.near.loadings(signed)
        restored = self.restoring * loading
        return Terms(
            weight=signed * self.contrast,
            signal=signed * residuals,
            loading=loading,
            own=restored * residuals,
            lever=restored * self.contrast,
        )

    @property
    def restoring(self) -> Array:
        """Return the factor that gives a residual back the part that its own fit took."""
        left = 1 - self.near.leverages
        return divide(1, left, left > _LEAST_CONTRAST)

    def differences(self) -> Sample:
        """Return each row's own estimate of the difference, weighted by what it is worth."""
        weights = self.sample.weights * self.contrast**2
        ratios = divide(self.near.residuals(self.sample.y), self.contrast, weights > 0)
        return packed(self.sample.x, ratios, weights, weights > 0)

    def side(self, values: Array, member: Array | bool) -> Sample:
        keep = self.sample.used & (self.member == member)
        return packed(self.sample.x, values, self.sample.weights, keep)

    def overlaps(self, grid: Array) -> Array:
        """Mark the locations that lie within the range of both groups."""
        sides = self.sample.used[None] & jnp.stack([self.member, ~self.member])
        x = jnp.broadcast_to(self.sample.x, sides.shape)
        first = jnp.max(jnp.min(x, axis=1, where=sides, initial=jnp.inf))
        last = jnp.min(jnp.max(x, axis=1, where=sides, initial=-jnp.inf))
        return (grid >= first) & (grid <= last)

    def own_side(self, by_side: Array) -> Array:
        """Pick each row's entry from an array with a first axis of the two sides."""
        return jnp.where(self.member, by_side[1], by_side[0])


class _Compared(NamedTuple):
    values: Array
    steady: Steady
    converged: Array


_SIDES = False, True


@jax.jit(static_argnames=("derivative_order", "curves", "binned", "bins"))
def compare_field(
    x: ArrayLike,
    y: ArrayLike,
    group: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    derivative_order: int = 0,
    comparisons: ArrayLike = 1,
    curves: bool = True,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> ComparisonField:
    """Estimate and test one group's curve less another's, at every pixel.

    A parabola through each point's nearest neighbours is taken out of y, and out of the group's
    indicator g. The difference is then the local regression of ỹ on g̃ (Robinson, 1988), so a curve
    that both share drops out, wherever their x lie. Only locations within the range of both groups
    are tested. For a quantile, pseudo-values take the place of y, and gradients are zero.

    Args:
        x, y, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        group: Shape (n,): true in the group, and false in its reference.
        quantiles: Levels, or None for the mean.
        clusters: As for `mean_field`.
        derivative_order: 0 for the difference itself, 1 for its slope.
        comparisons: How many such maps share one `alpha`.
        curves: False leaves out the groups' own smooths.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, group = jnp.linspace(-1, 1, 100), jnp.arange(100) % 2 == 0
        >>> field = kernels.compare_field(x, x**2 + 3 * group, group, [0.0], [0.3])
        >>> round(float(field.fit[0, 0]), 2)
        3.0
    """
    check_option("derivative_order", derivative_order, COMPARED_ORDERS)
    sample, order = as_sample(x, y, weights, hints), derivative_order
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    member = in_sample_order("group", group, x, weights, hints) != 0
    members = None if clusters is None else in_sample_order("clusters", clusters, x, weights, hints)
    if quantiles is not None:
        sample = dithered(lax.stop_gradient(sample))
    near, binning = near_fit(sample), Binning(binned, bins)
    contrast = near.residuals(member.astype(sample.y.dtype))
    contrast = jnp.where(jnp.abs(contrast) > _LEAST_CONTRAST, contrast, 0)
    pairing = _Pairing(sample, member, near, contrast)

    def tested(compared: _Compared) -> tuple[SlopeTest, Array | None, Array]:
        rows, terms = sample.with_y(compared.values), pairing.terms(compared.values)
        if members is None:
            test = independent_test(rows, terms, compared.steady, grid, bandwidths, order, binning)
        else:
            step, variance = compared.steady.step, compared.steady.variance
            test = clustered_test(rows, terms, members, step, grid, bandwidths, order, variance)
        test = test._replace(tested=test.tested & pairing.overlaps(grid)[None])

        def own_curve(side: Array) -> Array:
            return smooth(
                pairing.side(compared.values, side), grid, bandwidths, 1, binning=binning
            ).fit

        smooths = lax.map(own_curve, jnp.asarray(_SIDES)) if curves else None
        return test, smooths, jnp.broadcast_to(compared.converged, test.tested.shape)

    if quantiles is None:
        test, smooths, converged = tested(_means(pairing, step_of(sample)))
    else:
        levels = lax.stop_gradient(sample.vector("quantiles", quantiles))
        test, smooths, converged = lax.map(tested, _quantiles(pairing, levels))
        in_tail = test.effective_size * jnp.minimum(levels, 1 - levels)[:, None, None]
        test = test._replace(tested=test.tested & (in_tail >= TAIL_POINTS))
        test, smooths, converged = like_levels((test, smooths, converged), quantiles)
    field = test.field(sample, grid, bandwidths, white_roughness(order), cautious=members is None)
    field = replace(field, converged=converged, comparisons=jnp.asarray(comparisons, grid.dtype))
    return ComparisonField(**vars(field), curves=smooths)


def _means(pairing: _Pairing, step: Array) -> _Compared:
    sample, each = pairing.sample, pairing.differences()
    difference = wide_average(each, each.y, averaging_span(each), sample.x)
    errors = (pairing.near.residuals(sample.y) - difference * pairing.contrast) * pairing.restoring

    def of_side(member: Array) -> Steady:
        own = pairing.side(errors, member)
        span, count = averaging_span(own), jnp.sum(own.used, dtype=errors.dtype)
        variance, third = (wide_average(own, own.y**k, span, sample.x) for k in (2, 3))
        freedom = jnp.minimum(_ROWS_PER_SPAN * span, count - 1)
        return Steady(variance, third, jnp.maximum(freedom, 2), step)

    steady = jax.tree.map(pairing.own_side, lax.map(of_side, jnp.asarray(_SIDES)))
    return _Compared(sample.y, steady._replace(step=step), jnp.asarray(True))


def _quantiles(pairing: _Pairing, levels: Array) -> _Compared:
    """Fit the curve that the groups share to all their rows, and only the rest to each."""
    sample, half = pairing.sample, jnp.asarray(0.5, levels.dtype)
    difference = pilot_quantile(pairing.differences(), half, sample.x, REMAINDER)
    aligned = jnp.where(sample.used, sample.y - difference.values * pairing.member, 0)
    centre = pilot_quantile(sample.with_y(aligned), half, sample.x, CENTRE)
    rest = sample.with_y(sample.y - centre.values)

    def at_level(tau: Array) -> _Compared:
        def of_side(member: Array) -> PseudoValues:
            return pseudo_values(pairing.side(rest.y, member), tau, rest)

        sides = lax.map(of_side, jnp.asarray(_SIDES))
        variance = tau * (1 - tau) * pairing.own_side(sides.sparsity) ** 2
        return _Compared(
            values=jnp.where(sample.used, centre.values + pairing.own_side(sides.values), 0),
            steady=Steady(variance, 0 * variance, pairing.own_side(sides.freedom), 0 * tau),
            converged=jnp.all(sides.converged) & centre.converged & difference.converged,
        )

    found: _Compared = lax.map(at_level, levels)
    return found


@jax.jit(static_argnames=("simultaneous", "derivative_order", "binned", "bins"))
def compare_map(
    x: ArrayLike,
    y: ArrayLike,
    group: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: Scope | None = None,
    derivative_order: int = 0,
    comparisons: ArrayLike = 1,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> MapArrays:
    """Map where a group lies above its reference: `compare_field`, `calibrate` and `colour`.

    Args:
        x, y, group, grid, bandwidths, quantiles, weights, clusters, derivative_order, comparisons,
            binned, bins, hints: As for `compare_field`.
        alpha, simultaneous: As for `jaxsizer.sizer`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, group = jnp.linspace(-1, 1, 100), jnp.arange(100) % 2 == 0
        >>> kernels.compare_map(x, x * group, group, [-0.6, 0.6], [0.2]).state.tolist()
        [[-1, 1]]
    """
    field = compare_field(
        x,
        y,
        group,
        grid,
        bandwidths,
        quantiles,
        weights=weights,
        clusters=clusters,
        derivative_order=derivative_order,
        comparisons=comparisons,
        curves=False,
        binned=binned,
        bins=bins,
        hints=hints,
    )
    return calibrate_and_colour(field, alpha, "calibrated", simultaneous, "rows")
