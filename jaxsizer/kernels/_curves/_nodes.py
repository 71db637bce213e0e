"""The rows of a penalised fit, where a missing y still holds a place on the curve."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import Sample, as_sample, epsilon
from jaxsizer.kernels._smoothing._smoother import orthogonal_basis
from jaxsizer.kernels._smoothing._windows import Window


class Nodes(NamedTuple):
    """Rows in the order of x. Those of zero weight keep their places."""

    x: Array
    y: Array
    weights: Array
    order: Array | None  # of the caller's rows

    def vector(self, name: str, values: ArrayLike) -> Array:
        return Sample(*self[:3]).vector(name, values)

    def by_level(self, penalties: ArrayLike, quantiles: ArrayLike) -> tuple[Array, Array]:
        """Return the levels on one axis, and a penalty for each."""
        levels, prices = self.vector("quantiles", quantiles), self.vector("penalties", penalties)
        if len(prices) not in (1, len(levels)):
            raise ValueError(
                "penalties must be a number, or one for each level; for more, use jax.vmap"
            )
        return levels, jnp.broadcast_to(prices, levels.shape)

    def unsorted(self, values: Array) -> Array:
        return values if self.order is None else values.at[..., self.order].set(values)

    def detrended(self, degree: int) -> tuple[Array, Array]:
        """Return the least-squares polynomial, and the mean absolute residual or a small floor."""
        x, y, weights = lax.stop_gradient((self.x, self.y, self.weights))
        weights, extent = weights / jnp.max(weights), x[-1] - x[0]
        offset = (x - (x[0] + x[-1]) / 2) / extent
        columns = {"weight": weights, "y": weights * y}
        window = Window(x[0], extent, offset, jnp.ones_like(x), columns)
        basis = orthogonal_basis(window, degree)
        trend = jnp.asarray(
            sum(c * v for c, v in zip(basis.project(window, "y"), basis.values, strict=True))
        )
        spread = jnp.sum(weights * jnp.abs(y - trend)) / jnp.sum(weights)
        spread = jnp.maximum(spread, epsilon(y) ** 0.5 * jnp.max(jnp.abs(y)))
        return trend, jnp.where(spread > 0, spread, 1)


def as_nodes(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, presorted: bool) -> Nodes:
    checked = as_sample(x, y, weights, presorted=True)
    x = jnp.asarray(x, checked.y.dtype)
    columns = x, checked.y, checked.weights if weights is None else jnp.asarray(weights, x.dtype)
    if presorted:
        return Nodes(*columns, None)
    order = jnp.argsort(x)
    return Nodes(columns[0][order], columns[1][order], columns[2][order], order)
