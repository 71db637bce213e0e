"""Give every row of a map its share of `alpha`.

At a share p, a row's threshold is the one that its statistic passes with chance p. Neighbouring
rows are alike, so the map's chance of any colour is less than the sum of its rows'. Of two rows an
angle δ apart, only a part erf(cδ / √8) of the excursions above c are not common to both: that is
Hannig and Marron's (2006) count along a row, taken across the rows.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf

from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._inference._excursions import (
    Level,
    Mesh,
    known_level,
    mesh_of,
    uncertain_level,
)
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._ladder import (
    KNOWN_RUNGS,
    UNCERTAIN_RUNGS,
    Ladder,
    lines_through,
    rung_levels,
)

# A window much wider than the data hardly changes as it moves. For even x its roughness tends to
# (extent / h)² over this: the squared norm of Legendre's monic line over that of his parabola.
_WIDE_WINDOW = 15
# Rows that span the data are nearly one test, so that a larger share for them costs the others
# little. This much more finds a faint line 3 times in 100 more often, and a narrow bump once less.
_WIDE_BONUS = 0.6
_LARGEST_SHARE = 4.0  # in expected excursions; even one row is then coloured 98 times in 100


def share_ladder(field: Field, scope: Scope) -> Ladder:
    """Tabulate one level's thresholds against the chance of colour in the map, or in each row."""
    uncertainty, roughness = field.variance_uncertainty, jnp.maximum(field.roughness, 0)
    mesh = mesh_of(field.tested, field.grid, field.bandwidths, roughness)
    portions = jnp.ones_like(roughness)  # of the largest share
    if field.extent is not None:
        spans = field.extent / field.bandwidths
        narrowness = divide(spans**2, spans**2 + _WIDE_WINDOW * roughness)
        roughness *= narrowness
        # The whole row bounds the length of any part of it.
        whole = jnp.maximum(spans, jnp.ptp(field.grid) / field.bandwidths) * jnp.sqrt(roughness)
        mesh = mesh._replace(lengths=jnp.minimum(mesh.lengths, whole))
        if scope == "map":
            portions = 1 + _WIDE_BONUS * (1 - narrowness)
            portions /= jnp.max(portions)
    order = jnp.argsort(field.bandwidths)
    speeds = jnp.sqrt(roughness)[order]
    angles = (speeds[1:] + speeds[:-1]) / 2 * jnp.diff(jnp.log(field.bandwidths[order]))

    def levels(c: Array) -> Level:
        """Return the rows' levels with axes model, row. A known variance is one model."""
        return known_level(c[None]) if uncertainty is None else uncertain_level(c, uncertainty)

    def average(by_model: Array) -> Array:
        return by_model[0] if uncertainty is None else dot(uncertainty.probabilities, by_model)

    def row_chances(c: Array) -> Array:
        level = levels(c)  # a row that is not tested gets the threshold of one pixel
        expected = jnp.maximum(jax.vmap(mesh.along_rows)(level), level.tail)
        return average(expected if uncertainty is None else -jnp.expm1(-expected))

    def chances(c: Array, share: Array) -> Array:
        actual = levels(c if field.tails is None else field.tails.normal_level(c))
        if scope == "row":
            expected = jax.vmap(mesh.along_rows)(actual)
        else:
            expected = jax.vmap(lambda level: _over_rows(mesh, level, order, angles))(actual)
        # No row gets more than all of alpha, however little the others can spend.
        return jnp.maximum(average(-jnp.expm1(-expected)), share)

    rungs = rung_levels(KNOWN_RUNGS if uncertainty is None else UNCERTAIN_RUNGS, field.grid)
    table = jax.vmap(row_chances)(rungs[:, None] * jnp.ones_like(mesh.counts)[None])
    surprise = lax.cummax(-jnp.log(jnp.maximum(table, jnp.finfo(table.dtype).tiny)))
    wanted = rungs**2 / 2 - (math.log(_LARGEST_SHARE) if uncertainty is None else 0)
    by_row = wanted[:, None] - jnp.log(portions)[None]
    thresholds = jnp.sqrt(jax.vmap(lines_through, (1, None, 1), 1)(surprise, rungs**2, by_row))
    return Ladder.of(thresholds, jax.vmap(chances)(thresholds, jnp.exp(-wanted)))


def _over_rows(mesh: Mesh, level: Level, order: Array, angles: Array) -> Array:
    """Add up the rows' excursions, less those that two neighbours have in common."""
    expected, c = mesh.along_rows(level)[order], level.height[order]
    common = 1 - erf((c[1:] + c[:-1]) / 2 * angles / math.sqrt(8))
    return (jnp.sum(expected) - jnp.sum(common * jnp.minimum(expected[1:], expected[:-1])))[None]
