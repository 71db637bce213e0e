"""The pseudo-data iteration of Park, Lee and Hannig (2010), Appendix A, as printed.

One curve is fed back through the least-squares smoother: f ← S(f + ψ(y − f) / 2). The paper leaves
ψ open. Here it is σ times the derivative of the check loss rounded over σ / 4, where σ is the
noise scale: the sharpest corner at which the iteration still contracts.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import gmres

from jaxsizer.kernels._core._xla import epsilon
from jaxsizer.kernels._smoothing._rounded_fit import Problem
from jaxsizer.kernels._smoothing._smoother import LocalFit, smooth

_CORNER = 0.25


def global_fit(
    problem: Problem, degree: int, kernel: str, size: int | None, limits: tuple[Array, Array]
) -> tuple[Array, Array, Array, Array]:
    """Return the fit, its slope, `converged` and `iterations`, with axes bandwidth, location."""
    sample, scales, grid, bandwidths, quantile, _ = problem
    sigma = jnp.sum(sample.weights * scales) / jnp.sum(sample.weights)

    def smoothed(values: Array, at: Array, widths: Array) -> LocalFit:
        fit = smooth(sample._replace(y=values), at, widths[None], degree, kernel, None, size)
        return LocalFit(fit.fit[0], fit.derivative[0])

    def pseudo_data(curve: Array) -> Array:
        share = jnp.clip((sample.y - curve) / (_CORNER * sigma), -1, 1)
        return curve + sigma * share * jnp.where(share > 0, quantile, 1 - quantile) / 2

    def row(widths: Array) -> tuple[Array, Array, Array, Array]:
        own_widths = jnp.interp(sample.x, grid, widths)

        def refit(values: Array) -> Array:
            fit = smoothed(values, sample.x, own_widths).fit
            return jnp.where(jnp.isnan(fit), values, fit)

        def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            curve = lax.stop_gradient(refit(pseudo_data(state[0])))
            moved = jnp.max(jnp.where(sample.used, jnp.abs(curve - state[0]), 0))
            rounding = 8 * epsilon(curve) * jnp.max(jnp.abs(curve))
            return curve, moved <= 0.1 * limits[0] * _CORNER * sigma + rounding, state[2] + 1

        # A mean that no outlier can pull far, since each step moves the curve by under σ.
        ends = jnp.nanquantile(jnp.where(sample.used, sample.y, jnp.nan), jnp.array([0.02, 0.98]))
        start = refit(jnp.clip(sample.y, *ends.astype(sigma.dtype)))
        curve, converged, iterations = lax.while_loop(
            lambda state: ~state[1] & (state[2] < limits[1]),
            advance,
            (lax.stop_gradient(start), jnp.asarray(False), jnp.int32(0)),
        )
        curve = lax.custom_root(
            lambda curve: refit(pseudo_data(curve)) - curve,
            curve,
            lambda _, solution: solution,
            lambda linear, vector: gmres(linear, vector, tol=1e3 * epsilon(vector), maxiter=20)[0],
        )
        flags = (jnp.broadcast_to(flag, grid.shape) for flag in (converged, iterations))
        return *smoothed(pseudo_data(curve), grid, widths), *flags  # type: ignore[return-value]

    result: tuple[Array, Array, Array, Array] = jax.lax.map(row, bandwidths)
    return result
