"""Evaluate a trend filter or a spline away from the rows that it was fitted at."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import TREND_ORDERS, check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, as_pair, as_vector, checked_hints
from jaxsizer.kernels._smoothing._interpolation import Breakpoints, breakpoints, for_each_curve
from jaxsizer.kernels._smoothing._smoother import LocalFit


@public_kernel(static_argnames=("difference_order",))
def evaluate_trend(
    x: ArrayLike,
    fit: ArrayLike,
    at: ArrayLike,
    *,
    difference_order: int = 3,
    hints: Hints | None = None,
) -> Array:
    """Follow the Lagrange polynomial through the `difference_order` nearest fitted values.

    Away from the knots that is the trend filter's own piece. Beyond the data the end pieces go on.

    Args:
        x, difference_order, hints: As they were for `trend_filter`.
        fit: Its `fit`, shape (..., n).
        at: Where to evaluate, shape (G,).

    Returns:
        Shape (..., G).

    Example:
        >>> from jaxsizer import kernels
        >>> kernels.evaluate_trend([0, 1, 2, 3], [0, 1, 4, 9], [1.5, 4]).tolist()
        [2.25, 16.0]
    """
    check_option("difference_order", difference_order, TREND_ORDERS)
    x, fit = as_pair(x, fit)
    curves, nodes, at = for_each_curve("fit", fit, x), _nodes(x, hints), as_vector("at", at, x)
    before = (difference_order - 1) // 2
    first = jnp.clip(nodes.interval(at) - before, 0, nodes.last + 1 - difference_order)
    near = [first + j for j in range(difference_order)]
    total = jnp.zeros((len(curves), len(at)), x.dtype)
    for node in near:
        others = [nodes.x[other] for other in near if other is not node]
        factors = [(at - other) / (nodes.x[node] - other) for other in others]
        total += curves[:, nodes.rows[node]] * math.prod(factors, start=jnp.ones_like(at))[None]
    return total.reshape(*fit.shape[:-1], -1)


@public_kernel()
def evaluate_spline(
    x: ArrayLike,
    fit: ArrayLike,
    derivative: ArrayLike,
    at: ArrayLike,
    *,
    hints: Hints | None = None,
) -> LocalFit:
    """Follow the cubic Hermite piece between two rows, and a line beyond the data.

    That is the natural cubic spline itself (Green and Silverman, 1994, §2.4).

    Args:
        x, hints: As they were for `quantile_spline`.
        fit, derivative: Its results, shape (..., n).
        at: Where to evaluate, shape (G,).

    Returns:
        `fit` and `derivative`, shape (..., G).

    Example:
        >>> from jaxsizer import kernels
        >>> kernels.evaluate_spline([0, 2], [0, 4], [0, 4], [1, 3]).fit.tolist()
        [1.0, 8.0]
    """
    x, fit = as_pair(x, fit)
    values = for_each_curve("fit", fit, x)
    slopes = for_each_curve("derivative", jnp.asarray(derivative, x.dtype), x)
    nodes, at = _nodes(x, hints), as_vector("at", at, x)
    inside = nodes.inside(at)

    def evaluate(values: Array, slopes: Array) -> LocalFit:
        piece, t = nodes.piece(values[nodes.rows], slopes[nodes.rows], inside)
        return LocalFit(piece.value(t) + piece.slope(t) * (at - inside), piece.slope(t))

    curves = jax.vmap(evaluate)(values, slopes)
    shaped: LocalFit = jax.tree.map(lambda field: field.reshape(*fit.shape[:-1], -1), curves)
    return shaped


def _nodes(x: Array, hints: Hints | None) -> Breakpoints:
    if checked_hints(hints).presorted:
        return breakpoints(x)
    order = jnp.argsort(x)
    nodes = breakpoints(x[order])
    return nodes._replace(rows=order[nodes.rows])
