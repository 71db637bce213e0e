"""What a target and a noise hand to each other.

Every pixel tests a total S = Σ uᵢzᵢ, where Σ uᵢ² = 1. A target gives the rows' scores zᵢ, and the
test of S for independent rows. A noise gives another variance V, and the statistic is then S / √V.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._sandwich import Steady, Terms
from jaxsizer.kernels._inference._slope_tests import SlopeTest, calibrated_test
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.kernels._noise._memory import Memory, check_sample
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Window

Out = TypeVar("Out")
STATIC = {"static": True}  # marks a field that is fixed when compiling


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pixels:
    """Where a map tests, which derivative, and how its windows are summed."""

    grid: Array
    bandwidths: Array
    order: int = field(metadata=STATIC)
    binning: Binning = field(metadata=STATIC)
    run_length: Array | int = 1  # of rows in a row from one cluster, which no pilot may follow

    def each(self, function: Callable[[Window], Out], x: Array, *tables: Any) -> Out:
        return over_windows(function, x, tables, self.grid, self.bandwidths, self.binning)

    def derivative(self, x: Array, weight: Array, signal: Array, order: int) -> Array:
        """Return the top derivative of the local polynomial through signal / weight, or 0."""

        def pixel(window: Window) -> Array:
            basis = orthogonal_basis(window, order)
            return jnp.nan_to_num(basis.derivative(window, basis.project(window, "y"), order))

        return self.each(pixel, x, {"weight": weight}, {"y": signal})


class Variance(NamedTuple):
    """A noise's variance of S at each pixel."""

    value: Array
    known: Array | bool = True  # where the noise could tell it
    freedom: Array | None = None  # behind it, if it comes from the window alone
    worth: Array | None = None  # of a row, in independent rows, if that limits the test


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Totals:
    """The pixels' totals S, with axes [quantile,] bandwidth, location.

    `white` is their test for independent rows, which rests on `white_variance`. A `standardised`
    total has variance 1 there, and a noise then gives only the factor by which it changes that.
    With `sharing`, the scores' series is stabilised, and the noise gives a factor too, whose excess
    over 1 counts so many times at each pixel.
    """

    white: Field
    white_variance: Variance
    value: Array
    unit_error: Array | None  # the standard error of the derivative, if V is 1
    rounding: Array  # how far arithmetic alone can move S
    fewest: Array | int = FEWEST_POINTS  # independent rows that a test needs
    sharing: Array | None = None
    standardised: bool = field(default=False, metadata=STATIC)

    @classmethod
    def of(cls, test: SlopeTest, white: Field) -> Totals:
        return cls(
            white=white,
            white_variance=Variance(
                divide(test.standard_error, test.gain) ** 2, True, test.freedom
            ),
            value=divide(jnp.where(test.tested, test.derivative, 0), test.gain, test.tested),
            unit_error=test.gain,
            rounding=test.rounding,
        )

    def felt(self, factor: Array) -> Array:
        return factor if self.sharing is None else 1 + self.sharing * jnp.maximum(factor - 1, 0)

    def tested_by(self, variance: Variance) -> dict[str, Any]:
        """Return the attributes of `white` that change with the variance."""
        white, scale = self.white, jnp.maximum(root(variance.value), self.rounding)
        size, tested = white.effective_size, white.tested & variance.known & (scale > 0)
        if variance.worth is not None:
            size = size * variance.worth
            tested &= size >= self.fewest
        statistic, freedom = divide(self.value, scale, tested), variance.freedom
        if freedom is not None:
            freedom = jnp.where(tested, freedom, FEWEST_POINTS)
            statistic = t_to_normal(statistic, freedom)
        return {
            "statistic": statistic,
            "tested": tested,
            "effective_size": size,
            "standard_error": None if self.unit_error is None else self.unit_error * scale,
            "gain": None if white.gain is None else white.gain * scale,
            **({} if self.standardised else {"degrees_of_freedom": freedom}),
        }


