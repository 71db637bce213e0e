"""Critical values that treat all rows alike, by three rules, and the p-values that go with them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf, ndtri
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._inference._excursions import (
    Mesh,
    known_level,
    level_of,
    mesh_of,
)
from jaxsizer.kernels._inference._ladder import Ladder, rung_levels
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

# A threshold is found by bisection, up to twice this far above the pointwise one. With a known
# variance that goes to 3e-11. An average over many models is dear, and 0.002 is enough for it.
_FIRST_STEP, _KNOWN_BISECTIONS, _UNCERTAIN_BISECTIONS = 16, 40, 14
_LONGEST_STEP = 0.01  # after that, if there is a root


def scale_space_threshold(
    tested: Array,
    grid: Array,
    bandwidths: Array,
    alpha: ArrayLike,
    scope: Scope,
    roughness: ArrayLike,
    uncertainty: VarianceUncertainty | None = None,
) -> Array:
    """Return the thresholds at which the expected Euler characteristic is `alpha`.

    `roughness` is a number, or one for each row. With `uncertainty`, it is the chance averaged
    over the noise models that equals `alpha`.
    """
    if scope == "pixel" and uncertainty is None:
        return jnp.full_like(bandwidths, _pointwise(alpha, grid))
    chance = _chance(mesh_of(tested, grid, bandwidths, roughness), scope, uncertainty)

    def halve(i: Array, low: Array) -> Array:
        middle = low + _FIRST_STEP * jnp.exp2(-i.astype(low.dtype))
        return jnp.where(chance(middle) > alpha, middle, low)

    steps = jnp.int32(_KNOWN_BISECTIONS if uncertainty is None else _UNCERTAIN_BISECTIONS)
    start = jnp.full_like(bandwidths, _pointwise(alpha, grid) if uncertainty is None else 0)
    threshold = lax.stop_gradient(loops.fori_loop(jnp.int32(0), steps, halve, start))
    # A Newton step gives the root its last digits, and its derivatives. A map with no tested pixel
    # has no root, and keeps the start.
    reached, slope = jax.jvp(chance, (threshold,), (jnp.ones_like(threshold),))
    step = divide(reached - alpha, -lax.stop_gradient(slope))
    return jnp.where(
        jnp.abs(step) < _LONGEST_STEP, threshold + step, jnp.where(step < 0, start, threshold)
    )


def scale_space_ladder(
    mesh: Mesh, scope: Scope, uncertainty: VarianceUncertainty | None = None
) -> Ladder:
    """Tabulate the chance that `scale_space_threshold` sets to `alpha`."""
    rungs = rung_levels(mesh.counts)
    thresholds = rungs[:, None] * jnp.ones_like(mesh.counts)[None]
    return Ladder.of(thresholds, jax.vmap(_chance(mesh, scope, uncertainty))(thresholds))


def _chance(
    mesh: Mesh, scope: Scope, uncertainty: VarianceUncertainty | None
) -> Callable[[Array], Array]:
    """Return the function from the rows' thresholds to the chance of a false alarm."""

    def chance(c: Array) -> Array:
        level = level_of(c, uncertainty)
        if scope == "pixel":
            return level.tail
        return mesh.along_rows(level) if scope == "row" else mesh.over_map(level)

    return chance


def hannig_marron_counts(grid: Array, bandwidths: Array, roughness: ArrayLike) -> Array:
    """Return each row's count of independent tests (Hannig and Marron, 2006).

    A row of g locations, Δ apart, holds θg tests, with θ = 2Φ(√(I·log g)·Δ / h) − 1.
    `roughness`, a number or one for each row, is 2I.
    """
    if len(grid) == 1:
        return jnp.ones_like(bandwidths)
    spacing = jnp.asarray(jnp.gradient(jnp.sort(grid)))
    rate = root(jnp.asarray(roughness, grid.dtype) * math.log(len(grid))) / (2 * bandwidths)
    return jnp.sum(erf(rate[:, None] * spacing[None]), axis=1)


class IndependentTests(NamedTuple):
    """A rule that takes each row for m independent tests.

    Chaudhuri and Marron (1999) put the threshold at Φ⁻¹((1 + (1 − alpha)^(1/m)) / 2). Hannig and
    Marron (2006) give half of `alpha` to each sign, which puts it at Φ⁻¹((1 − alpha/2)^(1/m)).
    """

    counts: Array
    signs: int  # among which `alpha` is shared: 1 or 2

    def threshold(self, alpha: ArrayLike, scope: Scope) -> Array:
        chance = jnp.asarray(alpha, self.counts.dtype) / self.signs
        each = -jnp.expm1(jnp.log1p(-chance) / self._covered(scope))
        return -ndtri(each * self.signs / 2)

    def p_values(self, statistic: Array, scope: Scope) -> Array:
        each = jnp.minimum(
            known_level(jnp.abs(statistic)).tail / self.signs, 1 - epsilon(statistic)
        )
        chance = -jnp.expm1(jnp.log1p(-each) * self._covered(scope)[:, None])
        return jnp.minimum(self.signs * chance, 1)

    def _covered(self, scope: Scope) -> Array:
        counts = jnp.maximum(self.counts, 1)
        total = {"map": jnp.sum(counts), "row": counts, "pixel": jnp.ones_like(counts)}[scope]
        return total * jnp.ones_like(counts)


def _pointwise(alpha: ArrayLike, like: Array) -> Array:
    return -ndtri(jnp.asarray(alpha, like.dtype) / 2)
