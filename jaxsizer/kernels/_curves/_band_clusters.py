"""What clusters do to a band: how many rows are worth one, and the spline's error by clusters."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import dealt_clusters
from jaxsizer.kernels._curves._band_noise import LogCurve

_GROUPS = 128  # into which the clusters are dealt; each costs one more solve of the spline
# Rows of a cluster move a spline together if they lie within about one of its degrees of freedom.
# They are counted in stretches twice as long, at two offsets. Beyond the last, stretches repeat.
_FREEDOM_PER_STRETCH, _STRETCHES = 2.0, 64
_MOST_ABSORBED = 0.5  # of a cluster's total, that the fit is believed to have taken


class BandClusters(NamedTuple):
    groups: Array  # of each row
    sizes: Array  # of its cluster

    @classmethod
    def of(cls, codes: Array, used: Array) -> "BandClusters":
        sizes = jax.ops.segment_sum(used.astype(jnp.int32), codes, len(codes))[codes]
        return cls(dealt_clusters(codes, used, _GROUPS), jnp.where(used, sizes, 0))

    def design_effect(self, scores: Array, leverage: Array) -> LogCurve:
        """Return the variance of the scores' sums by cluster and stretch, over that by rows."""

        def at_offset(offset: Array) -> tuple[Array, Array]:
            totals, taken, rows = self._totals(leverage, offset, scores, leverage, scores**2)[1]
            squares = jnp.sum(totals**2 / (1 - jnp.minimum(taken, _MOST_ABSORBED)))
            return divide(squares, jnp.sum(rows)), divide(jnp.sum(rows**2), jnp.sum(rows) ** 2)

        ratios, concentrations = jax.vmap(at_offset)(jnp.asarray([0, 0.5], scores.dtype))
        return LogCurve(jnp.log(jnp.maximum(jnp.mean(ratios), 1)), jnp.mean(concentrations))

    def variance(self, smooth: Callable[[Array], Array], errors: Array, leverage: Array) -> Array:
        """Return Σₖ (the smooth of the errors of cluster k alone)², as in a jackknife."""
        cells, (taken,) = self._totals(leverage, 0, leverage)
        errors /= 1 - jnp.minimum(taken[cells], _MOST_ABSORBED)

        def add(total: Array, group: Array) -> tuple[Array, None]:
            return total + smooth(jnp.where(self.groups == group, errors, 0)) ** 2, None

        return loops.scan(add, jnp.zeros_like(errors), jnp.arange(_GROUPS, dtype=jnp.int32))[0]

    def _totals(self, leverage: Array, offset: Array | int, *columns: Array) -> tuple[Array, Array]:
        """Return each row's cell, which is a cluster within a stretch, and the cells' totals."""
        stretch = (jnp.cumsum(leverage) / _FREEDOM_PER_STRETCH + offset).astype(jnp.int32)
        cells = self.groups * _STRETCHES + stretch % _STRETCHES
        return cells, jax.ops.segment_sum(jnp.stack(columns, 1), cells, _GROUPS * _STRETCHES).T
