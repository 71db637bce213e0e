"""Where else each change could lie, and of what other kind it could be, by the likelihood ratio."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._changes._course import KINK, STEP, Changes, Course
from jaxsizer.kernels._changes._pursuit import ROUNDING_ERRORS
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._noise._kalman import Filter
from jaxsizer.kernels._solvers._dense import cholesky

_ALIKE = 3.84  # a likelihood-ratio statistic below which two accounts cannot be told apart, at 5%
_KINK_SLACK = 1.5  # on that of a kink's place, whose likelihood is no parabola unless it is clear
_RAMPS = 8  # widths, of 4, 8, 16 and more cells


class Bounds(NamedTuple):
    earliest: Array  # in cells
    latest: Array
    either: Array  # whether the other kind fits as well
    ramp: Array  # the cells of the longest ramp that fits as well as a step, or 0


def place_bounds(
    course: Course,
    filter_: Filter,
    changes: Changes,
    columns: Array,
    others: Array,
    allowed: Array,
    doubts: Array,
    alpha: Array,
    exact: bool,
) -> Bounds:
    """Move one change at a time, under the one model of the `filter_`.

    Its `others` mark the `columns` that stay. They hold a step at each other kink, which lets that
    kink move too. `doubts` are factors on the variance, for the models that are left out.
    """
    times, count = course.cells.times, course.cells.total
    index = jnp.arange(len(times), dtype=jnp.int32)
    beyond = index[None] >= index[:, None]
    shapes = [beyond.astype(times.dtype), beyond * (times[None] - times[:, None])]
    table = jnp.concatenate([columns, course.values[None], *shapes]) * course.per_size[None]
    white = filter_.whiten(table)[0]
    fixed, shapes_white = white[: len(columns) + 1], white[len(columns) + 1 :]
    gram, across = dot(fixed, fixed.T), dot(fixed, shapes_white.T)
    lengths = jnp.sum(shapes_white**2, axis=1)
    least = ROUNDING_ERRORS * epsilon(gram) * gram[-1, -1] + epsilon(gram) ** 4

    # The intervals share half of alpha. A step's place has the tail 2·exp(−c / 2) (Siegmund, 1988).
    miss = alpha / (2 * jnp.maximum(jnp.sum(changes.held, dtype=alpha.dtype), 1))
    limits = jnp.stack([2 * jnp.log(2 / miss), ndtri(miss / 2) ** 2 + _KINK_SLACK])

    def bounds(kind: Array, cell: Array, stay: Array, doubt: Array) -> Bounds:
        own = gram[:-1, :-1] * stay[None] * stay[:, None]
        half = (
            cholesky(own + jnp.diag(ROUNDING_ERRORS * epsilon(own) * jnp.diagonal(own)))[1]
            * stay[None]
        )
        taken, shares = dot(half, gram[:-1, -1]), dot(half, across[:-1])
        pulls, squares = across[-1] - dot(taken, shares), gram[-1, -1] - dot(taken, taken)

        def left_by(pull: Array, length: Array, spanned: Array) -> Array:
            new = length - spanned
            gain = divide(pull**2, new, new > ROUNDING_ERRORS * epsilon(new) * length)
            return jnp.maximum(squares - gain, 0) + least

        # A change may not pass one that is well apart from it, and take that one's place.
        apart = changes.held & (jnp.abs(changes.cells - cell) > 2)
        after = jnp.min(changes.cells, where=apart & (changes.cells > cell), initial=len(times))
        before = jnp.max(changes.cells, where=apart & (changes.cells < cell), initial=0)
        free = allowed & ((index > before) & (index < after))[None]
        left = left_by(pulls, lengths, jnp.sum(shares**2, axis=0)).reshape(2, -1)
        best = jnp.min(left, where=free, initial=left[kind - STEP, cell])
        spare = count - jnp.sum(stay) - 2

        def ratio(values: Array) -> Array:
            return (values - best if exact else spare * jnp.log(values / best)) / doubt

        ratios = jnp.where(free, ratio(left), jnp.inf)
        inside = jnp.any(ratios <= limits[:, None], axis=0) | (index == cell)
        widths = 4 * 2 ** jnp.arange(_RAMPS, dtype=jnp.int32)
        start, end = cell - 1 - widths // 2, cell + widths // 2
        ends = len(times) + jnp.clip(jnp.stack([start, end]), 0, len(times) - 1)
        ramps = shapes_white[ends[0]] - shapes_white[ends[1]]
        spanned = jnp.sum((shares[:, ends[0]] - shares[:, ends[1]]) ** 2, axis=0)
        ramped = ratio(left_by(pulls[ends[0]] - pulls[ends[1]], jnp.sum(ramps**2, 1), spanned))
        fits = (ramped <= _ALIKE) & (start >= before) & (end <= after) & (end < count)
        return Bounds(
            earliest=jnp.min(index, where=inside, initial=len(times)),
            latest=jnp.max(index, where=inside, initial=0),
            either=jnp.min(ratios[KINK - kind]) <= _ALIKE,
            ramp=jnp.max(widths, where=fits & (kind == STEP), initial=0),
        )

    def if_held(one: tuple[Array, ...]) -> Bounds:
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(bounds, *one))
        found: Bounds = loops.cond(one[0] > 0, bounds, lambda *_: blank, *one)
        return found

    found: Bounds = lax.map(if_held, (*changes, others.astype(times.dtype), doubts))
    return found
