"""Choose a trend filter's penalty by an information criterion or by validation."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import check_loss, divide, epsilon
from jaxsizer.kernels._core._options import TREND_ORDERS, PenaltyRule, check_option, with_aliases
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import PRESORTED, Hints, like_levels, packed
from jaxsizer.kernels._curves._nodes import Nodes, as_nodes
from jaxsizer.kernels._curves._relief import STEP_ROUNDS, dip_limits, gap_limits, step_limits
from jaxsizer.kernels._curves._selection import Choice, assign_folds, choose
from jaxsizer.kernels._curves._spacing import bulk_extent, dense_extent, log_spaced
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._curves._trend_filter import TrendFit, trend_filter
from jaxsizer.kernels._noise._variogram import dependence_gap, lag_differences
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale, variance_ratio
from jaxsizer.kernels._solvers._interior_point import gap_tolerance

_CANDIDATES = 24  # log-spaced; each is a whole fit, and the criteria are flat between them
_LEAST_RANGE = 10  # of the candidates, where few points would leave none
# If the bulk of x needs under this part of the stiffest penalty, the candidates are those it needs.
_NARROW_BULK = 0.25
_FREE = 0.01  # of the weakest candidate: a penalty that holds nothing back
_LONGEST_GAP = 16  # rows; what wanders for longer is drift, which the curve should follow
_TOUCH = 10  # times the root of the rounding error: a fit this near a point interpolates it
_REACHED = 0.01  # of the height of a spike: a fit this near has reached it
_VALIDATION_FOLD = 2  # the middle one of each five rows, so that both ends are fitted
_MOST_INTERPOLATED = 1 / 4  # of the points; SIC's log of the loss has no floor beyond that
# Beyond this level the data hold too little to pay for a knot in full, though the curve bends as
# much as elsewhere. So its price falls with the information. From 0.1, baselines climb into peaks.
_FULL_PRICE = 0.05
# A curve within the quartiles is no baseline. Where its loss is over so many times the noise's,
# the rest counts in full, or data without noise would get a worse fit than noisy ones.
_CENTRAL, _GROSS = 0.25, 3
# Up to level 0.05, a curve is a baseline, and what is thrice the median height above it is a peak.
# Normal noise reaches that height once in 2,000 values.
_BASELINE, _PEAK = 0.0501, 3
ADAPTIVE_RULES = ("ebic", "bic")  # SIC and validation stay as they were published
_FEWEST_POINTS = 3  # that the criteria count, which keeps log n above 1


class PenaltySearch(NamedTuple):
    """The fits to try, and what judging them needs to know of the data."""

    y: Array  # with its spikes drawn in, which moves no curve that they lie beyond
    spikes: Array  # how far those still stand off their neighbours; 0 in other rows
    wild: Array  # the spikes that were drawn in by more than half
    penalties: Array  # of each fit, by level and then ascending
    levels: Array
    training: Array  # the weights of the fits
    judging: Array  # and of the loss that judges them
    noise: Array  # a robust standard deviation
    run: Array  # how many rows are worth one independent row
    places: Array  # where a knot may be
    spread: Array  # of y about a polynomial
    limits: Array  # on each level's penalty at each row
    adapts: Array  # whether the rule is one of ours, which judge a baseline apart from its peaks
    scatter: Array  # the noise from one row to the next, which tells a clear step


class CandidateScore(NamedTuple):
    """One candidate's fit. The loss is a weighted mean."""

    loss: Array
    knots: Array
    interpolated: Array
    chased: Array  # wild spikes that it reaches
    converged: Array


