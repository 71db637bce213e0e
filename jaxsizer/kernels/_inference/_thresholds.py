"""Critical values on the normal scale, by three rules."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf, erfc, ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

# A threshold is found by bisection, up to twice this far above the pointwise one. With a known
# variance that goes to 3e-11. An average over 800 models is dear, and 0.002 is enough for it.
_FIRST_STEP, _KNOWN_BISECTIONS, _UNCERTAIN_BISECTIONS = 16, 40, 14
_LEAST_RATIO = 1e-12  # of a model's variance to the average, so that 0 gives no NaN
# Mills' ratio is 1 / ((1 − a)c + a√(c² + b)), to within half a percent (Börjesson and Sundberg,
# 1979).
_MILLS_A, _MILLS_B = 0.339, 5.51


def scale_space_threshold(
    tested: Array,
    grid: Array,
    bandwidths: Array,
    alpha: ArrayLike,
    scope: Scope,
    roughness: ArrayLike,
    uncertainty: VarianceUncertainty | None = None,
) -> Array:
    """Return each row's threshold, from the expected Euler characteristic of the coloured set.

    The tested pixels form a mesh in scale space, with area A, half perimeter B and Euler
    characteristic E, when lengths are √roughness × (dx / h, d log h). The threshold c solves

        alpha = 2E(1 − Φ(c)) + (B + A·c / √(2π)) · exp(−c² / 2) / π

    (Siegmund and Worsley, 1995). Rice's formula for each row, or Bonferroni's bound, takes over
    where the mesh is so coarse that it is smaller. `roughness` is a number, or one for each row.
    With `uncertainty`, it is the chance averaged over the noise models that equals `alpha`.
    """
    grid, bandwidths, alpha, roughness, uncertainty = lax.stop_gradient(
        (grid, bandwidths, alpha, roughness, uncertainty)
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

    def average_chance(c: Array, uncertainty: VarianceUncertainty) -> Array:
        """Average over the models. An estimated variance turns the normal's tail into Student's."""
        c = c[None] * lax.rsqrt(jnp.maximum(uncertainty.ratios[:, rows], _LEAST_RATIO))
        density = (1 + c**2 / uncertainty.freedom) ** ((1 - uncertainty.freedom) / 2) / math.pi
        hazard = (1 - _MILLS_A) * c + _MILLS_A * jnp.sqrt(c**2 + _MILLS_B)
        tail = density * math.sqrt(2 * math.pi) / hazard
        expected = jax.vmap(chance)(c, tail, density)
        return dot(
            uncertainty.probabilities, expected if scope == "pixel" else -jnp.expm1(-expected)
        )

    def halve(i: Array, low: Array) -> Array:
        middle = low + _FIRST_STEP * jnp.exp2(-i.astype(low.dtype))
        false_alarms = (
            known_chance(middle) if uncertainty is None else average_chance(middle, uncertainty)
        )
        return jnp.where(false_alarms > alpha, middle, low)

    threshold = jnp.full(1 if scope == "map" else len(rows), _pointwise(alpha, grid))
    steps = jnp.int32(_KNOWN_BISECTIONS if uncertainty is None else _UNCERTAIN_BISECTIONS)
    threshold = lax.fori_loop(jnp.int32(0), steps, halve, threshold)
    return jnp.zeros_like(bandwidths).at[rows].set(threshold)


def hannig_marron_threshold(
    grid: Array, bandwidths: Array, alpha: ArrayLike, scope: Scope, roughness: ArrayLike
) -> Array:
    """Return each row's threshold from its count of independent tests (Hannig and Marron, 2006).

    A row of g locations, Δ apart, holds θg tests, with θ = 2Φ(√(I·log g)·Δ / h) − 1, and its
    threshold is Φ⁻¹((1 − alpha/2)^(1/θg)). `roughness`, a number or one for each row, is 2I.
    """
    grid, bandwidths, roughness = lax.stop_gradient((grid, bandwidths, roughness))
    counts = jnp.ones_like(bandwidths)
    if len(grid) > 1:
        spacing = jnp.asarray(jnp.gradient(jnp.sort(grid)))
        rate = jnp.sqrt(jnp.asarray(roughness, grid.dtype) * math.log(len(grid))) / (2 * bandwidths)
        counts = jnp.maximum(jnp.sum(erf(rate[:, None] * spacing[None]), axis=1), 1)
    return -ndtri(_each(jnp.asarray(alpha, grid.dtype) / 2, counts, scope))


def blocks_threshold(counts: Array, alpha: ArrayLike, scope: Scope) -> Array:
    """Return Φ⁻¹((1 + (1 − alpha)^(1/m)) / 2) for m blocks (Chaudhuri and Marron, 1999)."""
    counts = lax.stop_gradient(jnp.maximum(counts, 1))
    return -ndtri(_each(jnp.asarray(alpha, counts.dtype), counts, scope) / 2)


def _each(chance: Array, counts: Array, scope: Scope) -> Array:
    """Return the chance that each of so many independent tests may have."""
    total = {"map": jnp.sum(counts), "row": counts, "pixel": jnp.ones_like(counts)}[scope]
    return -jnp.expm1(jnp.log1p(-chance) / (total * jnp.ones_like(counts)))


def _pointwise(alpha: ArrayLike, like: Array) -> Array:
    return -ndtri(jnp.asarray(alpha, like.dtype) / 2)
