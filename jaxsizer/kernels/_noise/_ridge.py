"""The constrained ridge estimate of the autocovariance (Park, Hannig and Kang, 2009, §3.2).

The paper's n² equations collapse to one for each lag, so the Hessian is banded. The solver
alternates accelerated projected gradient steps, which find the constraints that bind, with an
exact solve on that face of the cone γ₀ ≥ ∣γₖ∣.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, lagged_products, shifted
from jaxsizer.kernels._core._options import RIDGE_ORDERS, Norm, check_option
from jaxsizer.kernels._core._public import public_kernel, with_usual_promotion
from jaxsizer.kernels._core._sample import as_steps
from jaxsizer.kernels._solvers._banded import factor_banded, multiply_banded, solve_banded

_ROUND = 50  # gradient steps between exact solves; it sets the work, not the answer
_SHORTEST_STEP = 1e-9  # along a face, below which the search for a lower objective gives up
_SETTLED_ERRORS = 64  # a gradient step within so many rounding errors moves nothing
# The Hessian's condition number is about n·16^order / λ. Times the rounding error, that bounds the
# relative error of the estimate, which must be below this.
_MOST_ERROR = 0.02


class AutocovarianceFit(NamedTuple):
    """An autocovariance by lag, and how its solver ended."""

    values: Array
    converged: Array
    iterations: Array


class _Iterates(NamedTuple):
    current: Array
    previous: Array


class _QuadraticProgram(NamedTuple):
    """Minimise ½ γᵀHγ − targetᵀγ + Σ λₖ∣γₖ∣ over the cone."""

    bands: list[Array]
    target: Array
    l1_penalty: Array

    def gradient(self, gamma: Array) -> Array:
        return multiply_banded(self.bands, gamma) - self.target

    def steepest_curvature(self) -> Array:
        sizes = [jnp.abs(band) for band in self.bands]
        return jnp.max(multiply_banded(sizes, jnp.ones_like(self.target)))


@public_kernel(static_argnames=("difference_order", "norm"))
def autocovariance(
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    penalty: ArrayLike = 1.0,
    difference_order: int = 1,
    lag_power: ArrayLike = 1.0,
    norm: Norm = "l2",
    max_iterations: ArrayLike = 20_000,
) -> AutocovarianceFit:
    """Estimate the noise's autocovariance from differences of y, which a smooth trend leaves alone.

    For first differences, with cₖ the mean product of differences k apart and mₖ the number of
    such pairs, it minimises Σ mₖ(cₖ − 2γₖ + γₖ₋₁ + γₖ₊₁)² + λ Σ kγₖ² under γ₀ ≥ ∣γₖ∣. That is the
    estimate of Park, Hannig and Kang (2009, §3.2).

    It has forward and reverse gradients in y, `penalty` and `lag_power`.

    Args:
        y: One value for each step of time, shape (n,).
        weights: Shape (n,). 0 marks a missing or padded step; other values count alike.
        penalty, difference_order, lag_power, norm: As for `jaxsizer.autocovariance`.
        max_iterations: Give up after this many gradient steps.

    Returns:
        `values` at lags 0 to n − 1. `converged` is also false if the precision is too low for so
        long a series or so small a penalty.

    Example:
        >>> import jax
        >>> from jaxsizer import kernels
        >>> noise = 2 * jax.random.normal(jax.random.key(0), (2000,))
        >>> round(float(kernels.autocovariance(noise).values[0]))
        4
    """
    check_option("difference_order", difference_order, RIDGE_ORDERS)
    check_option("norm", norm, Norm)
    y, weights = as_steps(y, weights)
    differences, known = y, weights > 0
    for _ in range(difference_order):
        differences, known = shifted(differences, 1) - differences, shifted(known, 1) & known
    sides = jnp.full_like(y, 2).at[0].set(1)  # a lag's equations lie both sides of the diagonal
    sums = sides * lagged_products(jnp.where(known, differences, 0))
    counts = sides * jnp.round(lagged_products(known.astype(y.dtype)))
    # Work in units of the noise variance, so that the L1 penalty does not depend on y's own.
    unit = divide(sums[0], counts[0]) / math.comb(2 * difference_order, difference_order)

    rows = _equations(difference_order, y)
    bands = [
        sum(shifted(counts * rows[j] * rows[j + gap], -j) for j in rows if j + gap in rows)
        for gap in range(2 * difference_order + 1)
    ]
    target = sum(shifted(divide(sums, unit) * row, -j) for j, row in rows.items())
    lags = jnp.arange(len(y), dtype=y.dtype)
    penalty, power = jnp.asarray(penalty, y.dtype), jnp.asarray(lag_power, y.dtype)
    cost = jnp.where(lags > 0, penalty * jnp.maximum(lags, 1) ** power, 0)
    ridge, l1_penalty = (cost, 0 * cost) if norm == "l2" else (0 * cost, cost / 2)
    diagonal, *others = map(jnp.asarray, bands)
    program = _QuadraticProgram([diagonal + ridge, *others], jnp.asarray(target), l1_penalty)

    fit = _minimise(program, jnp.asarray(max_iterations, jnp.int32))
    resolved = counts[0] * 16**difference_order * epsilon(y) < _MOST_ERROR * penalty
    return AutocovarianceFit(unit * fit.values, fit.converged & resolved, fit.iterations)


def project_onto_cone(gamma: Array) -> Array:
    """Return the nearest point with γ₀ ≥ ∣γₖ∣: γ₀ rises to meet the lags that it clips."""
    sizes = jnp.abs(gamma[1:])

    def rise(top: _Iterates) -> _Iterates:
        over = sizes > top.current
        mean = (gamma[0] + jnp.sum(jnp.where(over, sizes, 0))) / (
            1 + jnp.sum(over, dtype=sizes.dtype)
        )
        return _Iterates(jnp.maximum(mean, top.current), previous=top.current)

    start = _Iterates(jnp.maximum(gamma[0], 0), previous=jnp.full_like(gamma[0], -1))
    top = loops.while_loop(lambda top: top.current > top.previous, rise, start).current
    return jnp.clip(gamma, -top, top).at[0].set(top)


def _equations(order: int, like: Array) -> dict[int, Array]:
    """Return the coefficient of γₖ₊ⱼ in lag k's equation, by j, with γ₋ₖ folded onto γₖ."""
    lags = jnp.arange(len(like))
    taps = {j: (-1) ** abs(j) * math.comb(2 * order, order + j) for j in range(-order, order + 1)}
    rows = {j: jnp.where(lags + j >= 0, tap, 0).astype(like.dtype) for j, tap in taps.items()}
    for k in range(order):
        for j in range(-order, -k):
            rows[-2 * k - j] = rows[-2 * k - j].at[k].add(taps[j])
    return rows


