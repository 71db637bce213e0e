"""Critical values on the normal scale, and the colours that follow from them."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf, erfc, ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import check_option, divide, dot

METHODS = ("calibrated", "published")
SCOPES = ("map", "row", "pixel")
TOO_LITTLE_DATA = 2


class Doubt(NamedTuple):
    """How uncertain the variance behind a statistic is."""

    probabilities: Array  # of the noise models
    ratios: Array  # each model's variance over the one used, shape (models, rows)
    freedom: Array  # behind each model's variance


def scope_of(method: str, simultaneous: str | None) -> str:
    """Return the part of a map that `alpha` is promised for."""
    check_option("method", method, METHODS)
    check_option("simultaneous", simultaneous, (None, *SCOPES))
    return simultaneous or ("map" if method == "calibrated" else "row")


def white_roughness(derivative_order: int) -> float:
    """Return h² × the variance of the statistic's slope along a row, for independent noise."""
    return derivative_order + 0.5


def scale_space_threshold(
    tested: Array,
    grid: Array,
    bandwidths: Array,
    alpha: ArrayLike,
    scope: str,
    roughness: ArrayLike,
    doubt: Doubt | None = None,
) -> Array:
    """Return each row's threshold, from the expected Euler characteristic of the coloured set.

    The tested pixels form a mesh in scale space (Siegmund and Worsley, 1995), whose area, half
    perimeter and number of pieces give the chance of any excursion. Row-by-row and Bonferroni
    bounds take over where the mesh is too coarse for that to be the smallest. `roughness` is a
    number, or one for each row. With `doubt`, it is the chance averaged over the noise models
    that equals `alpha`.
    """
    grid, bandwidths, alpha, roughness, doubt = lax.stop_gradient(
        (grid, bandwidths, alpha, roughness, doubt)
    )
    rows, columns = jnp.argsort(bandwidths), jnp.argsort(grid)
    speed = jnp.sqrt(jnp.broadcast_to(jnp.asarray(roughness, grid.dtype), rows.shape))[rows]
    points = tested[rows][:, columns].astype(grid.dtype)
    bandwidths = bandwidths[rows]
    step = (speed / bandwidths)[:, None] * jnp.diff(grid[columns])[None]
    rise = ((speed[1:] + speed[:-1]) / 2 * jnp.diff(jnp.log(bandwidths)))[:, None]
    along, across = points[:, 1:] * points[:, :-1], points[1:] * points[:-1]
    faces, face_step = along[1:] * along[:-1], (step[1:] + step[:-1]) / 2

    def shared(between_rows: Array) -> Array:
        """Give each row half of what lies between it and each neighbour."""
        totals = jnp.sum(between_rows, axis=1)
        return (jnp.pad(totals, (1, 0)) + jnp.pad(totals, (0, 1))) / 2

    counts, lengths = jnp.sum(points, axis=1), jnp.sum(along * step, axis=1)
    pieces = counts - jnp.sum(along, axis=1)
    areas = shared(faces * face_step * rise)
    edges = lengths + shared(across * rise) - shared(faces * (face_step + rise))
    eulers = divide(pieces, jnp.sum(pieces)) * jnp.maximum(
        jnp.sum(pieces) - jnp.sum(across) + jnp.sum(faces), 1
    )

    def chance(c: Array, tail: Array, density: Array) -> Array:
        if scope == "pixel":
            return tail
        bounds = [counts * tail, pieces * tail + lengths * density]
        if scope == "map":
            bounds.append(eulers * tail + (edges + areas * c / math.sqrt(2 * math.pi)) * density)
            bounds = [jnp.sum(bound, keepdims=True) for bound in bounds]
        return jnp.min(jnp.stack(bounds), axis=0)

    def known_chance(c: Array) -> Array:
        c = jnp.broadcast_to(c, counts.shape)
        return chance(c, erfc(c / math.sqrt(2)), jnp.exp(-0.5 * c**2) / math.pi)

    def doubtful_chance(c: Array, doubt: Doubt) -> Array:
        """Average over the models. An estimated variance turns the normal's tail into Student's."""
        c = c[None] * lax.rsqrt(jnp.maximum(doubt.ratios[:, rows], 1e-12))
        density = (1 + c**2 / doubt.freedom) ** ((1 - doubt.freedom) / 2) / math.pi
        # Mills' ratio, to within half a percent.
        tail = density * math.sqrt(2 * math.pi) / (0.661 * c + 0.339 * jnp.sqrt(c**2 + 5.51))
        expected = jax.vmap(chance)(c, tail, density)
        return dot(doubt.probabilities, expected if scope == "pixel" else -jnp.expm1(-expected))

    def halve(i: Array, low: Array) -> Array:
        middle = low + 16 * jnp.exp2(-i.astype(low.dtype))
        too_often = known_chance(middle) if doubt is None else doubtful_chance(middle, doubt)
        return jnp.where(too_often > alpha, middle, low)

    threshold = jnp.full(1 if scope == "map" else len(rows), _pointwise(alpha, grid))
    steps = jnp.int32(40 if doubt is None else 14)
    threshold = lax.fori_loop(jnp.int32(0), steps, halve, threshold)
    return jnp.zeros_like(bandwidths).at[rows].set(threshold)


