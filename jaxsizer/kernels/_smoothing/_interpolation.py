"""Evaluate a curve between the places where it is known, by cubic Hermite pieces.

A piece is fixed by the values and the slopes at its ends. A spline knows its slopes. The rows of a
map take central differences, which can also predict a fit that is left out. A curve for the user
takes Akima's slopes, which do not overshoot at a corner.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_pair, as_vector
from jaxsizer.kernels._core._ties import following
from jaxsizer.kernels._core._xla import pick
from jaxsizer.kernels._smoothing._thinning import Neighbours, take

_STRAIGHT = 1e-9  # of the sharpest bend: below it Akima's weights are rounding, and count alike


class HermitePiece(NamedTuple):
    """A cubic on an interval, as its chord and how far its end slopes bend away from that."""

    start: Array  # the value at the left end
    width: Array
    chord: Array  # its slope
    left_bend: Array  # the slope at the left end, less the chord's
    right_bend: Array  # the chord's slope, less that at the right end

    def value(self, t: Array) -> Array:
        """Return the value a share t of the way along."""
        bend = (1 - t) * self.left_bend + t * self.right_bend
        return self.start + self.width * t * (self.chord + (1 - t) * bend)

    def slope(self, t: Array) -> Array:
        bend = (1 - t) * (1 - 3 * t) * self.left_bend + t * (2 - 3 * t) * self.right_bend
        return self.chord + bend


class Breakpoints(NamedTuple):
    """Distinct places, ascending. The last is repeated to fill the arrays."""

    rows: Array  # where each stands in the arrays that it came from
    x: Array
    last: Array  # the position of the last place

    def interval(self, at: Array) -> Array:
        """Return the last place at or before each of `at`, or else the first."""
        after = jnp.searchsorted(self.x, at, side="right").astype(self.last.dtype)
        return jnp.clip(after - 1, 0, self.last)

    def inside(self, at: Array) -> Array:
        """Move each of `at` to the nearest end if it lies beyond, but keep an end's gradient."""
        return jnp.where(at < self.x[0], self.x[0], jnp.where(at > self.x[-1], self.x[-1], at))

    def piece(self, values: Array, slopes: Array | None, at: Array) -> tuple[HermitePiece, Array]:
        """Return the piece that holds each of `at`, and how far along. No `slopes` give lines."""
        right = jnp.minimum(self.interval(at) + 1, self.last)
        left = jnp.maximum(right - 1, 0)
        width = self.x[right] - self.x[left]
        chord = divide(values[right] - values[left], width)
        start, end = (chord, chord) if slopes is None else (slopes[left], slopes[right])
        piece = HermitePiece(values[left], width, chord, start - chord, chord - end)
        return piece, divide(at - self.x[left], width)


def breakpoints(x: Array, where: Array | None = None) -> Breakpoints:
    """Return the distinct values of an ascending x, each from the last of its rows in `where`."""
    where = jnp.ones(x.shape, bool) if where is None else where
    later = jax.lax.cummin(jnp.where(where, jax.lax.stop_gradient(x), jnp.inf), reverse=True)
    keep = where & (x < jnp.append(later[1:], jnp.inf))
    last = jnp.maximum(jnp.sum(keep, dtype=jnp.int32) - 1, 0)
    (rows,) = jnp.nonzero(keep, size=len(x))
    rows = rows[jnp.minimum(jnp.arange(len(x), dtype=last.dtype), last)]
    return Breakpoints(rows, x[rows], last)


def for_each_curve(name: str, values: Array, x: Array) -> Array:
    """Check values at x that have any leading axes, and return them with axes curve, row."""
    if x.ndim != 1 or values.shape[-1:] != x.shape:
        raise ValueError(
            f"x must have one axis, and {name} the same as its last; got shapes {x.shape} and "
            f"{values.shape}"
        )
    return values.reshape(-1, len(x))


