"""Weigh sets of changes by their likelihood, averaged over the models of noise.

A regression under every model at once is a table of products, in which a column is swept in or out
by one update (Goodnight, 1979). The values are its last column, and the model its last axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from jaxsizer.kernels._changes._course import NONE, STEP, Course
from jaxsizer.kernels._changes._pursuit import LINE_COST, ROUNDING_ERRORS, log_share
from jaxsizer.kernels._changes._shocks import Shocks
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._noise._kalman import Filter, products

# The search for one change is worth so many independent tests, times a power of the number of
# places that the noise tells apart. They fit the false alarms of white and AR(0.9) noise.
_TESTS, _POWER = 3.5, 0.55
_KINKS_ALONE = 0.3  # of those, as neighbouring kinks are far more alike than steps
# The less persistent the noise, the more a step's later rows tell beside its first. This fits the
# false alarms of AR(0.87) noise with t₅ shocks.
_SETTLING = 11.0
_TERM_COST = 1.0  # of a smooth curve's term, by Akaike's rule; a change has two, a size and a place
# A step, and each change beyond a few, follows so much more of the noise than two terms do.
_SEARCHED, _FEW = 1.5, 3


class Judge(NamedTuple):
    """What the models say before any change is proposed."""

    logs: Array  # the prior, less half of log det Γ and of the constant's information
    costs: Array  # of one change
    sudden: Array  # the share of a step's information that lies in its own innovation
    freedom: Array  # beside the columns that are always in
    least: Array  # the sum of squares that rounding leaves
    exact: Array  # whether the noise has a known size
    shocks: Shocks

    @classmethod
    def of(
        cls, course: Course, filter_: Filter, prior: Array, others: int, *, steps: bool, exact: bool
    ) -> "Judge":
        count = course.cells.total
        scaled = course.per_size * course.values
        white = filter_.whiten(jnp.stack([course.per_size, scaled]))
        sums = products(white, white)
        information, levels = sums[:, 0, 0], sums[:, 0, 1] / sums[:, 0, 0]
        # A row's share of the long-run information, over that of an innovation: 1 for white noise.
        share = information / dot(course.per_size, course.per_size)
        share = jnp.minimum(share * jnp.exp(filter_.log_determinant / count), 1) + epsilon(count)
        places = 6 / share * jnp.log1p(share * count / 6)
        logs = prior - (filter_.log_determinant + jnp.log(information)) / 2
        least = ROUNDING_ERRORS * epsilon(count) * dot(scaled, scaled) + epsilon(count) ** 4
        squares = jnp.maximum(sums[:, 1, 1] - levels * sums[:, 0, 1], 0) + least
        likeliest = jnp.argmax(logs - (count - 1) / 2 * jnp.log(squares))
        innovations = white[likeliest, 1] - levels[likeliest] * white[likeliest, 0]
        return cls(
            logs=logs,
            costs=jnp.log(_TESTS * (1 if steps else _KINKS_ALONE)) + _POWER * jnp.log(places),
            sudden=1 / (1 + (_SETTLING * share) ** 2),
            freedom=count - 1 - others,
            least=least,
            exact=jnp.asarray(exact),
            shocks=Shocks.of(innovations, course.per_size > 0),
        )

    def with_a_line(self, *, allowed: bool) -> "Judge":
        """Return the judge of each model without a line, and then of each with one."""
        logs = jnp.concatenate([self.logs, self.logs - (LINE_COST if allowed else jnp.inf)])
        return self._replace(
            logs=logs, costs=jnp.tile(self.costs, 2), sudden=jnp.tile(self.sudden, 2)
        )

    def loss(self, squares: Array) -> Array:
        squares = jnp.maximum(squares, 0) + self.least
        return jnp.where(self.exact, squares, self.freedom * jnp.log(squares))

    def log_likelihoods(self, squares: Array) -> Array:
        return jnp.broadcast_to(self.logs, squares.shape) - self.loss(squares) / 2


def table_of(course: Course, filter_: Filter, columns: Array) -> Array:
    """Return the products of the columns and the values, with a ridge that makes any pivot safe."""
    gram = filter_.gram(jnp.concatenate([columns, course.values[None]]) * course.per_size[None])
    table, ridged = jnp.moveaxis(gram, 0, -1), jnp.arange(len(columns))
    own = table[ridged, ridged]
    return table.at[ridged, ridged].add(jnp.where(own > 0, ROUNDING_ERRORS * epsilon(own) * own, 1))


def swept(table: Array, column: Array | int, direction: Array | int = 1) -> Array:
    """Put a column into the regression (1), take it out (−1), or do nothing (0)."""

    def sweep() -> Array:
        row = table[column]
        here = (jnp.arange(len(table)) == column)[:, None]
        shares = row / row[column][None]
        edge = jnp.where(here, -1 / row[column][None], jnp.asarray(direction, row.dtype) * shares)
        rest = jnp.where(here[None], edge[:, None], table - shares[:, None] * row[None])
        return jnp.where(here[:, None], edge[None], rest)

    found: Array = loops.cond(direction != 0, sweep, lambda: table)
    return found


def swept_in(table: Array, first: int, wanted: Array) -> Array:
    """Put in those that are `wanted` of the columns from the `first`."""
    columns = first + jnp.arange(len(wanted)), wanted.astype(jnp.int32)
    found: Array = loops.scan(lambda last, one: (swept(last, *one), None), table, columns)[0]
    return found


class Pruned(NamedTuple):
    table: Array
    kept: Array
    p_values: Array  # of each change beside the others that were left at the time
    score: Array  # for choosing among sets
    fit: Array  # the log likelihood by Akaike's rule, for setting against a smooth curve
    chances: Array  # of the models


def pruned(
    judge: Judge,
    table: Array,
    first: int,
    kinds: Array,
    alpha: Array,
    terms: Array,
    inflation: Array,
) -> Pruned:
    """Drop the least clear change until all have a p-value up to `alpha`.

    The changes are the columns from the `first`, and are in already, beside so many other `terms`.
    A change's p-value is one over its Bayes factor, times its share of the search.
    """
    columns, held = first + jnp.arange(len(kinds)), kinds != NONE

    def evidence(table: Array, kept: Array) -> tuple[Array, Array, Array]:
        number, squares = jnp.sum(kept, dtype=table.dtype), table[-1, -1]
        logs = judge.log_likelihoods(squares) - number * judge.costs
        without = squares[None] + divide(table[columns, -1] ** 2, -table[columns, columns])
        fewer = judge.log_likelihoods(without) - (number - 1) * judge.costs[None]
        # What was fitted has taken a part of the noise, which a short series must allow for.
        cost = dot(jnp.exp(logs - logsumexp(logs)), judge.costs)
        spare = jnp.where(judge.exact, 1, 1 - (2 * number + terms - 1) / judge.freedom) / inflation
        gains = (logsumexp(logs) - logsumexp(fewer, axis=1) + cost) * spare - cost
        # One large shock to persistent noise looks like a step.
        variances = (jnp.maximum(squares, 0) + judge.least) / judge.freedom
        shocks = jnp.maximum(without - squares[None], 0) / (variances * judge.sudden)[None]
        tails = judge.shocks.log_chance_beyond(shocks, jnp.sum(kept & (kinds == STEP)))
        tails = logsumexp(jax.nn.log_softmax(logs)[None] + tails, axis=1)
        tails = jnp.where(kinds == STEP, tails + jnp.log(judge.freedom), -jnp.inf)
        return (
            logs,
            jnp.logaddexp(log_share(number) - gains, jnp.where(judge.exact, -jnp.inf, tails)),
            number,
        )

    def drop(last: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        table, kept, logs, _ = last
        logs = jnp.where(kept, evidence(table, kept)[1], logs)
        weakest = jnp.argmax(jnp.where(kept, logs, -jnp.inf))
        going = kept[weakest] & (logs[weakest] > jnp.log(alpha))
        table = swept(table, first + weakest, -going.astype(jnp.int32))
        return table, kept.at[weakest].set(kept[weakest] & ~going), logs, going

    start = table, held, jnp.zeros(len(held), table.dtype), jnp.asarray(True)
    table, kept, logs, _ = loops.while_loop(lambda last: last[3], drop, start)
    by_model, _, number = evidence(table, kept)
    rough = jnp.maximum(number - _FEW, 0) + jnp.sum(kept & (kinds == STEP), dtype=number.dtype)
    return Pruned(
        table=table,
        kept=kept,
        p_values=jnp.exp(jnp.minimum(logs, 0)),
        score=logsumexp(by_model) + number * (jnp.log(alpha) - log_share(number)),
        fit=logsumexp(judge.log_likelihoods(table[-1, -1]))
        - _TERM_COST * (2 * number + terms)
        - _SEARCHED * rough,
        chances=jnp.exp(by_model - logsumexp(by_model)),
    )


def best_degree(judge: Judge, table: Array, first: int, allowed: Array) -> Array:
    """Return how many of the columns from the `first` a smooth curve takes, by Akaike's rule."""
    own = jnp.append(first + jnp.arange(len(allowed)), len(table) - 1)

    def add(last: Array, column: Array) -> tuple[Array, Array]:
        last = swept(last, column)
        return last, logsumexp(judge.log_likelihoods(last[-1, -1]))

    counts = jnp.arange(len(allowed), dtype=jnp.int32)
    logs = loops.scan(add, table[own[:, None], own[None]], counts)[1]
    scores = logs - _TERM_COST * counts.astype(logs.dtype)
    return 1 + jnp.argmax(jnp.where(allowed, scores, -jnp.inf)).astype(jnp.int32)
