"""Give every row of a map its share of `alpha`.

At a share p, a row's threshold is the one that its statistic passes with chance p. Neighbouring
rows are alike, so the map's chance of any colour is less than the sum of its rows'. Of two rows an
angle δ apart, only a part erf(cδ / √8) of the excursions above c are not common to both: that is
Hannig and Marron's (2006) count along a row, taken across the rows.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf

from jaxsizer.kernels._core._arithmetic import divide, log_chance, root
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._inference._excursions import Level, Mesh, ascending_mesh, tabulated_levels
from jaxsizer.kernels._inference._field import Field, Tails
from jaxsizer.kernels._inference._ladder import (
    Ladder,
    lines_through,
    rung_levels,
    running_largest,
)

# A window much wider than the data hardly changes as it moves. For even x its roughness tends to
# (extent / h)² over this: the squared norm of Legendre's monic line over that of his parabola.
_WIDE_WINDOW = 15
# Rows that span the data are nearly one test, so that a larger share for them costs the others
# little. This much more finds a faint line 3 times in 100 more often, and a narrow bump once less.
# Fitted noise gets none of it: those rows rest on the slowest noise, of which a series says least.
_WIDE_BONUS = 0.6
_LARGEST_SHARE = 4.0  # in expected excursions; even one row is then coloured 98 times in 100


class _Rows(NamedTuple):
    """One level's rows, from the narrowest up."""

    mesh: Mesh
    angles: Array  # between neighbours
    portions: Array  # of the largest share
    tails: Tails | None
    at_rungs: Level
    level_at: Callable[[Array], Level]
    signs: float = 1.0  # the share of the two that count

    def chance(self, c: Array, whole_map: Array) -> Array:
        """Return the chance of passing these thresholds, in the whole map or in each row."""
        level = self.level_at(c if self.tails is None else self.tails.normal_level(c))
        expected, height = self.mesh.along_rows(level), (level.height[1:] + level.height[:-1]) / 2
        common = 1 - erf(height * self.angles / math.sqrt(8))
        twice = jnp.pad(common * jnp.minimum(expected[1:], expected[:-1]), (0, 1))
        return -jnp.expm1(-jnp.where(whole_map, jnp.sum(expected - twice), expected) * self.signs)


def share_ladders(field: Field, scopes: Sequence[Scope], signs: float = 1.0) -> Ladder:
    """Tabulate one level's thresholds against the chance of colour, with a first axis of scopes.

    `signs` is a half if only one sign counts at a pixel.
    """
    order = jnp.argsort(field.bandwidths)
    rows = _ascending_rows(field, order)._replace(signs=signs)
    rungs = rung_levels(rows.portions)
    # The share that puts each row's threshold at a rung. An empty row counts as a pixel.
    shares = jnp.maximum(jax.vmap(rows.mesh.along_rows)(rows.at_rungs), rows.at_rungs.tail)
    surprise, log_shares = (
        running_largest(-log_chance(shares)),
        math.log(_LARGEST_SHARE) - rungs[:, None] ** 2 / 2,
    )

    def ladder(whole_map: Array, pointwise: Array) -> Array:
        wanted = -log_shares - jnp.where(whole_map, jnp.log(rows.portions), 0)[None]
        c = root(jax.vmap(lines_through, (1, None, 1), 1)(surprise, rungs**2, wanted))
        chances = jax.vmap(rows.chance, (0, None))(c, whole_map)
        # No row gets more than all of alpha, however little the others can spend.
        chances = jnp.maximum(chances, jnp.exp(log_shares) * signs)
        c, chances = (
            jnp.where(pointwise, rungs[:, None], c),
            jnp.where(pointwise, rows.at_rungs.tail, chances),
        )
        return jnp.stack(Ladder.of(c, chances))

    kinds = (jnp.asarray([scope == kind for scope in scopes]) for kind in ("map", "pixel"))
    return Ladder(*jax.vmap(ladder, out_axes=1)(*kinds)[..., jnp.argsort(order)])


def _ascending_rows(field: Field, order: Array) -> _Rows:
    widths, roughness = field.bandwidths[order], jnp.maximum(field.roughness, 0)[order]
    mesh = ascending_mesh(field.tested[order], field.grid, widths, roughness)
    narrowness = jnp.ones_like(widths)
    if field.extent is not None:
        spans = jnp.asarray(field.extent, widths.dtype) / widths
        narrowness = divide(spans**2, spans**2 + _WIDE_WINDOW * roughness)
        # The whole row bounds the length of any part of it.
        whole = jnp.maximum(spans, jnp.ptp(field.grid) / widths) * root(roughness * narrowness)
        mesh = mesh._replace(lengths=jnp.minimum(mesh.lengths, whole))
    bonus = _WIDE_BONUS if field.variance_uncertainty is None else 0
    speeds, portions = root(roughness * narrowness), 1 + bonus * (1 - narrowness)
    uncertainty = jax.tree.map(lambda by_row: by_row[..., order], field.variance_uncertainty)
    at_rungs, level_at = tabulated_levels(uncertainty, widths)
    return _Rows(
        mesh=mesh,
        angles=(speeds[1:] + speeds[:-1]) / 2 * jnp.diff(jnp.log(widths)),
        # The gradient of `jnp.max` is 0 / 0 if XLA rounds its operand in two ways.
        portions=portions / portions[jnp.argmax(portions)],
        tails=jax.tree.map(lambda by_row: by_row[order], field.tails),
        at_rungs=at_rungs,
        level_at=level_at,
    )
