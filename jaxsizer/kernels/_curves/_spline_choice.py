"""Choose a quantile spline's penalty by generalised cross-validation on its pseudo-data."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import check_loss, divide, epsilon, root
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import PRESORTED, Hints, like_levels
from jaxsizer.kernels._curves._nodes import Nodes, as_nodes
from jaxsizer.kernels._curves._selection import Choice, choose
from jaxsizer.kernels._curves._spacing import spline_penalties
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._curves._spline import paired, quantile_spline, spline_states
from jaxsizer.kernels._solvers._riccati import StateSpace, factor_states, hat_trace, solve_states

# `benchmarks.curve_study` measures the errors that these give.
_CANDIDATES = 32  # log-spaced in the degrees of freedom
_INTERPOLATING = 1e-3  # of the roughest candidate's penalty, were the noise as large as y's spread
_ROUNDS = 10  # of fitting and choosing in turn
# The cost of a degree of freedom. At 1, GCV now and then runs off to no smoothing; 1.4 is the value
# of Kim and Gu (2004).
_FREEDOM_COST = 1.4
# The roughest candidate has a degree of freedom for every two points where they are dense.
_POINTS_PER_FREEDOM, _LEAST_FREEDOM = 2, 4
# A residual below the mean one times (the rounding error to this power) is a point that the fit
# passes through. The solver leaves those near its tolerance, far above rounding.
_TOUCH_POWER = 0.25
# Of the 1 / f that normal noise has at the same loss. Laplace noise has 0.64 of it at the median.
_OF_THE_LOSS = 0.7
_FEWEST_RESIDUALS = 3  # on each side of the level, for the slope of their quantile function


class _Search(NamedTuple):
    choice: Choice
    low: Array  # the largest penalty that has asked for a larger one
    high: Array


@public_kernel()
def select_spline_penalty(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    hints: Hints | None = None,
) -> Choice:
    """Choose the penalty of `quantile_spline` for each level, assuming independent noise.

    The pseudo-data of a fit g are g + ψ(y − g) / f, where ψ is the check loss's slope and f the
    residuals' density at 0. The least-squares spline of them behaves as the quantile spline does,
    so its GCV picks the next penalty. That is done ten times, from a line, within a bracket that
    narrows. GCV is the mean squared residual over (1 − 1.4 × degrees of freedom / n)² (Craven and
    Wahba, 1979). The arguments are those of `quantile_spline`.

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
    nodes = as_nodes(x, y, weights, hints)
    nodes = nodes._replace(y=find_spikes(nodes.x, nodes.y, nodes.weights > 0).tamed)
    data, (spacings, variances) = nodes.detrended(1), spline_states(nodes.x)
    used, extent = nodes.weights > 0, nodes.x[-1] - nodes.x[0]
    count, total = jnp.sum(used, dtype=extent.dtype), jnp.sum(nodes.weights)
    precision = paired(nodes.weights / total)[:, None, None]

    def least_squares(penalty: Array) -> StateSpace:
        return StateSpace(spacings, precision, variances / penalty)

    most = jnp.maximum(count / _POINTS_PER_FREEDOM, _LEAST_FREEDOM)
    penalties = spline_penalties(nodes.x, extent, most, _CANDIDATES)
    freedom = lax.map(lambda penalty: hat_trace(least_squares(penalty)), penalties)

    def at_level(level: Array) -> Choice:
        def improve(_: Array, search: _Search) -> _Search:
            last = search.choice
            fit = quantile_spline(
                nodes.x, nodes.y, last.best, level, weights=nodes.weights, hints=PRESORTED
            )
            sparsity = _sparsity(nodes, nodes.y - fit.fit, level)
            sparsity = jnp.maximum(sparsity, epsilon(extent) * data.spread)
            psi = divide(fit.scores, nodes.weights)
            pseudo = jnp.where(used, (fit.fit - data.trend + sparsity * psi) / data.spread, 0)

            def error(penalty: Array) -> Array:
                on_values = precision[:, 0] * paired(pseudo)[:, None]
                path = solve_states(factor_states(least_squares(penalty)), on_values, 0 * on_values)
                return jnp.sum(nodes.weights * (pseudo - path.values[::2, 0]) ** 2) / total

            left = 1 - _FREEDOM_COST * freedom / count
            criterion = jnp.where(left > 0, lax.map(error, penalties) / left**2, jnp.inf)
            found = choose(penalties * total * extent**3 / (2 * sparsity), criterion, freedom)
            return _bracketed(search, found)

        line = total * extent**3 / data.spread
        first = Choice(line, candidates=penalties, criterion=penalties, degrees_of_freedom=freedom)
        # Below this penalty, the spline passes through nearly every point.
        least = _INTERPOLATING * line * penalties[0]
        search: _Search = loops.fori_loop(0, _ROUNDS, improve, _Search(first, least, line))
        return search.choice

    choice: Choice = lax.map(at_level, nodes.vector("quantiles", quantiles))
    return like_levels(choice, quantiles)


def _bracketed(search: _Search, found: Choice) -> _Search:
    """Move towards the penalty that a round asks for, but at most halfway across the bracket.

    With little noise, a rough fit leaves no residuals, so it asks for a line, and a line asks for a
    rough fit. The penalty that asks for itself lies between the two.
    """
    last = search.choice.best
    rises = found.best > last
    low, high = jnp.where(rises, last, search.low), jnp.where(rises, search.high, last)
    middle = jnp.sqrt(low) * jnp.sqrt(high)
    best = jnp.clip(found.best, jnp.minimum(last, middle), jnp.maximum(last, middle))
    choice = choose(
        found.candidates * (best / found.best), found.criterion, found.degrees_of_freedom
    )
    return _Search(choice, low, high)


def _sparsity(nodes: Nodes, residuals: Array, level: Array) -> Array:
    """Return 1 / f, the slope of the residuals' quantile function.

    It is measured over τ ± [4.5 φ(z)⁴ / (2z² + 1)² / n]^(1/5), with z = Φ⁻¹(τ) (Bofinger, 1975).
    """
    # Points that the fit passes through would make the density look high, and the next fit rougher.
    sizes = jnp.where(nodes.weights > 0, jnp.abs(residuals), 0)
    used = sizes > epsilon(sizes) ** _TOUCH_POWER * jnp.mean(sizes)
    used = jnp.where(2 * jnp.sum(used) > jnp.sum(nodes.weights > 0), used, nodes.weights > 0)
    count, z = jnp.sum(used, dtype=residuals.dtype), ndtri(level)
    width = (4.5 * norm.pdf(z) ** 4 / (2 * z**2 + 1) ** 2 / count) ** 0.2
    width = jnp.maximum(width, _FEWEST_RESIDUALS / count)
    ends = jnp.clip(level + jnp.stack([-width, width]), 0, 1)
    ordered = jnp.sort(jnp.where(used, residuals, jnp.inf))
    low, high = ordered[jnp.round(ends * (count - 1)).astype(jnp.int32)]
    # Where most residuals tie, the slope would be 0.
    typical = (jnp.sum(jnp.where(used, root(jnp.abs(residuals)), 0)) / count) ** 2
    # Nor does it feel a feature that the fit misses by far, as the loss does. That counts for less
    # at outer levels, so that peaks do not roughen a baseline.
    loss = jnp.sum(nodes.weights * check_loss(residuals, level)) / jnp.sum(nodes.weights)
    missed = _OF_THE_LOSS * (4 * level * (1 - level)) ** 2 * loss / norm.pdf(z) ** 2
    return jnp.maximum((high - low) / (ends[1] - ends[0]), jnp.maximum(typical / 2, missed))
