"""The constrained ridge estimate of the autocovariance (Park, Hannig and Kang, 2009, §3.2).

The paper's n² equations collapse to one for each lag, so the Hessian is banded. The solver
alternates accelerated projected gradient steps, which find the constraints that bind, with an
exact solve on that face of the cone γ₀ ≥ |γₖ|.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import as_steps, check_option, divide, epsilon, lagged_products
from jaxsizer.kernels._solvers._banded import factor_banded, multiply_banded, shifted, solve_banded

_ROUND = 50  # gradient steps between exact solves


class AutocovarianceFit(NamedTuple):
    """An autocovariance by lag, and how its solver ended."""

    values: Array
    converged: Array
    iterations: Array


class _Program(NamedTuple):
    """Minimise ½ γᵀHγ − targetᵀγ + Σ priceₖ|γₖ| over the cone."""

    bands: list[Array]
    target: Array
    price: Array

    def gradient(self, gamma: Array) -> Array:
        return multiply_banded(self.bands, gamma) - self.target

    def steepest_curvature(self) -> Array:
        sizes = [jnp.abs(band) for band in self.bands]
        return jnp.max(multiply_banded(sizes, jnp.ones_like(self.target)))


@jax.jit(static_argnames=("difference_order", "norm"))
def autocovariance(
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    penalty: ArrayLike = 1.0,
    difference_order: int = 1,
    lag_power: ArrayLike = 1.0,
    norm: str = "l2",
    max_iterations: ArrayLike = 20_000,
) -> AutocovarianceFit:
    """Estimate the noise's autocovariance from differences of y, which a smooth trend leaves alone.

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
    check_option("difference_order", difference_order, (1, 2, 3))
    check_option("norm", norm, ("l1", "l2"))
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
    ridge, price = (cost, 0 * cost) if norm == "l2" else (0 * cost, cost / 2)
    diagonal, *others = map(jnp.asarray, bands)
    program = _Program([diagonal + ridge, *others], jnp.asarray(target), price)

    gamma, converged, iterations = _minimise(program, jnp.asarray(max_iterations, jnp.int32))
    resolved = counts[0] * 16**difference_order * epsilon(y) < 0.02 * penalty
    return AutocovarianceFit(unit * gamma, converged & resolved, iterations)


def project_onto_cone(gamma: Array) -> Array:
    """Return the nearest point with γ₀ ≥ |γₖ|: γ₀ rises to meet the lags that it clips."""
    sizes = jnp.abs(gamma[1:])

    def rise(levels: tuple[Array, Array]) -> tuple[Array, Array]:
        over = sizes > levels[1]
        mean = (gamma[0] + jnp.sum(jnp.where(over, sizes, 0))) / (
            1 + jnp.sum(over, dtype=sizes.dtype)
        )
        return levels[1], jnp.maximum(mean, levels[1])

    start = jnp.full_like(gamma[0], -1), jnp.maximum(gamma[0], 0)
    top = lax.while_loop(lambda levels: levels[1] > levels[0], rise, start)[1]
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


def _face_step(program: _Program, gamma: Array, pull: Array) -> Array:
    """Solve H step = `pull`, with the lags at ±γ₀ moving as one and the priced zeros held."""
    zero = (gamma == 0) & (program.price > 0)
    tied = jnp.where(jnp.abs(gamma) >= gamma[0], jnp.sign(gamma), 0).at[0].set(1)
    free = (tied == 0) & ~zero
    bands = [jnp.where(free & shifted(free, j), band, 0) for j, band in enumerate(program.bands)]
    bands[0] = jnp.where(free & (bands[0] > 0), bands[0] * (1 + 4 * epsilon(gamma)), 1)
    factors, coupling = factor_banded(bands), multiply_banded(program.bands, tied)
    alone, response = (solve_banded(factors, jnp.where(free, v, 0)) for v in (pull, coupling))
    together = tied - response
    step: Array = alone + together * divide(jnp.sum(together * pull), jnp.sum(together * coupling))
    return step


@jax.custom_jvp
def _minimise(program: _Program, max_iterations: Array) -> tuple[Array, Array, Array]:
    rate = divide(1, program.steepest_curvature())
    optimiser = optax.sgd(rate)
    settings = optimiser.init(program.target)

    def descend(gamma: Array) -> Array:
        updates, _ = optimiser.update(program.gradient(gamma), settings)
        moved = jnp.asarray(optax.apply_updates(gamma, updates))
        return project_onto_cone(
            moved - jnp.clip(moved, -rate * program.price, rate * program.price)
        )

    def accelerate(step: Array, points: tuple[Array, Array]) -> tuple[Array, Array]:
        count = step.astype(rate.dtype)
        ahead = optax.incremental_update(points[0], points[1], 1 + count / (count + 3))
        return descend(ahead), points[0]

    def polish(gamma: Array) -> Array:
        """Go as far towards the face's minimum as lowers the objective."""
        slope = program.gradient(gamma)
        step = _face_step(program, gamma, -slope - program.price * jnp.sign(gamma))

        def move(length: Array) -> Array:
            moved = gamma + length * step
            return project_onto_cone(jnp.where(program.price * moved * gamma < 0, 0, moved))

        def worse(length: Array) -> Array:
            change = move(length) - gamma
            smooth = change * (slope + multiply_banded(program.bands, change) / 2)
            priced = program.price * (jnp.abs(gamma + change) - jnp.abs(gamma))
            return ~(jnp.sum(smooth + priced) <= 0) & (length > 1e-9)

        length = lax.while_loop(worse, lambda length: length / 2, jnp.ones_like(rate))
        return jnp.where(length > 1e-9, move(length), gamma)

    def settled(gamma: Array) -> Array:
        size = jnp.maximum(gamma[0], 1)
        return jnp.max(jnp.abs(descend(gamma) - gamma)) <= 64 * epsilon(gamma) * size

    def run_round(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        gamma, _, spent = state
        steps = jnp.where(spent < 0, 0, jnp.minimum(_ROUND, max_iterations - spent))
        gamma = polish(lax.fori_loop(jnp.int32(0), steps, accelerate, (gamma, gamma))[0])
        return gamma, settled(gamma), jnp.maximum(spent, 0) + steps

    # The first round only solves without the constraints, which is usually the answer.
    white = jnp.zeros_like(program.target).at[0].set(1)
    return lax.while_loop(
        lambda state: ~state[1] & (state[2] < max_iterations),
        run_round,
        (white, jnp.asarray(False), jnp.int32(-1)),
    )


@_minimise.defjvp
def _minimise_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    """Differentiate the optimality condition on the solution's face."""
    gamma, *status = _minimise(*primals)

    def pull(program: _Program) -> Array:
        return -program.gradient(gamma) - program.price * jnp.sign(gamma)

    change = jax.jvp(pull, primals[:1], tangents[:1])[1]
    still = map(jax.custom_derivatives.zero_from_primal, status)
    return (gamma, *status), (_face_step(primals[0], gamma, change), *still)