class Response(NamedTuple):
    """How a target answers if two values of y have the correlation ρ.

    Their scores then have about linear·ρ + squared·ρ². Both may have an axis of levels.
    """

    linear: Array | float = 1.0
    squared: Array | float = 0.0
    differenced: float = 1.0  # how far its own variance rests on differences between neighbours

    @classmethod
    def of_quantiles(cls, levels: Array) -> Response:
        """The first term of Hermite's series is exact, and the second takes most of the rest."""
        levels = lax.stop_gradient(levels)
        linear = norm.pdf(ndtri(levels)) ** 2 / (levels * (1 - levels))
        return cls(linear, (1 - linear) / 2, 0)


# Fits the course of some values along x. Each noise has its own, which it cannot mistake for noise.
TrendOf = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Scores:
    """What a target gives. Here the scores are `values` whose mean curve is the target.

    A noise calls only the methods that it needs, and a target overrides those that differ for it.
    """

    totals: Totals
    pixels: Pixels
    rows: Sample
    values: Array  # axes [quantile,] row
    steady: Steady | None = None  # each score's variance, if its neighbours tell it well
    sides: Array | None = None  # marks the rows of one series, if they are those of two
    shared: Sample | None = None  # rows that tell the memory better than `rows` do

    def memory(self) -> Memory:
        """Estimate the short memory of the noise."""
        return check_sample(self.shared or self.rows, self.sides).memory

    def row_values(self, trend_of: TrendOf) -> Array:
        """Return the values that `terms` takes, with axes [quantile,] row."""
        return self.values

    def terms(self, values: Array) -> Terms:
        """Return what each row adds to S and to its error, given one level's values."""
        return Terms.of_mean(self.rows.with_y(values))

    def cluster_terms(self, values: Array, clusters: Array) -> Terms:
        """Return `terms` whose errors keep what the rows of a cluster share."""
        return self.terms(values)

    def series(self, trend_of: TrendOf) -> Array:
        """Return the scores zᵢ, with axes [quantile,] row, at the rows of `in_series`."""
        return self.row_values(trend_of)

    def even_series(self) -> tuple[Array, Array] | None:
        """Return the same on a scale of even noise, if there is one, and whether the two differ."""
        return None

    def in_series(self, values: Array) -> Sample:
        """Return a value for each row, at the rows that have a score."""
        return self.rows.with_y(values)

    def local_test(self, series: Sample) -> SlopeTest:
        """Test one level's `series` by its own pseudo-residuals."""
        pixels = self.pixels
        return calibrated_test(series, pixels.grid, pixels.bandwidths, pixels.order, pixels.binning)

    def autocovariance(self, of_y: Array) -> Array:
        """Return the scores' autocovariance, with axes [quantile,] lag."""
        return of_y

    def response(self) -> Response:
        return Response()

    def moved_by(self, errors: EffectErrors) -> Array:
        """Return how far the derivative must move to move S by 1."""
        return jnp.asarray(self.totals.unit_error)

    def effect_variance(self, errors: EffectErrors | None) -> Array | int:
        """Return Σₖ (the change of S when the k-th error shape is added to y)²."""
        if errors is None or not errors.shapes.size:
            return 0

        def change(shape: Array) -> Array:
            terms = self.terms(jnp.where(self.rows.used, shape, 0))
            return self.pixels.derivative(
                self.rows.x, terms.weight, terms.signal, self.pixels.order
            )

        squares, unit = jnp.sum(lax.map(change, errors.shapes.T) ** 2, 0), self.moved_by(errors)
        return divide(jnp.broadcast_to(squares, unit.shape), unit**2)

    def each_level(self, function: Callable[..., Out], *by_level: Any) -> Out:
        """Apply a function to each level's part of the arguments, if there is an axis of levels."""
        if self.totals.value.ndim == 2:
            return function(*by_level)
        found: Out = lax.map(lambda parts: function(*parts), by_level)
        return found


class Target(Protocol):
    """A pytree that says what is mapped. Its arrays by row are in the order of the sample."""

    def scores(self, sample: Sample, pixels: Pixels) -> Scores: ...


class Noise(Protocol):
    """A pytree that says what the rows share."""

    def field(self, scores: Scores, errors: EffectErrors | None) -> Field: ...