@public_kernel(static_argnames=("degree",))
def interpolate(
    x: ArrayLike,
    values: ArrayLike,
    at: ArrayLike,
    *,
    where: ArrayLike | None = None,
    degree: int = 3,
) -> Array:
    """Evaluate curves between their fitted locations, by lines or by Akima's (1970) cubics.

    With m₁ to m₄ the slopes of the four chords about a location, Akima's slope there is the mean
    of m₂ and m₃, weighted by ∣m₄ − m₃∣ and ∣m₂ − m₁∣.

    Args:
        x: Ascending locations, shape (n,). Of tied ones the last counts.
        values: Shape (..., n). A NaN makes the curve NaN as far as its two neighbours.
        at: Where to evaluate, shape (G,). Beyond x the curves keep their end values.
        where: The locations to use, shape (n,), such as those of `thin_locations`.
        degree: 1 or 3.

    Returns:
        Shape (..., G).

    Example:
        >>> from jaxsizer import kernels
        >>> kernels.interpolate([0, 1, 2, 3], [0, 1, 4, 9], [1.5]).tolist()
        [2.25]
    """
    check_option("degree", degree, (1, 3))
    x, values = as_pair(x, values)
    curves = for_each_curve("values", values, x)
    places = breakpoints(x, None if where is None else jnp.asarray(where, bool))
    inside = places.inside(as_vector("at", at, x))
    left = places.interval(inside)
    right = jnp.where(inside > places.x[left], left + 1, left)

    def evaluate(curve: Array) -> Array:
        curve = curve[places.rows]
        slopes, missing = _akima_slopes(places, curve) if degree > 1 else None, jnp.isnan(curve)
        piece, t = places.piece(jnp.where(missing, 0, curve), slopes, inside)
        return jnp.where(missing[left] | missing[right], jnp.nan, piece.value(t))

    return jax.vmap(evaluate)(curves).reshape(*values.shape[:-1], -1)


def _akima_slopes(places: Breakpoints, values: Array) -> Array:
    """Return the slope at each place, from those whose values are not NaN."""
    known = breakpoints(places.x, ~jnp.isnan(values))
    values, index = jnp.nan_to_num(values[known.rows]), jnp.arange(len(values), dtype=jnp.int32)
    chords = divide(following(values) - values, following(known.x) - known.x)
    last = jnp.maximum(known.last - 1, 0)

    def chord(j: Array) -> Array:
        """Beyond an end, the chords' slopes go on changing as the last two do."""
        end = jnp.clip(j, 0, last)
        inner = jnp.clip(end + jnp.sign(end - j), 0, last)
        return chords[end] + jnp.abs(j - end).astype(chords.dtype) * (chords[end] - chords[inner])

    m1, m2, m3, m4 = (chord(jnp.minimum(index, known.last) + shift) for shift in (-2, -1, 0, 1))
    bend_before, bends = jnp.abs(m2 - m1), jnp.abs(m2 - m1) + jnp.abs(m4 - m3)
    bent = bends > _STRAIGHT * jnp.max(bends)
    slopes = m2 + jnp.where(bent, divide(bend_before, bends, bent), 0.5) * (m3 - m2)
    return slopes[known.interval(places.x)]


def from_neighbours(values: Array, defined: Array, sides: Neighbours, grid: Array) -> Array:
    """Predict each pixel of a map's rows from two fits on each side, leaving its own out.

    `values` has axes bandwidth, location, and a last one for several kinds of value.
    """
    near = jnp.stack(sides)
    far = jax.vmap(take)(near, near)
    places = jnp.concatenate([near, jnp.where(jax.vmap(take, (None, 0))(defined, far), far, near)])
    left, right, outer_left, outer_right = pick(grid, places)[..., None]
    start, end, before, after = jax.vmap(take, (None, 0))(values, places)
    chord = divide(end - start, right - left)
    left_bend = divide(end - before, right - outer_left) - chord
    right_bend = chord - divide(after - start, outer_right - left)
    piece = HermitePiece(
        start=start,
        width=right - left,
        chord=chord,
        # With no fit beyond one end, borrow the bend of the other.
        left_bend=jnp.where((places[2] == places[0])[..., None], right_bend, left_bend),
        right_bend=jnp.where((places[3] == places[1])[..., None], left_bend, right_bend),
    )
    return piece.value(divide(grid[None, :, None] - left, right - left))