@public_kernel(static_argnames=("difference_order", "rule", "shared", "shared_penalty"))
@with_aliases(shared_penalty="shared")
def select_penalty(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    difference_order: int = 3,
    rule: PenaltyRule = "ebic",
    shared: bool = False,
    gap: ArrayLike | None = None,
    max_iterations: ArrayLike = 300,
    hints: Hints | None = None,
) -> Choice:
    """Fit each level at 24 penalties, up to one that leaves no knot, and choose the best.

    With ν knots, p interpolated points and a mean check loss L, SIC is log L + p·log n / 2n
    (Koenker, Ng and Portnoy, 1994). BIC is a likelihood ratio in L plus ν·log n, and eBIC adds
    2·log C(n − order, ν) (Chen and Chen, 2008). The manual's page on the curves has each in full.
    BIC and eBIC judge fits under `penalty_limits`, so give those to the final fit too.

    Args:
        x, y, quantiles, weights, difference_order, max_iterations, hints: As for
            `trend_filter`.
        rule: "ebic", "bic", "sic" or "validation"; see `jaxsizer.trend_filter`.
        shared: Choose one penalty for all the levels.
        gap: How many neighbours on each side share a row's noise. The default reads it from the
            variogram, and is 0 for independent noise.
        shared_penalty: Another name for `shared`.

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
    check_option("difference_order", difference_order, TREND_ORDERS)
    check_option("rule", rule, PenaltyRule)
    nodes = as_nodes(x, y, weights, hints)
    search = plan_search(nodes, nodes.vector("quantiles", quantiles), gap, difference_order, rule)
    scores = score_candidates(nodes, search, difference_order, rule, max_iterations)
    return like_levels(choose_penalty(nodes, search, scores, rule, shared), quantiles)


@public_kernel(static_argnames=("difference_order",))
def penalty_limits(
    x: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    difference_order: int = 3,
    max_iterations: ArrayLike = 300,
    hints: Hints | None = None,
) -> Array:
    """Return the `limits` that make `trend_filter` adaptive, shape ([Q,] n).

    They lower the penalty on the way to a far x, around a deep, narrow dip on the rare side of an
    outer level, and with `difference_order=1` at each clear step. The arguments are those of
    `trend_filter`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(40.0)
        >>> y = (x > 29) + 0.1 * jnp.cos(2 * x)
        >>> int(kernels.penalty_limits(x, y, 3.0, 0.5, difference_order=1).argmin())
        29
    """
    check_option("difference_order", difference_order, TREND_ORDERS)
    nodes = as_nodes(x, y, weights, hints)
    levels, penalties = nodes.by_level(penalties, quantiles)
    search = plan_search(nodes, levels, 0, difference_order, "ebic")
    if difference_order > 1:
        return like_levels(nodes.unsorted(search.limits), quantiles)

    def of_level(*case: Array) -> Array:
        return _adapted(nodes, search, case, 1, STEP_ROUNDS, max_iterations)[0]

    limits = lax.map(lambda case: of_level(*case), (penalties, levels, search.limits))
    return like_levels(nodes.unsorted(limits), quantiles)


def with_steps(search: PenaltySearch, fit: Array, penalty: Array, limits: Array) -> Array:
    return jnp.minimum(limits, step_limits(fit, penalty, search.scatter))


def _adapted(
    nodes: Nodes,
    search: PenaltySearch,
    case: tuple[Array, ...],
    order: int,
    fits: int,
    max_iterations: ArrayLike,
) -> tuple[Array, TrendFit]:
    """Fit a penalty, a level and its limits so many times. Return the next limits and the fit."""
    penalty, level, limits = case

    def once(own: Array, _: None) -> tuple[Array, TrendFit]:
        fit = trend_filter(
            nodes.x,
            search.y,
            penalty,
            level,
            weights=search.training,
            difference_order=order,
            limits=own,
            max_iterations=max_iterations,
            hints=PRESORTED,
        )
        return with_steps(search, fit.fit, penalty, limits), fit

    following, found = loops.scan(once, limits, length=fits)
    return following, jax.tree.map(lambda values: values[-1], found)


def score_candidates(
    nodes: Nodes, search: PenaltySearch, order: int, rule: PenaltyRule, max_iterations: ArrayLike
) -> CandidateScore:
    fits = 1 + STEP_ROUNDS * (order == 1 and rule in ADAPTIVE_RULES)

    def try_one(i: Array) -> CandidateScore:
        case = search.penalties[i], search.levels[i], search.limits[i // _CANDIDATES]
        _, fit = _adapted(nodes, search, case, order, fits, max_iterations)
        return score_fit(search, fit, *case[1:])

    scores: CandidateScore = lax.map(try_one, jnp.arange(len(search.levels)))
    return scores


def plan_search(
    nodes: Nodes, levels: Array, gap: ArrayLike | None, order: int, rule: PenaltyRule
) -> PenaltySearch:
    x, weights = nodes.x, nodes.weights
    used, rows = weights > 0, jnp.arange(len(x), dtype=jnp.int32)
    spikes = find_spikes(x, nodes.y, used)
    y = spikes.tamed
    sample = packed(x, y, weights, used)
    count = jnp.sum(used, dtype=y.dtype)
    gap = jnp.minimum(dependence_gap(sample), _LONGEST_GAP) if gap is None else gap
    gap = jnp.asarray(gap, jnp.int32)
    local = jnp.sum(jnp.where(sample.used, robust_scale(sample), 0)) / count
    noise = jnp.where(gap > 0, lag_differences(sample, gap[None] + 1)[0], local)

    distinct = 1 + jnp.sum(x[1:] > x[:-1], dtype=y.dtype)
    total, tail = jnp.sum(weights), jnp.min(jnp.minimum(levels, 1 - levels))
    # The weakest penalty costs a knot about what one point's residual does, where x is dense.
    # No signs of the residuals, summed `order` times over, can outweigh the stiffest penalty.
    crowding, bulk = ((f(x) / (x[-1] - x[0])) ** (order - 1) for f in (dense_extent, bulk_extent))
    low = 2 * tail * total / count * crowding
    high = 4 * total * distinct ** (order - 1) / (math.factorial(order) * 4**order)
    high = jnp.maximum(high, _LEAST_RANGE * low)
    usual = jnp.maximum(jnp.where(bulk < _NARROW_BULK, bulk, 1) * high, _LEAST_RANGE * low)
    candidates = log_spaced(low, usual, high, _CANDIDATES)

    training = judging = weights
    if rule == "validation":
        folds = assign_folds(sample, 2 * gap + 1)[jnp.cumsum(used, dtype=rows.dtype) - 1]
        fifth = folds == _VALIDATION_FOLD
        training, judging = jnp.where(fifth, 0, weights), jnp.where(fifth, weights, 0)
    tamed = nodes._replace(y=y)
    spread = tamed.detrended(order - 1).spread
    limits = jnp.full((len(levels), len(x)), jnp.inf, x.dtype)
    if rule in ADAPTIVE_RULES:
        dips = lax.map(lambda level: dip_limits(tamed, level, order), levels)
        limits = jnp.minimum(dips, gap_limits(x, order, _FREE * low)[None])
    return PenaltySearch(
        y=y,
        spikes=jnp.where(spikes.found, y - spikes.level, 0),
        wild=jnp.abs(nodes.y - y) > jnp.abs(y - spikes.level),
        penalties=jnp.tile(candidates, len(levels)),
        levels=jnp.repeat(levels, _CANDIDATES),
        training=training,
        judging=judging,
        noise=jnp.maximum(noise, _TOUCH * epsilon(y) ** 0.5 * spread),
        run=1 + gap.astype(y.dtype) / 2,
        places=distinct - order,
        spread=spread,
        limits=limits,
        adapts=jnp.asarray(rule in ADAPTIVE_RULES),
        scatter=jnp.maximum(local, _TOUCH * epsilon(y) ** 0.5 * spread),
    )


def score_fit(search: PenaltySearch, fit: TrendFit, level: Array, dips: Array) -> CandidateScore:
    """Every candidate follows the `dips` alike, so their rows and knots do not count."""
    weights = jnp.where(jnp.isinf(dips), search.judging, 0)
    residuals = jnp.where(weights > 0, search.y - fit.fit, 0)
    touches = jnp.abs(residuals) < _TOUCH * epsilon(residuals) ** 0.5 * search.spread
    reached = (search.y - fit.fit) * search.spikes < _REACHED * search.spikes**2
    # What a spike costs every curve is no misfit.
    losses = jnp.maximum(check_loss(residuals, level) - check_loss(search.spikes, level), 0)
    losses = jnp.where(search.adapts, _without_peaks(losses, residuals, weights > 0, level), losses)
    return CandidateScore(
        loss=jnp.sum(weights * losses) / jnp.sum(weights),
        knots=jnp.sum(fit.knots & jnp.isinf(dips), dtype=weights.dtype),
        interpolated=jnp.sum(touches & (weights > 0), dtype=weights.dtype),
        chased=jnp.sum(search.wild & reached, dtype=weights.dtype),
        converged=fit.converged,
    )


def _without_peaks(losses: Array, residuals: Array, used: Array, level: Array) -> Array:
    """Over a baseline, let the loss of a residual far above the median one grow only as its log."""
    tail = jnp.minimum(level, 1 - level)
    middle = jnp.sort(jnp.where(used, jnp.abs(residuals), jnp.inf))[jnp.sum(used) // 2]
    knee = tail * _PEAK * middle
    peak = (tail < _BASELINE) & (residuals * (0.5 - level) > 0) & (losses > knee) & (knee > 0)
    return jnp.where(peak, knee * (1 + jnp.log(divide(losses, knee, peak) + ~peak)), losses)


def choose_penalty(
    nodes: Nodes, search: PenaltySearch, scores: CandidateScore, rule: PenaltyRule, shared: bool
) -> Choice:
    """Return each level's choice, given the scores of the fits in `search`."""
    scores = jax.tree.map(lambda field: field.reshape(-1, _CANDIDATES), scores)
    levels, knots, interpolated = search.levels[::_CANDIDATES], scores.knots, scores.interpolated
    loss = jnp.maximum(scores.loss, _TOUCH * epsilon(scores.loss) ** 0.5 * search.spread)
    # Every penalty that leaves no knot gives one polynomial, so rounding must not rank them.
    same = (knots == 0) & (jnp.abs(loss - loss[:, -1:]) < gap_tolerance(loss) * loss)
    loss = jnp.where(same, loss[:, -1:], loss)
    count = jnp.maximum(jnp.sum(nodes.weights > 0, dtype=loss.dtype) / search.run, _FEWEST_POINTS)
    if rule == "validation":
        criterion = loss / search.noise
    elif rule == "sic":
        criterion = jnp.log(loss / search.noise) + interpolated * jnp.log(count) / (2 * count)
        crowded = interpolated - interpolated[:, -1:] > _MOST_INTERPOLATED * count
        criterion = jnp.where(crowded & (knots > 0), jnp.inf, criterion)
    else:
        # Near the loss that normal noise would give, the first term is its likelihood ratio at
        # every level. A larger loss raises the scale too, so that peaks cannot buy knots.
        excess = loss / (search.noise * norm.pdf(ndtri(levels))[:, None])
        information = 1 / variance_ratio(levels)[:, None]
        misfit = jnp.where(excess < 1, excess, 1 + jnp.log(excess))
        central = (jnp.abs(levels - 0.5) < _CENTRAL)[:, None]
        misfit += jnp.where(central, jnp.maximum(excess - _GROSS, 0), 0)
        price = knots * jnp.log(count)
        if rule == "ebic":
            places = jnp.maximum(search.places / search.run, 2)
            chosen = jnp.minimum(knots, places / 2)  # past a half, more knots must not cost less
            price += 2 * (gammaln(places + 1) - gammaln(chosen + 1) - gammaln(places - chosen + 1))
        share = jnp.minimum(information * variance_ratio(jnp.full_like(count, _FULL_PRICE)), 1)
        criterion = 2 * count * information * misfit + share * price
    # A fit that reaches a drawn-in spike would follow the real one all the way.
    usable = scores.converged & (scores.chased <= scores.chased[:, -1:])
    criterion = jnp.where(usable, criterion, jnp.inf)
    if shared:
        total = jnp.sum(criterion, axis=0, keepdims=True)
        if rule == "validation":
            total = jnp.sum(criterion / jnp.min(criterion, axis=1, keepdims=True), 0, keepdims=True)
        criterion = jnp.broadcast_to(total / len(levels), criterion.shape)
    return choose(search.penalties[:_CANDIDATES], criterion, knots)
