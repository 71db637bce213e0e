"""Choose a quantile spline's penalty by generalised cross-validation on its pseudo-data."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import divide, epsilon
from jaxsizer.kernels._curves._nodes import Nodes, as_nodes
from jaxsizer.kernels._curves._selection import Choice, choose
from jaxsizer.kernels._curves._spline import paired, quantile_spline, spline_chain
from jaxsizer.kernels._solvers._riccati import factor_chain, hat_trace, solve_chain

_CANDIDATES, _ROUNDS = 32, 8
_CAUTION = 1.4  # the price of a degree of freedom; at 1, GCV now and then runs off to no smoothing


@jax.jit(static_argnames=("presorted",))
def select_spline_penalty(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    presorted: bool = False,
) -> Choice:
    """Choose the penalty of `quantile_spline` for each level, assuming independent noise.

    The pseudo-data of a fit g are g + ψ(y − g) / f, where ψ is the check loss's slope and f the
    residuals' density at 0. The least-squares spline of them behaves as the quantile spline does,
    so its GCV picks the next penalty. That is done eight times, starting from a line.

    Returns:
        A `Choice` of the last round's 32 candidates, with their GCV and degrees of freedom.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = jnp.sin(4 * x) + 0.3 * jax.random.normal(jax.random.key(0), (200,))
        >>> choice = kernels.select_spline_penalty(x, y, 0.5)
        >>> bool(5 < choice.degrees_of_freedom[choice.criterion.argmin()] < 20)
        True
    """
    nodes = lax.stop_gradient(as_nodes(x, y, weights, presorted))
    trend, spread = nodes.detrended(1)
    strides, variances = spline_chain(nodes.x)
    used, extent = nodes.weights > 0, nodes.x[-1] - nodes.x[0]
    count, total = jnp.sum(used, dtype=trend.dtype), jnp.sum(nodes.weights)
    curvature = paired(nodes.weights / total)[:, None, None]
    # A least-squares spline at this roughness has about 1 / (2√2 × its fourth root) degrees.
    most = jnp.clip(count / 4, 4, 2000)
    stiffness = jnp.geomspace((8**0.5 * most) ** -4, 1, _CANDIDATES, dtype=trend.dtype)
    freedom = lax.map(lambda price: hat_trace(strides, curvature, variances / price), stiffness)

    def at_level(level: Array) -> Choice:
        def improve(_: Any, last: Choice) -> Choice:
            fit = quantile_spline(
                *nodes[:2], last.best, level, weights=nodes.weights, presorted=True
            )
            residuals = nodes.y - fit.fit
            sparsity = jnp.maximum(_sparsity(nodes, residuals, level), epsilon(trend) * spread)
            slope = divide(fit.scores, nodes.weights)
            pseudo = jnp.where(used, (fit.fit - trend + sparsity * slope) / spread, 0)

            def error(price: Array) -> Array:
                factors = factor_chain(strides, curvature, variances / price)
                pull = curvature[:, 0] * paired(pseudo)[:, None]
                smooth = solve_chain(factors, pull, 0 * pull).states[0][::2, 0]
                return jnp.sum(nodes.weights * (pseudo - smooth) ** 2) / total

            criterion = lax.map(error, stiffness) / (1 - _CAUTION * freedom / count) ** 2
            return choose(stiffness * total * extent**3 / (2 * sparsity), criterion, freedom)

        line = total * extent**3 / spread
        first = Choice(line, stiffness, stiffness, freedom)
        choice: Choice = lax.fori_loop(0, _ROUNDS, improve, first)
        return choice

    choice: Choice = lax.map(at_level, nodes.vector("quantiles", quantiles))
    return choice if jnp.asarray(quantiles).ndim else jax.tree.map(lambda field: field[0], choice)


def _sparsity(nodes: Nodes, residuals: Array, level: Array) -> Array:
    """Return 1 / f: the slope of the residuals' quantile function, over Bofinger's bandwidth."""
    # Points that the fit passes through would make the density look high, and the next fit rougher.
    sizes = jnp.where(nodes.weights > 0, jnp.abs(residuals), 0)
    used = sizes > epsilon(sizes) ** 0.25 * jnp.mean(sizes)
    used = jnp.where(2 * jnp.sum(used) > jnp.sum(nodes.weights > 0), used, nodes.weights > 0)
    count, z = jnp.sum(used, dtype=residuals.dtype), ndtri(level)
    width = (4.5 * norm.pdf(z) ** 4 / (2 * z**2 + 1) ** 2 / count) ** 0.2
    width = jnp.maximum(width, 3 / count)
    ends = jnp.clip(level + jnp.stack([-width, width]), 0, 1)
    ordered = jnp.sort(jnp.where(used, residuals, jnp.inf))
    low, high = ordered[jnp.round(ends * (count - 1)).astype(jnp.int32)]
    # Where most residuals tie, the slope would be 0.
    typical = (jnp.sum(jnp.where(used, jnp.sqrt(jnp.abs(residuals)), 0)) / count) ** 2
    return jnp.maximum((high - low) / (ends[1] - ends[0]), typical / 2)
