"""Choose a trend filter's penalty by an information criterion or by validation."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import check_loss, check_option, epsilon, packed
from jaxsizer.kernels._curves._nodes import Nodes, as_nodes
from jaxsizer.kernels._curves._selection import Choice, assign_folds, choose
from jaxsizer.kernels._curves._trend_filter import ORDERS, TrendFit, trend_filter
from jaxsizer.kernels._noise._variogram import dependence_gap, lag_differences
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale
from jaxsizer.kernels._solvers._interior_point import gap_tolerance

RULES = ("ebic", "bic", "sic", "validation")
CANDIDATES = 24
_LONGEST_GAP = 16  # rows; what wanders for longer is drift, which the curve should follow
_TOUCH = 10  # times the root of the rounding error: a fit this near a point interpolates it


class Search(NamedTuple):
    """What a search needs to know of the data."""

    candidates: Array
    training: Array  # the weights of the fits
    judging: Array  # and of the loss that judges them
    noise: Array  # a robust standard deviation
    run: Array  # how many rows are worth one independent row
    places: Array  # where a knot may be
    spread: Array  # of y about a polynomial


class Score(NamedTuple):
    """One candidate's fit. The loss is a weighted mean."""

    loss: Array
    knots: Array
    interpolated: Array
    converged: Array


@jax.jit(static_argnames=("difference_order", "rule", "shared", "presorted"))
def select_penalty(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    difference_order: int = 3,
    rule: str = "ebic",
    shared: bool = False,
    gap: ArrayLike | None = None,
    max_iterations: ArrayLike = 300,
    presorted: bool = False,
) -> Choice:
    """Fit each level at 24 penalties, up to one that leaves no knot, and choose the best.

    Args:
        x, y, quantiles, weights, difference_order, max_iterations, presorted: As for
            `trend_filter`.
        rule: "ebic", "bic", "sic" or "validation"; see `jaxsizer.trend_filter`.
        shared: Choose one penalty for all the levels.
        gap: How many neighbours on each side share a row's noise. The default reads it from the
            variogram, and is 0 for independent noise.

    Returns:
        A `Choice`, whose degrees of freedom are the numbers of knots.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = 5 * jnp.abs(x) + 0.1 * jax.random.normal(jax.random.key(0), (200,))
        >>> kernels.select_penalty(x, y, 0.5, difference_order=2).criterion.shape
        (24,)
    """
    check_option("difference_order", difference_order, ORDERS)
    check_option("rule", rule, RULES)
    nodes = lax.stop_gradient(as_nodes(x, y, weights, presorted))
    levels = nodes.vector("quantiles", quantiles)
    choice = search_penalties(
        nodes, levels, difference_order, rule, shared, gap, max_iterations, lax.map
    )
    return choice if jnp.asarray(quantiles).ndim else jax.tree.map(lambda field: field[0], choice)


def search_penalties(
    nodes: Nodes,
    levels: Array,
    order: int,
    rule: str,
    shared: bool,
    gap: ArrayLike | None,
    max_iterations: ArrayLike,
    mapper: Callable[..., Any],
) -> Choice:
    """Run the search. `mapper` works as `lax.map` does, so that an adapter can show progress."""
    search = _plan(nodes, levels, gap, order, rule == "validation")
    options: dict[str, Any] = {"difference_order": order, "max_iterations": max_iterations}

    def try_one(pair: tuple[Array, Array]) -> Score:
        fit = trend_filter(*nodes[:2], *pair, weights=search.training, presorted=True, **options)
        score: Score = _score(nodes, search, fit, pair[1])
        return score

    pairs = jnp.tile(search.candidates, len(levels)), jnp.repeat(levels, CANDIDATES)
    choice: Choice = _decide(nodes, search, levels, mapper(try_one, pairs), rule, shared)
    return choice


