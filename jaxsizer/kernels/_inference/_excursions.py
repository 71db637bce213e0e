"""How often a smooth random field passes a level, along a row of a map or anywhere in it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc, logsumexp
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, log_chance, root
from jaxsizer.kernels._core._xla import by_platform, materialise, pick, quick_log, sum_of
from jaxsizer.kernels._inference._ladder import parabola_through, rung_levels
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

_LEAST_RATIO = 1e-12  # of a model's variance to the average, so that 0 gives no NaN
# Mills' ratio is 1 / ((1 − a)c + a√(c² + b)), to within half a percent (Börjesson and Sundberg,
# 1979).
_MILLS_A, _MILLS_B = 0.339, 5.51


class Level(NamedTuple):
    """A level c that the statistic may pass, upwards or downwards."""

    height: Array
    tail: Array  # the chance of that at one pixel, 2(1 − Φ(c))
    crossings: Array  # expected in a unit of length, exp(−c² / 2) / π


def known_level(c: Array) -> Level:
    return Level(c, erfc(c / math.sqrt(2)), jnp.exp(-0.5 * c**2) / math.pi)


def uncertain_level(c: Array, uncertainty: VarianceUncertainty) -> Level:
    """Return the rows' levels, averaged over the noise models.

    An estimated variance turns the normal's tail into Student's.
    """
    scales, chances = materialise(
        (lax.rsqrt(jnp.maximum(uncertainty.ratios.T, _LEAST_RATIO)), uncertainty.probabilities.T)
    )
    c, freedom = c[:, None] * scales, uncertainty.freedom[:, None]
    crossings = materialise(chances * jnp.exp((1 - freedom) / 2 * quick_log(1 + c**2 / freedom)))
    hazard = (1 - _MILLS_A) * c + _MILLS_A * jnp.sqrt(c**2 + _MILLS_B)
    total = sum_of(crossings)
    return Level(
        height=divide(sum_of(crossings * c), total),  # under the models that cross most
        tail=math.sqrt(2 / math.pi) * sum_of(crossings / hazard),
        crossings=total / math.pi,
    )


def level_of(c: Array, uncertainty: VarianceUncertainty | None) -> Level:
    return known_level(c) if uncertainty is None else uncertain_level(c, uncertainty)


def log_crossings(c: Array, uncertainty: VarianceUncertainty | None) -> Array:
    """Return the log of π × `crossings`, which does not underflow, for levels by row and pixel."""
    if uncertainty is None:
        return -(c**2) / 2
    freedom = uncertainty.freedom[:, None]
    squares = divide(c**2, freedom * jnp.maximum(uncertainty.ratios, _LEAST_RATIO)[..., None])
    logs = log_chance(uncertainty.probabilities)[..., None] + (1 - freedom) / 2 * jnp.log1p(squares)
    return logsumexp(logs, axis=0)


def tabulated_levels(
    uncertainty: VarianceUncertainty | None, like: Array
) -> tuple[Level, Callable[[Array], Level]]:
    """Return each row's level at a ladder's rungs, and `level_of` for many uses between them.

    Between rungs, the log of a chance is nearly a line in log(1 + c² / freedom), as that of one
    model's crossings is exactly. A parabola keeps the error within 0.3% in the tests.
    """
    rungs = rung_levels(like)[:, None] * jnp.ones_like(like)[None]
    if uncertainty is None:
        return known_level(rungs), known_level
    freedom, at = uncertainty.freedom, partial(uncertain_level, uncertainty=uncertainty)
    exact = by_platform(lambda: lax.map(at, rungs), lambda: jax.vmap(at)(rungs))
    table = jnp.stack([exact.height**2, log_chance(exact.tail), log_chance(exact.crossings)])
    places = jnp.log1p(rungs**2 / freedom[None])

    def level(c: Array) -> Level:
        by_row = jax.vmap(parabola_through, (1, 2, 0), 1)
        squares, *logs = by_row(places, table, jnp.log1p(c**2 / freedom))
        return Level(root(squares), *map(jnp.exp, logs))

    return exact, level


class Mesh(NamedTuple):
    """The tested pixels, when lengths are √roughness × (dx / h, d log h). Each field is by row.

    A row gets half of the area and the edges that lie between it and each neighbour.
    """

    counts: Array
    pieces: Array  # unbroken runs of tested pixels
    lengths: Array
    areas: Array
    edges: Array  # half the perimeter
    eulers: Array  # the Euler characteristic, shared among the pieces

    def along_rows(self, level: Level) -> Array:
        """Return each row's expected excursions: Rice's formula, or Bonferroni's if it is less."""
        return jnp.minimum(*self._row_bounds(level))

    def over_map(self, level: Level) -> Array:
        """Return the expected Euler characteristic of the set beyond one level for all rows.

        For area A, half perimeter B and Euler characteristic E, it is

            2E(1 − Φ(c)) + (B + A·c / √(2π)) · exp(−c² / 2) / π

        (Siegmund and Worsley, 1995). The rows' own bounds take over where the mesh is so coarse
        that they are smaller.
        """
        size = self.edges + self.areas * level.height / math.sqrt(2 * math.pi)
        bounds = [*self._row_bounds(level), self.eulers * level.tail + size * level.crossings]
        return jnp.min(jnp.stack([jnp.sum(bound, keepdims=True) for bound in bounds]), axis=0)

    def _row_bounds(self, level: Level) -> tuple[Array, Array]:
        return self.counts * level.tail, self.pieces * level.tail + self.lengths * level.crossings


def mesh_of(tested: Array, grid: Array, bandwidths: Array, roughness: ArrayLike) -> Mesh:
    """Measure the tested pixels, whose rows and columns may be in any order."""
    rows = jnp.argsort(bandwidths)
    by_row = jnp.broadcast_to(jnp.asarray(roughness, grid.dtype), rows.shape)
    ascending = ascending_mesh(tested[rows], grid, bandwidths[rows], by_row[rows])
    return Mesh(*jnp.stack(ascending)[:, jnp.argsort(rows)])


def ascending_mesh(tested: Array, grid: Array, bandwidths: Array, roughness: Array) -> Mesh:
    """Do the same for rows that are in the order of their bandwidths."""
    columns, speed = jnp.argsort(grid), root(roughness)
    points = pick(tested.T, columns).T.astype(grid.dtype)
    step = (speed / bandwidths)[:, None] * jnp.diff(pick(grid, columns))[None]
    rise = ((speed[1:] + speed[:-1]) / 2 * jnp.diff(jnp.log(bandwidths)))[:, None]
    along, across = points[:, 1:] * points[:, :-1], points[1:] * points[:-1]
    faces, face_step = along[1:] * along[:-1], (step[1:] + step[:-1]) / 2

    def shared(between_rows: Array) -> Array:
        totals = jnp.sum(between_rows, axis=1)
        return (jnp.pad(totals, (1, 0)) + jnp.pad(totals, (0, 1))) / 2

    counts, lengths = jnp.sum(points, axis=1), jnp.sum(along * step, axis=1)
    pieces = counts - jnp.sum(along, axis=1)
    euler = jnp.maximum(jnp.sum(pieces) - jnp.sum(across) + jnp.sum(faces), 1)
    return Mesh(
        counts=counts,
        pieces=pieces,
        lengths=lengths,
        areas=shared(faces * face_step * rise),
        edges=lengths + shared(across * rise) - shared(faces * (face_step + rise)),
        eulers=divide(pieces, jnp.sum(pieces)) * euler,
    )
