"""Put quantile curves that cross in the order of their levels."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._public import public_kernel


@public_kernel()
def rearrange(curves: Any, quantiles: ArrayLike, *, by: ArrayLike | None = None) -> Any:
    """Sort the levels' fits at each location, so that the k-th lowest level has the k-th lowest.

    That never takes them further from the true quantiles (Chernozhukov, Fernández-Val and
    Galichon, 2010). A NaN keeps its own level, and the other fits share out the rest.

    Args:
        curves: Fits with the level on their first axis. With `by`, any pytree of such arrays.
        quantiles: The levels, shape (Q,), in any order.
        by: The fits to sort, if `curves` holds what goes with them, such as their slopes.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> kernels.rearrange(jnp.array([[1.0, 5.0], [2.0, 3.0]]), [0.1, 0.9]).tolist()
        [[1.0, 3.0], [2.0, 5.0]]
    """
    if by is None:
        curves = by = jnp.asarray(curves)
    fit, levels = jnp.asarray(by), jnp.asarray(quantiles)
    if levels.ndim != 1 or fit.shape[:1] != levels.shape:
        raise ValueError(
            f"the fits must have one entry of their first axis for each level; got shape "
            f"{fit.shape}, and quantiles of shape {levels.shape}"
        )
    by_level = jnp.argsort(levels, stable=True)
    fit = fit[by_level]
    # Both orders put the missing fits last, as they stood.
    ascending, receiving = (jnp.argsort(v, axis=0, stable=True) for v in (fit, jnp.isnan(fit)))
    source = jnp.put_along_axis(ascending, receiving, ascending, axis=0, inplace=False)
    source = by_level[source][jnp.argsort(by_level)]

    def moved(values: Array) -> Array:
        if values.shape != fit.shape:
            raise ValueError(f"curves must have the shape of by, {fit.shape}; got {values.shape}")
        return jnp.take_along_axis(values, source, axis=0)

    return jax.tree.map(moved, curves)
