"""Find the changes of one series: propose sets, prune them, and try a smooth curve instead."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxsizer.kernels._changes._course import KINK, NONE, STEP, Changes, Course, shape
from jaxsizer.kernels._changes._estimates import (
    Estimate,
    averaged,
    by_model,
    likely_models,
    of_models,
)
from jaxsizer.kernels._changes._places import place_bounds
from jaxsizer.kernels._changes._pursuit import candidates, pursue
from jaxsizer.kernels._changes._weighing import (
    Judge,
    Pruned,
    best_degree,
    pruned,
    swept,
    swept_in,
    table_of,
)
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._core._options import NoiseOption
from jaxsizer.kernels._noise._families import (
    NOISE_OPTIONS,
    Scales,
    candidate_models,
    family_priors,
    log_prior,
)
from jaxsizer.kernels._noise._kalman import Filter, make_filter
from jaxsizer.kernels._noise._signal import legendre

DEGREE = 18  # of the smooth rival, a polynomial that follows a logistic curve to a thousandth
_CELLS_PER_DEGREE = 6
_ARS = (0.0, 0.6)  # of the noises under which sets are proposed
_TERMS_PER_CHANGE = 3
_USUAL_COST = 3.0  # of a change in a proposal, beyond −log alpha
_CLEARLY = 3.0  # in the log likelihood, by which a smooth curve or the pieces must win
_JOINTLY = 3.0  # by which each further change must add to the evidence of all against none
_WALK_BONUS = 1.0  # on the log prior of a random walk, whose short runs look like straight pieces
_CLOSE = 10  # cells, within which a step and a kink are one event


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class ChangeArrays:
    """The changes of a series, in the order of x. The arrays by slot end in empty ones.

    With u = x moved and scaled to run from −1 to 1, the fit is a sum of Legendre's polynomials up
    to degree 18, a step [u ≥ place] at each slot, and a kink max(u − place, 0) at each.

    Attributes:
        kinds: By slot: 1 for a step, 2 for a kink, and 0 if it is empty.
        places, earliest, latest: In the units of x. A step's place is the first x after it.
        sizes: Of a step, or the change of slope per unit of x at a kink.
        p_values: Of each change beside the others. They allow for the search.
        either: Whether the other kind fits as well.
        bends: Whether a smooth curve fits as well as this kink.
        ramps: The length of the longest ramp that fits as well as a step, or 0.
        p_value: The least `alpha` at which the series has any change, about.
        degree: That of the curve beside the changes: 0, 1, or more where a smooth curve won.
        full: Whether the slots ran out, so that there may be more changes.
        fit: At each row, in the order of the sample.
        coefficients, covariances: Of those columns, under three models along the first axis: the
            chosen one; with a line, and places of kinks that may move; and with each piece's own
            slope too. An interval should hold those of the first and another.
        families: The chance of each family of `NOISE_OPTIONS`.
    """

    kinds: Array
    places: Array
    earliest: Array
    latest: Array
    sizes: Array
    p_values: Array
    either: Array
    bends: Array
    ramps: Array
    p_value: Array
    degree: Array
    full: Array
    fit: Array
    coefficients: Array
    covariances: Array
    families: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Search:
    """What is looked for, and under which noise."""

    alpha: Any
    kinds: tuple[int, ...] = field(metadata={"static": True})
    noise: NoiseOption = field(metadata={"static": True})
    slots: int = field(metadata={"static": True})
    cells: int = field(metadata={"static": True})
    trend: bool = field(metadata={"static": True})
    exact: bool = field(default=False, metadata={"static": True})


class _Choice(NamedTuple):
    changes: Changes
    rows: Array
    p_values: Array
    degree: Array
    bends: Array
    chances: Array
    p_value: Array
    full: Array


def find_changes(course: Course, others: Array, inflation: Array, search: Search) -> ChangeArrays:
    """`others` are columns by row that are fitted beside the changes, such as covariates."""
    cells = course.cells
    models = candidate_models(Scales(cells.span / cells.mean_gap, cells.step / cells.mean_gap))
    prior = log_prior(cells.total)
    prior += _WALK_BONUS * jnp.isfinite(family_priors(prior)[NOISE_OPTIONS.index("random-walk")])
    if search.noise != "auto":
        prior = family_priors(prior)[NOISE_OPTIONS.index(search.noise)]
    filter_, steps = make_filter(models, cells), STEP in search.kinds
    judge = Judge.of(course, filter_, prior, len(others), steps=steps, exact=search.exact)
    curves = legendre(course.rows.x, jnp.asarray(DEGREE), DEGREE)
    columns = course.means(jnp.concatenate([others, curves]))
    chosen = _choose(course, filter_, judge, columns, inflation, search)
    return _described(course, filter_, judge, columns, chosen, inflation, search, curves)


def _choose(
    course: Course, filter_: Filter, judge: Judge, columns: Array, inflation: Array, search: Search
) -> _Choice:
    line, alpha, slots = len(columns) - DEGREE, search.alpha, search.slots
    always, either, none = jnp.ones(line, bool), judge.with_a_line(allowed=search.trend), 0 * alpha

    def explained_by_shocks(own: Array, found: Pruned) -> Array:
        """Find the innovations beside the changes, under their likeliest model."""
        best = jnp.argmax(found.chances)
        sloping, model = jnp.divmod(best, len(judge.logs))
        within = jnp.concatenate([always, sloping[None] > 0, found.kept])
        residuals = course.values - dot(jnp.where(within, found.table[:-1, -1, best], 0), own)
        white = of_models(filter_, model[None]).whiten((course.per_size * residuals)[None])
        return judge.shocks.explained(jnp.sum(found.kept), white[0, 0], course.per_size > 0)

    def propose(ar: Array) -> tuple[Changes, Array, Pruned, Array]:
        cost = _USUAL_COST - jnp.log(alpha)
        changes = pursue(course, columns[: line + 1], ar, cost, search.kinds, slots, search.trend)
        rows = course.places(changes)
        own = jnp.concatenate(
            [columns[: line + 1], course.columns(changes.kinds, course.rows.x[rows])]
        )
        table = swept_in(table_of(course, filter_, own), 0, always)
        table = jnp.concatenate([table, swept(table, line)], axis=-1)
        blank = logsumexp(either.log_likelihoods(table[-1, -1]))
        table = swept_in(table, line + 1, changes.held)
        found = pruned(either, table, line + 1, changes.kinds, alpha, none, inflation)
        number = jnp.sum(found.kept, dtype=alpha.dtype)
        logs = either.log_likelihoods(found.table[-1, -1]) - number * either.costs
        # `pruned` tests each step against a large shock, but kinks can follow a shock's decay.
        kinked = jnp.any(found.kept & (changes.kinds == KINK)) & ~judge.exact
        blank += jnp.where(kinked, explained_by_shocks(own, found), 0)
        jointly = blank - logsumexp(logs) + _JOINTLY * jnp.maximum(number - 1, 0)
        return changes, rows, found._replace(table=found.table[:0]), jointly

    ars = jnp.asarray(_ARS[: 1 if search.noise == "white" else None], alpha.dtype)
    proposals = lax.map(propose, ars)
    each, numbers = proposals[2], jnp.sum(proposals[2].kept, axis=1)
    # Changes that are clear only beside each other may be one slow noise. They must beat none too.
    passed = (numbers > 0) & (proposals[3] <= jnp.log(alpha))
    nearest = jnp.min(jnp.where(proposals[0].held, each.p_values, 1), axis=1)
    nearest = jnp.where(
        numbers > 0, jnp.maximum(nearest, jnp.exp(jnp.minimum(proposals[3], 0))), nearest
    )
    best = jnp.where(
        jnp.any(passed), jnp.argmax(jnp.where(passed, each.score, -jnp.inf)), jnp.argmin(nearest)
    )
    changes, rows, pieces, jointly = jax.tree.map(lambda values: values[best], proposals)
    kept = pieces.kept & passed[best]

    first = len(columns)
    own = jnp.concatenate([columns, course.columns(changes.kinds, course.rows.x[rows])])
    plain = swept_in(table_of(course, filter_, own), 0, always)
    straight = swept(plain, line)
    allowed = jnp.arange(2, DEGREE + 1) <= jnp.maximum(course.cells.total // _CELLS_PER_DEGREE, 2)

    def rival(held: Array) -> tuple[Pruned, Array]:
        """A smooth curve takes its degree beside the steps, and the changes must then stand out."""
        with_steps = swept_in(straight, first, held & (changes.kinds == STEP))
        terms = best_degree(judge, with_steps, line + 1, allowed)
        table = swept_in(with_steps, line + 1, jnp.arange(DEGREE - 1) < terms)
        table = swept_in(table, first, held & (changes.kinds == KINK))
        found = pruned(
            judge,
            table,
            first,
            changes.kinds * held,
            alpha,
            1 + terms.astype(alpha.dtype),
            inflation,
        )
        return found._replace(table=found.table[:0]), 1 + terms

    rivals = lax.map(rival, jnp.stack([kept & False, kept]))
    # A change that stands out beside the curve has paid for its search, which `fit` does not ask.
    extra = (_USUAL_COST - jnp.log(alpha) - 2) * jnp.sum(rivals[0].kept, axis=1, dtype=alpha.dtype)
    smooth, degree = jax.tree.map(lambda values: values[jnp.argmax(rivals[0].fit - extra)], rivals)
    table = swept_in(jnp.concatenate([plain, straight], axis=-1), first, kept)
    pieces = pruned(either, table, first, changes.kinds * kept, 1 + none, none, inflation)
    # Terms beyond those that take the place of changes pay more, or they would follow slow noise.
    idle = jnp.maximum(degree - _TERMS_PER_CHANGE * jnp.sum(kept & ~smooth.kept), 0)
    curved = smooth.fit - pieces.fit > _CLEARLY * (1 + idle.astype(alpha.dtype) / 2)
    curved &= search.trend
    flat, sloping = pieces.chances.reshape(2, -1)
    p_values = jnp.maximum(
        jnp.where(curved, smooth.p_values, pieces.p_values), jnp.exp(jnp.minimum(jointly, 0))
    )
    final = jnp.where(curved, smooth.kept, kept)
    missed = jnp.where(
        jnp.any(kept), jnp.min(jnp.where(kept, rivals[0].p_values[1], 1)), nearest[best]
    )
    return _Choice(
        changes=changes._replace(kinds=jnp.where(final, changes.kinds, NONE)),
        rows=rows,
        p_values=p_values,
        degree=jnp.where(curved, degree, jnp.sum(sloping) > 0.5),
        bends=(changes.kinds == KINK) & ~smooth.kept & (pieces.fit - smooth.fit < _CLEARLY),
        chances=jnp.where(curved, smooth.chances, flat + sloping),
        p_value=jnp.where(
            jnp.any(final),
            jnp.min(jnp.where(final, p_values, 1)),
            jnp.where(missed > alpha, missed, 1),
        ),
        full=jnp.all(changes.held),
    )


def _described(
    course: Course,
    filter_: Filter,
    judge: Judge,
    columns: Array,
    chosen: _Choice,
    inflation: Array,
    search: Search,
    curves: Array,
) -> ChangeArrays:
    x, slots, others = course.rows.x, search.slots, len(columns) - DEGREE - 1
    order = jnp.argsort(
        jnp.where(chosen.changes.held, 3 * chosen.rows + chosen.changes.kinds, 3 * len(x))
    )
    changes, rows = jax.tree.map(lambda values: values[order], (chosen.changes, chosen.rows))
    steps, kinks = (changes.kinds == kind for kind in (STEP, KINK))
    kinds, places = jnp.repeat(jnp.asarray([STEP, KINK]), slots), jnp.tile(x[rows], 2)
    columns = jnp.concatenate([columns, course.columns(kinds, places)])
    close = jnp.abs(changes.cells[:, None] - changes.cells[None]) <= _CLOSE
    moving, turning = (
        own & ~jnp.any(close & other[None], axis=1)
        for own, other in [(kinks, steps), (steps, kinks)]
    )

    def within(degree: Array, steps: Array, kinks: Array) -> Array:
        return jnp.concatenate(
            [jnp.ones(others, bool), jnp.arange(DEGREE + 1) <= degree, steps, kinks]
        )

    sloping = jnp.maximum(chosen.degree, 1)
    nested = jnp.stack(
        [
            within(chosen.degree, steps, kinks),
            within(sloping if search.trend else chosen.degree, steps | moving, kinks),
            within(sloping, steps | moving, kinks | turning),
        ]
    )
    models = likely_models(chosen.chances)

    def enlarge(
        last: tuple[Array, Array], wanted: Array
    ) -> tuple[tuple[Array, Array], tuple[Estimate, Array]]:
        table = swept_in(last[0], 0, wanted & ~last[1])
        fitted = jnp.sum(wanted[others:], dtype=x.dtype) + jnp.sum(steps, dtype=x.dtype)
        each = by_model(judge, table, wanted, fitted)
        return (table, wanted), (averaged(each, inflation), jnp.diagonal(each.covariance[..., 0]))

    table = table_of(course, of_models(filter_, models), columns)
    estimates, likeliest = loops.scan(enlarge, (table, nested[0] & False), nested)[1]
    own = others + DEGREE + 1 + jnp.arange(slots) + slots * kinks
    doubts = jnp.clip(divide(jnp.diagonal(estimates.covariance[1])[own], likeliest[1, own]), 1, 4)
    stay = nested[1][None] & ~jnp.pad(
        jnp.tile(jnp.eye(slots, dtype=bool), 2), ((0, 0), (others + DEGREE + 1, 0))
    )
    bounds = place_bounds(
        course,
        of_models(filter_, models[:1]),
        changes,
        columns,
        stay,
        candidates(course, search.kinds)[0],
        # Slow noise hardly moves a step, but a wait for the first rare event does.
        jnp.where(kinks, doubts, jnp.sqrt(doubts * course.cells.total / jnp.sum(course.worth))),
        search.alpha,
        search.exact,
    )

    # A kink may lie between two x, and in a cell of many x a step may lie anywhere.
    slack = (kinks | course.is_coarse).astype(jnp.int32)
    last = course.blocks.of_row[-1]
    ends = [
        course.first[jnp.clip(one, 0, last)]
        for one in (bounds.earliest - slack, bounds.latest + slack)
    ]
    ramps = [
        course.first[jnp.clip(changes.cells + side * bounds.ramp // 2, 0, last)] for side in (-1, 1)
    ]
    coefficients = estimates.coefficients[:, others:]
    fit, sizes = dot(coefficients[0, : DEGREE + 1], curves), estimates.coefficients[0, own]
    fit = loops.scan(
        lambda total, one: (total + one[0] * shape(one[1], one[2], x), None),
        fit,
        (sizes, changes.kinds, x[rows]),
    )[0]
    families = jnp.isfinite(family_priors(x)).astype(x.dtype)
    return ChangeArrays(
        kinds=changes.kinds,
        places=x[rows],
        earliest=x[jnp.minimum(ends[0], rows)],
        latest=x[jnp.maximum(ends[1], rows)],
        sizes=sizes * changes.held,
        p_values=jnp.where(changes.held, chosen.p_values[order], 1),
        either=bounds.either,
        bends=chosen.bends[order] & changes.held,
        ramps=x[ramps[1]] - x[ramps[0]],
        p_value=chosen.p_value,
        degree=chosen.degree,
        full=chosen.full & jnp.any(changes.held),
        fit=fit,
        coefficients=coefficients,
        covariances=estimates.covariance[:, others:, others:],
        families=dot(families, chosen.chances),
    )
