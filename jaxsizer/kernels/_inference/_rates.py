"""Tests of the slope of a rate: how thickly points fall, against the room that they had.

The room is length for a density, and time at risk for a hazard. With dᵢ = (xᵢ − x) / h, let p be
the polynomial of the derivative's degree that is orthogonal to all lower ones under kernel × room.
Then sᵢ = wᵢK(dᵢ)p(dᵢ) has mean 0 if that derivative is 0, and the statistic is Σ sᵢ / √Σ sᵢ². It
cannot exceed the root of the number of points, so its tails are safe on very few. Where the sᵢ are
skewed, as for a hazard or a curvature, `rate_test` mends the denominator.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._field import Field, Tails, largest_size, white_roughness
from jaxsizer.kernels._noise._rounding import Rounding
from jaxsizer.kernels._smoothing._basis import FARTHEST, orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Window

# A sum of random signs with unit weights u passes c as often as a normal passes c + c³ Σ uᵢ⁴ / 12,
# and Σ uᵢ⁴ is 0.75 over the window's size.
_BEND = 0.0625
_ROUNDED_STEP = 0.999  # a bandwidth of exactly one step is tested, whatever the arithmetic


class Points(NamedTuple):
    """The sums of a window's points. The last axis of the first two is the power k."""

    sums: Array  # Σ wK dᵏ, up to 2
    squares: Array  # Σ w²K² dᵏ, up to twice the derivative's order
    size: Array
    step: Array  # to which the points are rounded


class Room(NamedTuple):
    """A window's orthogonal polynomials, from degree 0 up."""

    coefficients: Array  # last axes: degree, power up to 2
    norms: Array  # ∫ K p² × room
    defined: Array
    squares: Array | None = None  # last axis: ∫ K²p × room and ∫ K²p² × room, if sᵢ are skewed

    def times(self, factor: Array) -> "Room":
        squares = None if self.squares is None else self.squares * factor
        return self._replace(norms=self.norms * factor, squares=squares)


class RateTest(NamedTuple):
    fit: Array
    derivative: Array
    standard_error: Array
    statistic: Array
    effective_size: Array
    tested: Array

    def field(
        self, grid: Array, bandwidths: Array, order: int, extent: Array | None, skewed: bool
    ) -> Field:
        bend = (0 if skewed else _BEND) / largest_size(self.effective_size, self.tested)
        return Field(
            grid=grid,
            bandwidths=bandwidths,
            roughness=white_roughness(order),
            extent=extent,
            tails=Tails(shift=jnp.zeros_like(bend), bend=bend),
            **self._asdict(),
        )


def weakest_of(tests: RateTest) -> RateTest:
    """Return the first of a stack of tests, with the statistic that is nearest to 0 among them."""
    first: RateTest = jax.tree.map(lambda values: values[0], tests)
    ends = jnp.min(tests.statistic, axis=0), jnp.max(tests.statistic, axis=0)
    return first._replace(statistic=jnp.clip(0, *ends))


def sum_points(
    sample: Sample,
    weights: Array,
    rounding: Rounding,
    grid: Array,
    bandwidths: Array,
    order: int,
    binning: Binning,
    counts: Array | None = None,
) -> Points:
    """Sum the sample's x, with these `weights` and each `counts` times, in every window."""
    totals = weights if counts is None else counts * weights
    columns = dict.fromkeys(("weight", "weight2"), totals)
    if not sample.hints.plain:
        columns |= {"weight2": sample.weighted(totals), "step": totals * rounding.by_row}

    def pixel(window: Window) -> Points:
        d, kernel = window.offset, window.kernel
        sums = jnp.stack([window.total("weight", kernel * d**k) for k in range(3)])
        squares = [window.total("weight2", kernel**2 * d**k) for k in range(2 * order + 1)]
        step = window.total("step", kernel) if "step" in columns else 0
        size = divide(sums[0] ** 2, window.total("weight2", kernel))
        return Points(sums, jnp.stack(squares), size, divide(step, sums[0]))

    return over_windows(pixel, sample.x, [columns], grid, bandwidths, binning)


def room_in(window: Window, order: int, skewed: bool = False) -> Room:
    """Describe a window whose "weight" column is the room."""
    basis = orthogonal_basis(window, order)
    top, squares = basis.values[order], None
    if skewed:
        squares = jnp.stack([window.total("weight", window.kernel**2 * top**k) for k in (1, 2)])
    coefficients = jnp.asarray(basis.taylor, window.location.dtype)
    return Room(coefficients, jnp.stack(basis.norms), basis.defined, squares)


def rate_test(points: Points, room: Room, bandwidths: Array, order: int) -> RateTest:
    """Fit a local polynomial to the rate by least squares, and test its top derivative.

    If the sᵢ are skewed, the statistic has a long tail on one side when it is over their own Σ sᵢ²,
    and one half as long on the other side when it is over the expected sum. A third of the first
    and two thirds of the second cancel both, as a likelihood ratio would.
    """
    scores = jnp.sum(room.coefficients * points.sums[..., None, :], axis=-1)
    top, powers = room.coefficients[..., order, :], range(order + 1)
    variance = jnp.asarray(
        sum(top[..., j] * top[..., k] * points.squares[..., j + k] for j in powers for k in powers)
    )
    if room.squares is not None:
        # The rate is taken from the part of Σ wK that is uncorrelated with the score.
        total, square = points.sums[..., 0], room.squares[..., 1]
        rest = jnp.maximum(total - divide(room.squares[..., 0], square) * scores[..., order], 0)
        expected = divide(rest, room.norms[..., 0]) * divide(total, points.size) * square
        variance = (variance + 2 * expected) / 3
    noise = root(variance)
    widths = bandwidths[:, None]
    near = points.sums[..., 2] < FARTHEST**2 * points.sums[..., 0]
    tested = room.defined & near & (points.size >= FEWEST_POINTS) & (noise > 0)
    tested &= widths >= _ROUNDED_STEP * points.step
    line = divide(scores * room.coefficients[..., 0], room.norms)[..., :2]
    gain = math.factorial(order) * divide(1, room.norms[..., order]) / widths**order
    return RateTest(
        fit=jnp.where(room.defined, jnp.maximum(jnp.sum(line, axis=-1), 0), jnp.nan),
        derivative=jnp.where(room.defined, gain * scores[..., order], jnp.nan),
        standard_error=gain * noise,
        statistic=divide(scores[..., order], noise, tested),
        effective_size=points.size,
        tested=tested,
    )
