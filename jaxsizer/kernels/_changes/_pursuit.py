"""Propose a set of changes under AR(1) noise, whose products with every step and kink are sums.

Changes are added one at a time, past the best number, and then taken away again. After each, any
of them may move or change its kind, for as long as that fits better. A staircase would keep a kink
from ever paying, and a slope a step, so the search starts once with each kind alone.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._changes._course import KINK, NONE, STEP, Changes, Course
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root, shifted
from jaxsizer.kernels._noise._local_shapes import ar_whitening
from jaxsizer.kernels._solvers._dense import cholesky

FEWEST_CELLS = 2.99  # in a piece, less a little for rounding
_CELLS_PER_CHANGE = 5  # so that most of the values are left for the noise
_PATIENCE = 3  # changes beyond the best number, since the two ends of a short piece pay together
_LEAST_GAIN = 0.05  # in the log likelihood, for a move
_MOST_MOVES = 400
LINE_COST = 1.5  # in the log likelihood, of a slope that all the pieces share
ROUNDING_ERRORS = 100  # within which a column, or what is left of the values, is 0


class _Search(NamedTuple):
    changes: Changes
    best: Changes
    best_loss: Array
    growing: Array
    moves: Array


def candidates(course: Course, kinds: tuple[int, ...]) -> tuple[Array, Array]:
    """Return whether each step and each kink may be tried, and the worth of the cells before it."""
    before = jnp.cumsum(course.worth) - course.worth
    after = jnp.sum(course.worth) - before
    ends = {STEP: after, KINK: after - course.worth}
    allowed = [
        (before > FEWEST_CELLS) & (ends[kind] > FEWEST_CELLS) & (kind in kinds) for kind in ends
    ]
    return jnp.stack(allowed), before


def pursue(
    course: Course,
    fixed: Array,
    ar: Array,
    cost: Array,
    kinds: tuple[int, ...],
    slots: int,
    trend: bool,
) -> Changes:
    """Return the best set of one or more, beside the `fixed` columns. Each has this `cost`."""
    cells, count = course.cells, course.cells.total
    times, per_size = cells.times - cells.times[-1], course.per_size / jnp.sqrt(cells.white)
    kept, scale = ar_whitening(cells, ar)
    every, before = candidates(course, kinds)
    index = jnp.arange(len(times), dtype=jnp.int32)

    overhangs = course.overhangs()

    def whiten(table: Array) -> Array:
        table *= per_size[None]
        return scale[None] * (table - kept[None] * jnp.pad(table[:, :-1], ((0, 0), (1, 0))))

    def products(table: Array) -> Array:
        """Return those of whitened rows with every whitened step and kink: axes row, kind, cell."""
        table *= scale[None]
        back = per_size[None] * (table - jnp.pad((kept[None] * table)[:, 1:], ((0, 0), (0, 1))))
        steps, moments = lax.cumsum(jnp.stack([back, back * times[None]]), 2, reverse=True)
        return jnp.stack([steps, moments - times[None] * steps], axis=1)

    level, line = whiten(jnp.stack([jnp.ones_like(times), times]))
    a, b, c = (shifted(lax.cumsum(v, reverse=True), 1) for v in (level**2, level * line, line**2))
    lengths = jnp.stack([a + (scale * per_size) ** 2, c - 2 * times * b + times**2 * a])
    least_length = ROUNDING_ERRORS * epsilon(times) * jnp.stack([lengths[0], c])
    given, (values,) = whiten(fixed), whiten(course.values[None])
    least = (ROUNDING_ERRORS * epsilon(times)) ** 2 * dot(values, values) + epsilon(times) ** 4
    most = jnp.clip((count - len(fixed)) // _CELLS_PER_CHANGE, 1, slots).astype(jnp.int32)

    def advance(allowed: Array, sloping: Array, last: _Search) -> _Search:
        own, held = last.changes, last.changes.held
        beyond = (index[None] >= own.cells[:, None]) & held[:, None]
        ramps = jnp.where((own.kinds == KINK)[:, None], times[None] - times[own.cells][:, None], 1)
        over = jnp.where(own.kinds == STEP, overhangs[own.cells], 0)
        shapes = beyond * ramps + over[:, None] * (index[None] == (own.cells - (over > 0))[:, None])
        table = jnp.concatenate([given.at[-1].multiply(sloping), whiten(shapes)])
        gram = dot(table, table.T)
        half = cholesky(gram + jnp.diag(ROUNDING_ERRORS * epsilon(gram) * jnp.diagonal(gram)))[1]
        basis = dot(half, table)
        taken = dot(basis, values)
        rest = values - dot(taken, basis)
        rest -= dot(dot(basis, rest), basis)
        found = products(jnp.concatenate([basis, rest[None]]))
        squares, left = dot(rest, rest) + least, lengths - jnp.sum(found[:-1] ** 2, axis=0)

        # The first entry is for one more change. The others take a change's own part back out.
        duals = half[:, len(fixed) :].T
        duals = jnp.pad(
            duals * divide(held, root(jnp.sum(duals**2, axis=1)))[:, None], ((1, 0), (0, 0))
        )
        lost, along = (
            dot(duals, taken),
            jnp.einsum("jp,pkc->jkc", duals, found[:-1], precision="highest"),
        )
        near = jnp.abs(before[None] - before[own.cells][:, None]) < FEWEST_CELLS
        near = near[:, None] & (own.kinds[:, None] == jnp.asarray([[STEP, KINK]]))[..., None]
        crowd = jnp.sum(near, axis=0)[None] - jnp.pad(near, ((1, 0), (0, 0), (0, 0)))
        room = left[None] + along**2
        free = allowed[None] & (crowd == 0) & (room > least_length[None])
        gains = divide((found[-1:] + lost[:, None, None] * along) ** 2, room, free).reshape(
            slots + 1, -1
        )
        choices = jnp.argmax(gains, axis=1).astype(jnp.int32)
        tried = jnp.maximum(squares + lost**2 - jnp.max(gains, axis=1), least)

        mover = jnp.argmin(jnp.where(held, tried[1:], jnp.inf))
        stays = choices[1 + mover] == (own.kinds[mover] - STEP) * len(times) + own.cells[mover]
        moving = (
            held[mover] & ~stays & (count / 2 * jnp.log(squares / tried[1 + mover]) > _LEAST_GAIN)
        )
        number = jnp.sum(held, dtype=jnp.int32)
        paid = number.astype(count.dtype)
        spare = count - len(fixed) - 2 * paid
        loss = count / 2 * jnp.log(squares) + paid * (cost + log_share(paid)) * count / spare
        better = (number > 0) & (loss < last.best_loss)
        best = Changes(
            *(jnp.where(better, new, old) for new, old in zip(own, last.best, strict=True))
        )
        best_number = jnp.sum(best.held, dtype=jnp.int32)
        growing = last.growing & (
            moving | ((number < jnp.minimum(most, best_number + _PATIENCE)) & jnp.any(free[0]))
        )
        weakest = jnp.argmin(jnp.where(held, lost[1:] ** 2, jnp.inf))
        slot = jnp.where(moving, mover, jnp.where(growing, jnp.argmin(held), weakest))
        kind, cell = jnp.divmod(choices[jnp.where(moving, 1 + mover, 0)], len(times))
        kind = jnp.where(moving | growing, STEP + kind, NONE).astype(jnp.int32)
        done = ~moving & ~growing & (number <= jnp.maximum(best_number - _PATIENCE + 1, 1))
        return _Search(
            changes=Changes(own.kinds.at[slot].set(kind), own.cells.at[slot].set(cell)),
            best=best,
            best_loss=jnp.where(better, loss, last.best_loss),
            growing=growing,
            moves=jnp.where(done, _MOST_MOVES, last.moves + 1),
        )

    def search(changes: Changes, stage: tuple[Array, Array]) -> tuple[Changes, Any]:
        start = _Search(changes, changes, jnp.inf + 0 * count, jnp.asarray(True), jnp.int32(0))
        last = loops.while_loop(
            lambda last: last.moves < _MOST_MOVES, partial(advance, *stage), start
        )
        return last.best, (last.best, last.best_loss + LINE_COST * stage[1])

    def from_kind(kind: Array) -> Any:
        """Steps start without the line, which is the last of the fixed columns."""
        alone = every & (jnp.asarray([[STEP], [KINK]]) == kind)
        sloping = jnp.stack([kind != STEP, kind > 0]).astype(times.dtype) * trend
        none = Changes(*jnp.zeros((2, slots), jnp.int32))
        return loops.scan(search, none, (jnp.stack([alone, every]), sloping))[1]

    found, losses = lax.map(from_kind, jnp.asarray(kinds))
    return Changes(*(values.reshape(-1, slots)[jnp.argmin(losses)] for values in found))


def log_share(number: Array) -> Array:
    """Return the log of the factor on a p-value, for a change among so many.

    Each piece could hold a false one, and half of `alpha` is kept for the intervals.
    """
    return jnp.where(number > 1, jnp.log(2 * jnp.maximum(number, 1)), 0)