@jax.jit(static_argnames=("order", "validating"))
def _plan(
    nodes: Nodes, levels: Array, gap: ArrayLike | None, order: int, validating: bool
) -> Search:
    x, y, weights, _ = nodes
    used, rows = weights > 0, jnp.arange(len(x), dtype=jnp.int32)
    sample = packed(x, y, weights, used)
    count = jnp.sum(used, dtype=y.dtype)
    gap = jnp.minimum(dependence_gap(sample), _LONGEST_GAP) if gap is None else gap
    gap = jnp.asarray(gap, jnp.int32)
    local = jnp.sum(jnp.where(sample.used, robust_scale(sample), 0)) / count
    noise = jnp.where(gap > 0, lag_differences(sample, gap[None] + 1)[0], local)

    distinct = 1 + jnp.sum(x[1:] > x[:-1], dtype=y.dtype)
    total, tail = jnp.sum(weights), jnp.min(jnp.minimum(levels, 1 - levels))
    # No signs of the residuals, summed `order` times over, can outweigh the stiffest penalty.
    low = 2 * tail * total / count
    high = 4 * total * distinct ** (order - 1) / (math.factorial(order) * 4**order)
    candidates = jnp.geomspace(low, jnp.maximum(high, 10 * low), CANDIDATES, dtype=y.dtype)

    training = judging = weights
    if validating:
        fifth = assign_folds(sample, 2 * gap + 1)[jnp.cumsum(used, dtype=rows.dtype) - 1] == 2
        training, judging = jnp.where(fifth, 0, weights), jnp.where(fifth, weights, 0)
    run, spread = 1 + gap.astype(y.dtype) / 2, nodes.detrended(order - 1)[1]
    noise = jnp.maximum(noise, _TOUCH * epsilon(y) ** 0.5 * spread)
    return Search(candidates, training, judging, noise, run, distinct - order, spread)


@jax.jit
def _score(nodes: Nodes, search: Search, fit: TrendFit, level: Array) -> Score:
    weights = search.judging
    residuals = jnp.where(weights > 0, nodes.y - fit.fit, 0)
    touches = jnp.abs(residuals) < _TOUCH * epsilon(residuals) ** 0.5 * search.spread
    return Score(
        jnp.sum(weights * check_loss(residuals, level)) / jnp.sum(weights),
        jnp.sum(fit.knots, dtype=weights.dtype),
        jnp.sum(touches & (weights > 0), dtype=weights.dtype),
        fit.converged,
    )


@jax.jit(static_argnames=("rule", "shared"))
def _decide(
    nodes: Nodes, search: Search, levels: Array, scores: Score, rule: str, shared: bool
) -> Choice:
    loss, knots, interpolated, converged = (field.reshape(len(levels), -1) for field in scores)
    loss = jnp.maximum(loss, _TOUCH * epsilon(loss) ** 0.5 * search.spread)
    # Every penalty that leaves no knot gives one polynomial, so rounding must not rank them.
    same = (knots == 0) & (jnp.abs(loss - loss[:, -1:]) < gap_tolerance(loss) * loss)
    loss = jnp.where(same, loss[:, -1:], loss)
    count = jnp.maximum(jnp.sum(nodes.weights > 0, dtype=loss.dtype) / search.run, 3)
    if rule == "validation":
        criterion = loss / search.noise
    elif rule == "sic":
        criterion = jnp.log(loss / search.noise) + interpolated * jnp.log(count) / (2 * count)
        # The log of the loss has no floor, so a fit through most of the points would always win.
        crowded = 4 * (interpolated - interpolated[:, -1:]) > count
        criterion = jnp.where(crowded & (knots > 0), jnp.inf, criterion)
    else:
        # Near the loss that normal noise would give, the first term is its likelihood ratio at
        # every level. A larger loss raises the scale too, so that peaks cannot buy knots.
        density = norm.pdf(ndtri(levels))[:, None]
        excess, worth = (
            loss / (search.noise * density),
            density**2 / (levels * (1 - levels))[:, None],
        )
        misfit = jnp.where(excess < 1, excess, 1 + jnp.log(excess))
        criterion = 2 * count * worth * misfit + knots * jnp.log(count)
    if rule == "ebic":
        places = jnp.maximum(search.places / search.run, 2)
        chosen = jnp.minimum(knots, places / 2)  # past a half, more knots must not cost less
        criterion += 2 * (gammaln(places + 1) - gammaln(chosen + 1) - gammaln(places - chosen + 1))
    criterion = jnp.where(converged, criterion, jnp.inf)
    if shared:
        total = jnp.sum(criterion, axis=0, keepdims=True)
        if rule == "validation":
            total = jnp.sum(criterion / jnp.min(criterion, axis=1, keepdims=True), 0, keepdims=True)
        criterion = jnp.broadcast_to(total / len(levels), criterion.shape)
    return choose(search.candidates, criterion, knots)
