"""Critical values on the normal scale, and the colours that follow from them."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf, erfc, ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._arrays import check_option

METHODS = ("calibrated", "published")
SCOPES = ("map", "row", "pixel")
TOO_LITTLE_DATA = 2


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
) -> Array:
    """Return each row's threshold, from the expected Euler characteristic of the coloured set.

    The tested pixels form a mesh in scale space (Siegmund and Worsley, 1995), whose area, half
    perimeter and number of pieces give the chance of any excursion. Row-by-row and Bonferroni
    bounds take over where the mesh is too coarse for that to be the smallest. `roughness` is a
    number, or one for each row.
    """
    grid, bandwidths, alpha, roughness = lax.stop_gradient((grid, bandwidths, alpha, roughness))
    rows, columns = jnp.argsort(bandwidths), jnp.argsort(grid)
    speed = jnp.sqrt(jnp.broadcast_to(jnp.asarray(roughness, grid.dtype), rows.shape))[rows]
    points = tested[rows][:, columns].astype(grid.dtype)
    bandwidths = bandwidths[rows]
    step = (speed / bandwidths)[:, None] * jnp.diff(grid[columns])[None]
    rise = ((speed[1:] + speed[:-1]) / 2 * jnp.diff(jnp.log(bandwidths)))[:, None]
    along, across = points[:, 1:] * points[:, :-1], points[1:] * points[:-1]
    faces, face_step = along[1:] * along[:-1], (step[1:] + step[:-1]) / 2

    counts, lengths = jnp.sum(points, axis=1), jnp.sum(along * step, axis=1)
    pieces = counts - jnp.sum(along, axis=1)
    area = jnp.sum(faces * face_step * rise)
    edge = jnp.sum(lengths) + jnp.sum(across * rise) - jnp.sum(faces * (face_step + rise))
    euler = jnp.maximum(jnp.sum(pieces) - jnp.sum(across) + jnp.sum(faces), 1)
    if scope == "map":
        counts, lengths, pieces = (jnp.sum(v, keepdims=True) for v in (counts, lengths, pieces))

    def chance(c: Array) -> Array:
        tail, density = erfc(c / math.sqrt(2)), jnp.exp(-0.5 * c**2) / math.pi
        bound = jnp.minimum(counts * tail, pieces * tail + lengths * density)
        if scope == "map":
            whole = euler * tail + (edge + area * c / math.sqrt(2 * math.pi)) * density
            bound = jnp.minimum(bound, whole)
        return bound

    def halve(i: Array, low: Array) -> Array:
        middle = low + 8 * jnp.exp2(-i.astype(low.dtype))
        return jnp.where(chance(middle) > alpha, middle, low)

    threshold = jnp.broadcast_to(_pointwise(alpha, grid), counts.shape)
    if scope != "pixel":
        threshold = lax.fori_loop(jnp.int32(0), jnp.int32(40), halve, threshold)
    return jnp.zeros_like(bandwidths).at[rows].set(threshold)


def hannig_marron_threshold(
    grid: Array, bandwidths: Array, alpha: ArrayLike, scope: str, roughness: ArrayLike
) -> Array:
    """Return each row's threshold from its count of independent tests (Hannig and Marron, 2006).

    `roughness` is a number, or one for each row. It is twice the time-series paper's I_γ.
    """
    grid, bandwidths, roughness = lax.stop_gradient((grid, bandwidths, roughness))
    counts = jnp.ones_like(bandwidths)
    if len(grid) > 1 and scope != "pixel":
        spacing = jnp.asarray(jnp.gradient(jnp.sort(grid)))
        rate = jnp.sqrt(jnp.asarray(roughness, grid.dtype) * math.log(len(grid))) / (2 * bandwidths)
        counts = jnp.maximum(jnp.sum(erf(rate[:, None] * spacing[None]), axis=1), 1)
    if scope == "map":
        counts = jnp.full_like(counts, jnp.sum(counts))
    return blocks_threshold(counts, alpha)


def blocks_threshold(counts: Array, alpha: ArrayLike) -> Array:
    """Return the threshold for `counts` independent two-sided tests."""
    return -ndtri(-jnp.expm1(jnp.log1p(-jnp.asarray(alpha, counts.dtype) / 2) / counts))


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
