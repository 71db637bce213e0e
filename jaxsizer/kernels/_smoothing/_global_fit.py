"""The pseudo-data iteration of Park, Lee and Hannig (2010), Appendix A, as printed.

One curve is fed back through the least-squares smoother: f ← S(f + ψ(y − f) / 2). The paper leaves
ψ open. Here it is σ times the derivative of the check loss rounded over σ / 4, where σ is the
noise scale: the sharpest corner at which the iteration still contracts.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import STEP_ERRORS, divide, dot, epsilon, root
from jaxsizer.kernels._smoothing._problem import LocalModel, LocalProblem, QuantileFit, Stopping
from jaxsizer.kernels._smoothing._smoother import LocalFit, smooth
from jaxsizer.kernels._sums._plan import DIRECT

_CORNER = 0.25  # in noise scales
# The iteration contracts slowly, so the distance left is several steps. Hence the steps must fall
# to this share of the tolerance.
_STEP_SHARE = 0.1
_CLIPPED = 0.02  # of each tail at the start, since a step moves the curve by under σ
# The linear solve of a derivative: its tolerance in rounding errors, its memory, and its limit.
_SOLVE_ERRORS, _DIRECTIONS, _MOST_SOLVE_STEPS = 1e3, 20, 400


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
        end = loops.while_loop(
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
    # The tolerance is scaled by the vector, which reverse mode must not see as part of the map.
    found: Array = lax.custom_linear_solve(linear, vector, _least_residual, _least_residual)
    return found


def _least_residual(linear: Callable[[Array], Array], vector: Array) -> Array:
    """Solve by generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983).

    JAX's GMRES takes the same steps, but its loops fail the checks of `shard_map`.
    """
    enough = (_SOLVE_ERRORS * epsilon(vector)) ** 2 * dot(vector, vector)

    def advance(last: tuple[Array, ...]) -> tuple[Array, ...]:
        solution, residual, directions, images, count = last
        image = linear(residual)
        shares = dot(images, image)
        direction, image = residual - dot(shares, directions), image - dot(shares, images)
        direction, image = (divide(one, root(dot(image, image))) for one in (direction, image))
        length, slot = dot(image, residual), count % _DIRECTIONS
        kept = directions.at[slot].set(direction), images.at[slot].set(image)
        return solution + length * direction, residual - length * image, *kept, count + 1

    none = jnp.zeros((_DIRECTIONS, len(vector)), vector.dtype)
    start: tuple[Array, ...] = jnp.zeros_like(vector), vector, none, none, jnp.int32(0)
    return loops.while_loop(
        lambda last: (dot(last[1], last[1]) > enough) & (last[4] < _MOST_SOLVE_STEPS),
        advance,
        start,
    )[0]
