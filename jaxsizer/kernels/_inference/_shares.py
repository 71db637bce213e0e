"""Give every row of a map its share of `alpha`.

At a share p, a row's threshold is the one that its statistic passes with chance p. Neighbouring
rows are alike, so the map's chance of any colour is less than the sum of its rows'. Of two rows an
angle δ apart, only a part erf(cδ / √8) of the excursions above c are not common to both: that is
Hannig and Marron's (2006) count along a row, taken across the rows.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf

from jaxsizer.kernels._core._arithmetic import divide, dot, log_chance
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._inference._excursions import (
    Level,
    Mesh,
    known_level,
    mesh_of,
    uncertain_level,
)
from jaxsizer.kernels._inference._field import Field, Tails
from jaxsizer.kernels._inference._ladder import (
    KNOWN_RUNGS,
    UNCERTAIN_RUNGS,
    Ladder,
    lines_through,
    rung_levels,
)
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

Out = TypeVar("Out")

# A window much wider than the data hardly changes as it moves. For even x its roughness tends to
# (extent / h)² over this: the squared norm of Legendre's monic line over that of his parabola.
_WIDE_WINDOW = 15
# Rows that span the data are nearly one test, so that a larger share for them costs the others
# little. This much more finds a faint line 3 times in 100 more often, and a narrow bump once less.
_WIDE_BONUS = 0.6
# An average over fitted models is too bold in the rows that rest on the slowest noise, of which a
# series says least: with their full share, AR(0.9) at n = 100 gets 6%. Rows wider than about this
# part of the data keep only so much of their share, and nobody gets the rest.
_SLOW, _SLOW_PART = 0.15, 0.6
_LARGEST_SHARE = 4.0  # in expected excursions; even one row is then coloured 98 times in 100
_COARSE_RUNGS = 12  # that share out a fitted noise's alpha; an error there only shifts the shares


class _Rows(NamedTuple):
    """One level's rows, from the narrowest up."""

    mesh: Mesh
    angles: Array  # between neighbours
    portions: Array  # of the largest share
    kept: Array  # of that, if the noise is fitted
    tails: Tails | None
    uncertainty: VarianceUncertainty | None

    def levels(self, c: Array) -> Level:
        """Return the rows' levels with axes model, row. A known variance is one model."""
        if self.uncertainty is None:
            return known_level(c[None])
        return uncertain_level(c, self.uncertainty)

    def average(self, by_model: Array) -> Array:
        if self.uncertainty is None:
            return by_model[0]
        return dot(self.uncertainty.probabilities, by_model)

    def each_rung(self, function: Callable[..., Out], *rungs: Any) -> Out:
        """Vmap a function, or with many models loop, which keeps their arrays in the cache."""
        if self.uncertainty is None:
            return jax.vmap(function)(*rungs)
        looped: Out = lax.map(lambda rung: function(*rung), rungs)
        return looped

    def share_at(self, c: Array) -> Array:
        """Return the share that puts each row's threshold at c. An empty row counts as a pixel."""
        level = self.levels(c * jnp.ones_like(self.portions))
        expected = jnp.maximum(jax.vmap(self.mesh.along_rows)(level), level.tail)
        return self.average(expected if self.uncertainty is None else -jnp.expm1(-expected))

    def chance(self, c: Array, scope: Scope) -> Array:
        """Return the chance of passing these thresholds, in the map or in each row."""
        level = self.levels(c if self.tails is None else self.tails.normal_level(c))
        expected = jax.vmap(self.mesh.along_rows)(level)
        if scope == "map":
            # The height of an excursion, under the models that give the most of them.
            height = divide(self.average(expected * level.height), self.average(expected))
            common = 1 - erf((height[1:] + height[:-1]) / 2 * self.angles / math.sqrt(8))
            twice = common[None] * jnp.minimum(expected[:, 1:], expected[:, :-1])
            expected = jnp.sum(expected, 1, keepdims=True) - jnp.sum(twice, 1, keepdims=True)
        return self.average(-jnp.expm1(-expected))


def share_ladders(field: Field) -> dict[Scope, Ladder]:
    """Tabulate one level's thresholds against the chance of colour in the map, and in each row."""
    order, known = jnp.argsort(field.bandwidths), field.variance_uncertainty is None
    rows, back = _ascending_rows(field, order), jnp.argsort(order)
    heights = rung_levels(KNOWN_RUNGS if known else _COARSE_RUNGS, field.grid)
    surprise = lax.cummax(-log_chance(rows.each_rung(rows.share_at, heights)))
    rungs = rung_levels(KNOWN_RUNGS if known else UNCERTAIN_RUNGS, field.grid)
    log_shares = (math.log(_LARGEST_SHARE) if known else 0) - rungs[:, None] ** 2 / 2

    def thresholds(portions: Array) -> Array:
        wanted = -log_shares - jnp.log(portions)[None]
        return jnp.sqrt(jax.vmap(lines_through, (1, None, 1), 1)(surprise, heights**2, wanted))

    def ladder(scope: Scope, portions: Array) -> Ladder:
        c = thresholds(portions)
        chances = rows.each_rung(lambda rung: rows.chance(rung, scope), c)
        # No row gets more than all of alpha, however little the others can spend.
        chances = jnp.maximum(chances, jnp.exp(log_shares))
        found = Ladder.of(c if known else thresholds(portions * rows.kept), chances)
        return Ladder(*jnp.stack(found)[..., back])

    return {"map": ladder("map", rows.portions), "row": ladder("row", jnp.ones_like(rows.portions))}


def _ascending_rows(field: Field, order: Array) -> _Rows:
    widths, roughness = field.bandwidths[order], jnp.maximum(field.roughness, 0)[order]
    mesh = mesh_of(field.tested[order], field.grid, widths, roughness)
    narrowness = kept = jnp.ones_like(widths)
    if field.extent is not None:
        spans = jnp.asarray(field.extent, widths.dtype) / widths
        narrowness = divide(spans**2, spans**2 + _WIDE_WINDOW * roughness)
        kept = _SLOW_PART + (1 - _SLOW_PART) * (1 - 1 / (1 + (_SLOW * spans) ** 4))
        # The whole row bounds the length of any part of it.
        whole = jnp.maximum(spans, jnp.ptp(field.grid) / widths) * jnp.sqrt(roughness * narrowness)
        mesh = mesh._replace(lengths=jnp.minimum(mesh.lengths, whole))
    speeds, portions = jnp.sqrt(roughness * narrowness), 1 + _WIDE_BONUS * (1 - narrowness)
    uncertainty = field.variance_uncertainty
    return _Rows(
        mesh=mesh,
        angles=(speeds[1:] + speeds[:-1]) / 2 * jnp.diff(jnp.log(widths)),
        portions=portions / jnp.max(portions),
        kept=kept,
        tails=jax.tree.map(lambda by_row: by_row[order], field.tails),
        uncertainty=None
        if uncertainty is None
        else uncertainty._replace(ratios=uncertainty.ratios[:, order]),
    )
