"""The pseudo-data iteration of Park, Lee and Hannig (2010), Appendix A, as printed.

One curve is fed back through the least-squares smoother: f ← S(f + ψ(y − f) / 2). The paper leaves
ψ open. Here it is σ times the derivative of the check loss rounded over σ / 4, where σ is the
noise scale: the sharpest corner at which the iteration still contracts.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import gmres

from jaxsizer.kernels._core._arithmetic import STEP_ERRORS, epsilon
from jaxsizer.kernels._smoothing._problem import LocalModel, LocalProblem, QuantileFit, Stopping
from jaxsizer.kernels._smoothing._smoother import LocalFit, smooth
from jaxsizer.kernels._sums._plan import DIRECT

_CORNER = 0.25  # in noise scales
# The iteration contracts slowly, so the distance left is several steps. Hence the steps must fall
# to this share of the tolerance.
_STEP_SHARE = 0.1
_CLIPPED = 0.02  # of each tail at the start, since a step moves the curve by under σ
_GMRES_ERRORS, _GMRES_RESTARTS = 1e3, 20  # its tolerance, in rounding errors, and its limit


class _Iteration(NamedTuple):
    curve: Array
    converged: Array
    iterations: Array


def global_fit(model: LocalModel, problem: LocalProblem, stopping: Stopping) -> QuantileFit:
    """Return the fixed point of each row, with axes bandwidth, location."""
    sample, scales, grid, quantile = problem.sample, problem.scales, problem.grid, problem.quantile
    sigma = jnp.sum(sample.weights * scales) / jnp.sum(sample.weights)

    def smoothed(values: Array, at: Array, widths: Array) -> LocalFit:
        fit = smooth(
            sample.with_y(values),
            at,
            widths[None],
            model.degree,
            binning=DIRECT,
            kernel=model.kernel,
            window_size=model.window_size,
        )
        return LocalFit(fit.fit[0], fit.derivative[0])

    def pseudo_data(curve: Array) -> Array:
        share = jnp.clip((sample.y - curve) / (_CORNER * sigma), -1, 1)
        return curve + sigma * share * jnp.where(share > 0, quantile, 1 - quantile) / 2

    def row(widths: Array) -> QuantileFit:
        own_widths = jnp.interp(sample.x, grid, widths)

        def refit(values: Array) -> Array:
            fit = smoothed(values, sample.x, own_widths).fit
            return jnp.where(jnp.isnan(fit), values, fit)

        def advance(last: _Iteration) -> _Iteration:
            curve = lax.stop_gradient(refit(pseudo_data(last.curve)))
            moved = jnp.max(jnp.where(sample.used, jnp.abs(curve - last.curve), 0))
            rounding = STEP_ERRORS * epsilon(curve) * jnp.max(jnp.abs(curve))
            allowed = _STEP_SHARE * stopping.tolerance * _CORNER * sigma + rounding
            return _Iteration(curve, moved <= allowed, last.iterations + 1)

        tails = jnp.array([_CLIPPED, 1 - _CLIPPED])
        ends = jnp.nanquantile(jnp.where(sample.used, sample.y, jnp.nan), tails)
        start = refit(jnp.clip(sample.y, *ends.astype(sigma.dtype)))
        end = lax.while_loop(
            lambda last: ~last.converged & (last.iterations < stopping.max_iterations),
            advance,
            _Iteration(lax.stop_gradient(start), jnp.asarray(False), jnp.int32(0)),
        )
        curve = lax.custom_root(
            lambda curve: refit(pseudo_data(curve)) - curve,
            end.curve,
            lambda _, solution: solution,
            _solve_linear,
        )
        line = smoothed(pseudo_data(curve), grid, widths)
        return QuantileFit(
            fit=line.fit,
            derivative=line.derivative,
            converged=jnp.broadcast_to(end.converged, grid.shape),
            iterations=jnp.broadcast_to(end.iterations, grid.shape),
        )

    fits: QuantileFit = lax.map(row, problem.bandwidths)
    return fits


def _solve_linear(linear: Callable[[Array], Array], vector: Array) -> Array:
    def solve(linear: Callable[[Array], Array], vector: Array) -> Array:
        tolerance = _GMRES_ERRORS * epsilon(vector)
        solution: Array = gmres(linear, vector, tol=tolerance, maxiter=_GMRES_RESTARTS)[0]
        return solution

    # GMRES scales its tolerance by the vector, which reverse mode must not see as part of the map.
    found: Array = lax.custom_linear_solve(linear, vector, solve, solve)
    return found
