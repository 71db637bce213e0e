"""The rows of a penalised fit, where a missing y still holds a place on the curve."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._sample import PRESORTED, Hints, as_sample, as_vector, checked_hints
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._window import PointWindow


class Detrended(NamedTuple):
    trend: Array
    spread: Array  # the mean absolute residual, or a small floor
    scaled: Array  # the residuals over that; 0 in the rows of zero weight


class Nodes(NamedTuple):
    """Rows in the order of x. Those of zero weight keep their places."""

    x: Array
    y: Array
    weights: Array
    order: Array | None  # of the caller's rows

    def vector(self, name: str, values: ArrayLike) -> Array:
        return as_vector(name, values, self.y)

    def by_level(self, penalties: ArrayLike, quantiles: ArrayLike) -> tuple[Array, Array]:
        """Return the levels on one axis, and a penalty for each."""
        levels, given = self.vector("quantiles", quantiles), self.vector("penalties", penalties)
        if len(given) not in (1, len(levels)):
            raise ValueError(
                "penalties must be a number, or one for each level; for more, use jax.vmap"
            )
        return levels, jnp.broadcast_to(given, levels.shape)

    def unsorted(self, values: Array) -> Array:
        return values if self.order is None else values.at[..., self.order].set(values)

    def detrended(self, degree: int) -> Detrended:
        """Remove the least-squares polynomial, which no penalty on its differences would touch."""
        x, y, weights = self.x, self.y, self.weights
        weights, extent = weights / jnp.max(weights), x[-1] - x[0]
        offset = (x - (x[0] + x[-1]) / 2) / extent
        columns = {"weight": weights, "y": weights * y}
        window = PointWindow(x[0], extent, offset, jnp.ones_like(x), columns)
        basis = orthogonal_basis(window, degree)
        trend = jnp.asarray(
            sum(c * v for c, v in zip(basis.project(window, "y"), basis.values, strict=True))
        )
        spread = jnp.sum(weights * jnp.abs(y - trend)) / jnp.sum(weights)
        spread = jnp.maximum(spread, epsilon(y) ** 0.5 * jnp.max(jnp.abs(y)))
        spread = jnp.where(spread > 0, spread, 1)
        return Detrended(trend, spread, jnp.where(self.weights > 0, (self.y - trend) / spread, 0))


def as_nodes(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, hints: Hints | None) -> Nodes:
    checked = as_sample(x, y, weights, PRESORTED)
    x = jnp.asarray(x, checked.y.dtype)
    weights = checked.weights if weights is None else jnp.asarray(weights, x.dtype)
    if checked_hints(hints).presorted:
        return Nodes(x, checked.y, weights, order=None)
    order = jnp.argsort(x)
    return Nodes(x[order], checked.y[order], weights[order], order)