def _face_step(program: _QuadraticProgram, gamma: Array, right_side: Array) -> Array:
    """Solve H step = `right_side`, moving the lags at ±γ₀ as one, and no penalised zero."""
    zero = (gamma == 0) & (program.l1_penalty > 0)
    tied = jnp.where(jnp.abs(gamma) >= gamma[0], jnp.sign(gamma), 0).at[0].set(1)
    free = (tied == 0) & ~zero
    bands = [jnp.where(free & shifted(free, j), band, 0) for j, band in enumerate(program.bands)]
    bands[0] = jnp.where(free & (bands[0] > 0), bands[0] * (1 + 4 * epsilon(gamma)), 1)
    factors, coupling = factor_banded(bands), multiply_banded(program.bands, tied)
    alone, response = (solve_banded(factors, jnp.where(free, v, 0)) for v in (right_side, coupling))
    together = tied - response
    step: Array = alone + together * divide(
        jnp.sum(together * right_side), jnp.sum(together * coupling)
    )
    return step


@jax.custom_jvp
def _minimise(program: _QuadraticProgram, max_iterations: Array) -> AutocovarianceFit:
    import optax  # here, so that no other map waits for it

    rate = divide(1, program.steepest_curvature())
    optimiser = optax.sgd(rate)
    settings = optimiser.init(program.target)

    def descend(gamma: Array) -> Array:
        updates, _ = optimiser.update(program.gradient(gamma), settings)
        moved = jnp.asarray(optax.apply_updates(gamma, updates))
        return project_onto_cone(
            moved - jnp.clip(moved, -rate * program.l1_penalty, rate * program.l1_penalty)
        )

    def accelerate(step: Array, points: _Iterates) -> _Iterates:
        """Take a step of Nesterov's method, whose momentum is k / (k + 3)."""
        k = step.astype(rate.dtype)
        ahead = optax.incremental_update(points.current, points.previous, 1 + k / (k + 3))
        return _Iterates(descend(ahead), previous=points.current)

    def polish(gamma: Array) -> Array:
        """Go as far towards the face's minimum as lowers the objective."""
        slope = program.gradient(gamma)
        step = _face_step(program, gamma, -slope - program.l1_penalty * jnp.sign(gamma))

        def move(length: Array) -> Array:
            moved = gamma + length * step
            return project_onto_cone(jnp.where(program.l1_penalty * moved * gamma < 0, 0, moved))

        def worse(length: Array) -> Array:
            change = move(length) - gamma
            smooth = change * (slope + multiply_banded(program.bands, change) / 2)
            absolute = program.l1_penalty * (jnp.abs(gamma + change) - jnp.abs(gamma))
            return ~(jnp.sum(smooth + absolute) <= 0) & (length > _SHORTEST_STEP)

        length = loops.while_loop(worse, lambda length: length / 2, jnp.ones_like(rate))
        return jnp.where(length > _SHORTEST_STEP, move(length), gamma)

    def settled(gamma: Array) -> Array:
        size = jnp.maximum(gamma[0], 1)
        return jnp.max(jnp.abs(descend(gamma) - gamma)) <= _SETTLED_ERRORS * epsilon(gamma) * size

    def run_round(fit: AutocovarianceFit) -> AutocovarianceFit:
        spent, start = fit.iterations, _Iterates(fit.values, fit.values)
        steps = jnp.where(spent < 0, 0, jnp.minimum(_ROUND, max_iterations - spent))
        gamma = polish(loops.fori_loop(jnp.int32(0), steps, accelerate, start).current)
        return AutocovarianceFit(gamma, settled(gamma), jnp.maximum(spent, 0) + steps)

    # The first round only solves without the constraints, which is usually the answer.
    white = jnp.zeros_like(program.target).at[0].set(1)
    return loops.while_loop(
        lambda fit: ~fit.converged & (fit.iterations < max_iterations),
        run_round,
        AutocovarianceFit(white, converged=jnp.asarray(False), iterations=jnp.int32(-1)),
    )


@_minimise.defjvp
@with_usual_promotion
def _minimise_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    """Differentiate the optimality condition on the solution's face."""
    (program, max_iterations), (program_tangent, _) = primals, tangents
    fit = _minimise(program, max_iterations)

    def downhill(program: _QuadraticProgram) -> Array:
        return -program.gradient(fit.values) - program.l1_penalty * jnp.sign(fit.values)

    _, change = jax.jvp(downhill, (program,), (program_tangent,))
    still = jax.tree.map(jax.custom_derivatives.zero_from_primal, fit)
    return fit, still._replace(values=_face_step(program, fit.values, change))