def hannig_marron_threshold(
    grid: Array, bandwidths: Array, alpha: ArrayLike, scope: str, roughness: ArrayLike
) -> Array:
    """Return each row's threshold from its count of independent tests (Hannig and Marron, 2006).

    `roughness` is a number, or one for each row. It is twice the time-series paper's I_γ.
    """
    grid, bandwidths, roughness = lax.stop_gradient((grid, bandwidths, roughness))
    counts = jnp.ones_like(bandwidths)
    if len(grid) > 1:
        spacing = jnp.asarray(jnp.gradient(jnp.sort(grid)))
        rate = jnp.sqrt(jnp.asarray(roughness, grid.dtype) * math.log(len(grid))) / (2 * bandwidths)
        counts = jnp.maximum(jnp.sum(erf(rate[:, None] * spacing[None]), axis=1), 1)
    return -ndtri(_each(jnp.asarray(alpha, grid.dtype) / 2, counts, scope))


def blocks_threshold(counts: Array, alpha: ArrayLike, scope: str) -> Array:
    """Return each row's threshold for `counts` independent blocks (Chaudhuri and Marron, 1999)."""
    return -ndtri(_each(jnp.asarray(alpha, counts.dtype), lax.stop_gradient(counts), scope) / 2)


def _each(chance: Array, counts: Array, scope: str) -> Array:
    """Return the chance that each of so many independent tests may have."""
    total = {"map": jnp.sum(counts), "row": counts, "pixel": jnp.ones_like(counts)}[scope]
    return -jnp.expm1(jnp.log1p(-chance) / (total * jnp.ones_like(counts)))


def t_to_normal(t: Array, freedom: Array) -> Array:
    """Return the normal score with the tail area of Student's `t`, by Hill's (1970) expansion.

    Up to a score of 4 its error is below 0.005 from 3 degrees of freedom, and below 0.04 at 2.
    Unlike the incomplete beta function, it is quick, and differentiable in `freedom`.
    """
    a = freedom - 0.5
    b = 48 * a**2
    ratio = t**2 / freedom
    small = ratio < 1e-6
    shrink = jnp.where(small, 1 - ratio / 2, jnp.log1p(ratio) / jnp.where(small, 1, ratio))
    y = a * ratio * shrink
    tail = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
    return t * jnp.sqrt(a * shrink / freedom) * (1 + (tail + y + 3) / b)


def classify(statistic: Array, threshold: Array, tested: Array) -> Array:
    """Return the states: -1 falling, 0 undecided, 1 rising, 2 too little data."""
    colour = jnp.where(jnp.abs(statistic) > threshold, jnp.sign(statistic), 0)
    return jnp.where(tested, colour, TOO_LITTLE_DATA).astype(jnp.int8)


def _pointwise(alpha: ArrayLike, like: Array) -> Array:
    return -ndtri(jnp.asarray(alpha, like.dtype) / 2)
