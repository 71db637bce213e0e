"""Give every row of a map its share of `alpha`.

At a share p, a row's threshold is the one that its statistic passes with chance p. Neighbouring
rows are alike, so the map's chance of any colour is less than the sum of its rows'. Of two rows an
angle δ apart, only a part erf(cδ / √8) of the excursions above c are not common to both: that is
Hannig and Marron's (2006) count along a row, taken across the rows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf

from jaxsizer.kernels._core._arithmetic import divide, log_chance
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._inference._excursions import Level, Mesh, mesh_of, tabulated_levels
from jaxsizer.kernels._inference._field import Field, Tails
from jaxsizer.kernels._inference._ladder import (
    Ladder,
    lines_through,
    rung_levels,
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
    level_at: Callable[[Array], Level]
    signs: float = 1.0  # the share of the two that count

    def share_at(self, c: Array) -> Array:
        """Return the share that puts each row's threshold at c. An empty row counts as a pixel."""
        level = self.level_at(c * jnp.ones_like(self.portions))
        return jnp.maximum(self.mesh.along_rows(level), level.tail)

    def chance(self, c: Array, scope: Scope) -> Array:
        """Return the chance of passing these thresholds, in the map or in each row."""
        level = self.level_at(c if self.tails is None else self.tails.normal_level(c))
        expected = self.mesh.along_rows(level)
        if scope == "map":
            height = (level.height[1:] + level.height[:-1]) / 2
            common = 1 - erf(height * self.angles / math.sqrt(8))
            twice = common * jnp.minimum(expected[1:], expected[:-1])
            expected = jnp.sum(expected, keepdims=True) - jnp.sum(twice, keepdims=True)
        return -jnp.expm1(-expected * self.signs)


def share_ladders(field: Field) -> dict[Scope, Ladder]:
    """Tabulate one level's thresholds against the chance of colour in the map, and in each row."""
    order = jnp.argsort(field.bandwidths)
    rows = _ascending_rows(field, order)
    return _ladders(rows, order, {"map": rows.portions, "row": jnp.ones_like(rows.portions)})


def one_sided_ladder(field: Field) -> Ladder:
    """Tabulate them against the chance of colour in the map, if only one sign counts at a pixel."""
    order = jnp.argsort(field.bandwidths)
    rows = _ascending_rows(field, order)._replace(signs=0.5)
    return _ladders(rows, order, {"map": rows.portions})["map"]


def _ladders(rows: _Rows, order: Array, portions: dict[Scope, Array]) -> dict[Scope, Ladder]:
    back, rungs = jnp.argsort(order), rung_levels(rows.portions)
    surprise = lax.cummax(-log_chance(jax.vmap(rows.share_at)(rungs)))
    log_shares = math.log(_LARGEST_SHARE) - rungs[:, None] ** 2 / 2

    def ladder(scope: Scope) -> Ladder:
        wanted = -log_shares - jnp.log(portions[scope])[None]
        c = jnp.sqrt(jax.vmap(lines_through, (1, None, 1), 1)(surprise, rungs**2, wanted))
        chances = jax.vmap(lambda rung: rows.chance(rung, scope))(c)
        # No row gets more than all of alpha, however little the others can spend.
        chances = jnp.maximum(chances, jnp.exp(log_shares) * rows.signs)
        return Ladder(*jnp.stack(Ladder.of(c, chances))[..., back])

    return {scope: ladder(scope) for scope in portions}


def _ascending_rows(field: Field, order: Array) -> _Rows:
    widths, roughness = field.bandwidths[order], jnp.maximum(field.roughness, 0)[order]
    mesh = mesh_of(field.tested[order], field.grid, widths, roughness)
    narrowness = jnp.ones_like(widths)
    if field.extent is not None:
        spans = jnp.asarray(field.extent, widths.dtype) / widths
        narrowness = divide(spans**2, spans**2 + _WIDE_WINDOW * roughness)
        # The whole row bounds the length of any part of it.
        whole = jnp.maximum(spans, jnp.ptp(field.grid) / widths) * jnp.sqrt(roughness * narrowness)
        mesh = mesh._replace(lengths=jnp.minimum(mesh.lengths, whole))
    bonus = _WIDE_BONUS if field.variance_uncertainty is None else 0
    speeds, portions = jnp.sqrt(roughness * narrowness), 1 + bonus * (1 - narrowness)
    uncertainty = jax.tree.map(lambda by_row: by_row[..., order], field.variance_uncertainty)
    return _Rows(
        mesh=mesh,
        angles=(speeds[1:] + speeds[:-1]) / 2 * jnp.diff(jnp.log(widths)),
        portions=portions / jnp.max(portions),
        tails=jax.tree.map(lambda by_row: by_row[order], field.tails),
        level_at=tabulated_levels(uncertainty),
    )
