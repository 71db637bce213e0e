"""The SiZer map of a density."""

from __future__ import annotations

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    DERIVATIVE_ORDERS,
    Allocation,
    DensityScope,
    check_option,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, as_sample
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour, colour, map_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._modes import calibrate_modes
from jaxsizer.kernels._inference._rates import (
    RateTest,
    Room,
    rate_test,
    room_in,
    sum_points,
    weakest_of,
)
from jaxsizer.kernels._noise._rounding import rounding_of
from jaxsizer.kernels._sums._direct import over_pixels
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import PointWindow

_REACH, _NODES = 7.0, 48  # in bandwidths; Fejér's rule integrates the kernel over that to 1e-9
# In steps. A rounded value stands for a stretch that may start at it, end at it or lie about it, so
# a bound is in doubt by half a step. Summing a window in steps moves it by up to an eighth more.
_DOUBT = 0.65
_FARTHEST_BOUND = 1e3  # in ranges of the data; an infinite one counts as so far


@public_kernel(static_argnames=("derivative_order", "binned", "bins"))
def density_field(
    x: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
    heaping: ArrayLike = 0,
    derivative_order: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> Field:
    """Estimate and test the slope or the curvature of a density at every pixel.

    With dᵢ = (xᵢ − x) / h and sᵢ = wᵢ dᵢ exp(−dᵢ² / 2), the slope's statistic is Σ sᵢ / √Σ sᵢ². For
    the curvature, dᵢ² − 1 takes the place of dᵢ, and two thirds of Σ sᵢ² give way to its expected
    value. Near a bound, each is centred as a flat density would centre it. Rounded x are not tested
    at bandwidths below their step.

    Args:
        x, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        counts: How many draws each row stands for, shape (n,). `hints` cannot then be `plain`.
        bounds: The least and the greatest value that x can take. Either may be infinite.
        heaping: A step to which only some of the x were rounded. Bandwidths below 0.7 of it are
            not tested.
        derivative_order: 1 for the slope, 2 for the curvature.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200) ** 3
        >>> kernels.density_map(x, [-0.3, 0.3], [0.2]).state.tolist()
        [[1, -1]]
    """
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    sample, order = as_sample(x, x, weights, hints), derivative_order
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    draws = None if counts is None else as_sample(x, counts, weights, hints).y
    rounding = rounding_of(sample, heaping, draws)
    shares = sample.weights if draws is None else draws * sample.weights
    points = sum_points(
        sample, sample.weights, rounding, grid, bandwidths, order, Binning(binned, bins), draws
    )

    def test(room: Room) -> RateTest:
        return rate_test(points, room.times(jnp.sum(shares)), bandwidths, order)

    if bounds is None:
        whole = test(_whole_line(grid, bandwidths, order))
        return whole.field(grid, bandwidths, order, None, skewed=order == 2)
    ends = lax.stop_gradient(sample.vector("bounds", bounds))
    if ends.shape != (2,):
        raise ValueError(f"bounds must be a lower and an upper one; got shape {ends.shape}")
    moves = jnp.asarray([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]], ends.dtype)
    tests = lax.map(
        lambda moved: test(_between(moved, grid, bandwidths, order)),
        ends[None] + _DOUBT * rounding.coarsest * moves,
    )
    stated = weakest_of(tests)  # wherever in their doubt the bounds lie
    tested = stated.tested & (grid[None] >= ends[0]) & (grid[None] <= ends[1])
    extent = jnp.minimum(ends[1] - ends[0], _FARTHEST_BOUND * sample.extent)
    stated = stated._replace(tested=tested)
    return stated.field(grid, bandwidths, order, extent, skewed=order == 2)


def _whole_line(grid: Array, bandwidths: Array, order: int) -> Room:
    """Return Hermite's polynomials."""
    shape, count = (len(bandwidths), len(grid)), order + 1
    hermite = jnp.asarray([[1, 0, 0], [0, 1, 0], [-1, 0, 1]], grid.dtype)[:count]
    norms = math.sqrt(2 * math.pi) * jnp.asarray([1, 1, 2], grid.dtype)[:count]
    squares = math.sqrt(math.pi) * jnp.asarray([-0.5, 0.75], grid.dtype)  # of the parabola
    widths = jnp.broadcast_to(bandwidths[:, None], shape)
    return Room(
        coefficients=jnp.broadcast_to(hermite, (*shape, count, 3)),
        norms=widths[..., None] * norms[None, None],
        defined=jnp.ones(shape, bool),
        squares=None if order == 1 else widths[..., None] * squares[None, None],
    )


def _between(ends: Array, grid: Array, bandwidths: Array, order: int) -> Room:
    nodes, shares = (jnp.asarray(values, grid.dtype) for values in _fejer_rule(_NODES))

    def pixel(location: Array, bandwidth: Array) -> Room:
        reach = _REACH * bandwidth
        low, high = (jnp.clip(ends[i] - location, -reach, reach) for i in (0, 1))
        offset = (low + (high - low) * nodes) / bandwidth
        room = {"weight": (high - low) * shares}
        window = PointWindow(location, bandwidth, offset, jnp.exp(-0.5 * offset**2), room)
        return room_in(window, order, skewed=order == 2)

    return over_pixels(pixel, _NODES, grid, bandwidths)


def _fejer_rule(count: int) -> tuple[list[float], list[float]]:
    """Return the nodes and the weights that integrate a smooth function from 0 to 1."""
    angles = [math.pi * (j + 0.5) / count for j in range(count)]
    terms = range(1, count // 2 + 1)
    weights = [
        (1 - 2 * sum(math.cos(2 * k * angle) / (4 * k**2 - 1) for k in terms)) / count
        for angle in angles
    ]
    return [(1 - math.cos(angle)) / 2 for angle in angles], weights


def density_scope(simultaneous: DensityScope | None, derivative_order: int) -> DensityScope:
    """Return what a density map's `alpha` covers."""
    check_option("simultaneous", simultaneous, (None, "modes", "map", "row", "pixel"))
    if simultaneous == "modes" and derivative_order != 1:
        raise ValueError("simultaneous='modes' needs the map of the slope, derivative_order=1")
    return simultaneous or ("modes" if derivative_order == 1 else "map")


def _colour_density(
    field: Field,
    alpha: ArrayLike,
    simultaneous: DensityScope | None,
    allocation: Allocation,
    **options: Any,
) -> MapArrays:
    if (scope := density_scope(simultaneous, options.get("derivative_order", 1))) != "modes":
        return calibrate_and_colour(field, alpha, scope, allocation)
    arrays: MapArrays = colour(field, calibrate_modes(field, alpha))
    return arrays


density_map = map_of(density_field, "density_map", _colour_density)
