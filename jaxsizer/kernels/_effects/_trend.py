"""The curve in x that covariates are fitted beside: a cubic plus a broken line.

The line's pieces hold equal numbers of rows. Each row touches two knots, so a fit takes O(n) time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._core._sample import Sample, dealt_clusters
from jaxsizer.kernels._solvers._banded import factor_banded, solve_banded
from jaxsizer.kernels._solvers._dense import solve

_MOST_PIECES, _ROWS_PER_PIECE = 128, 8  # the finest line leaves seven eighths of the rows free
_RIDGE, _RIDGE_ERRORS = 1e-11, 100  # added to a diagonal, as columns may repeat each other


def ridge_share(like: Array) -> float:
    return max(_RIDGE, _RIDGE_ERRORS * epsilon(like))


class Trend(NamedTuple):
    x: Array
    piece: Array  # of each row
    beyond: Array  # how far along it the row lies, from 0 to 1
    pieces: Array

    @classmethod
    def of(cls, sample: Sample, pieces: Array | int) -> "Trend":
        x, most = sample.x, _most_pieces(sample.x)
        count = jnp.sum(sample.used, dtype=x.dtype)
        pieces = jnp.clip(jnp.asarray(pieces, x.dtype), 1, jnp.maximum(count // _ROWS_PER_PIECE, 1))
        pieces = jnp.minimum(pieces, most)
        shares = jnp.minimum(jnp.arange(most + 1, dtype=x.dtype) / pieces, 1)
        knots = x[jnp.rint(shares * (count - 1)).astype(jnp.int32)]
        piece = jnp.clip(jnp.searchsorted(knots, x) - 1, 0, most - 1).astype(jnp.int32)
        beyond = divide(x - knots[piece], jnp.diff(knots)[piece])
        return cls(divide(2 * (x - x[0]), sample.extent) - 1, piece, beyond, pieces)

    @property
    def freedom(self) -> Array:
        return self.pieces + 3

    def residuals(self, weights: Array, table: Array) -> Array:
        """Return what a weighted least-squares fit leaves of each row of `table`."""
        size, sides = _most_pieces(self.x) + 1, jnp.stack([1 - self.beyond, self.beyond])
        table = jnp.concatenate([jnp.stack([self.x**2, self.x**3]), table])

        def by_piece(values: Array) -> Array:
            return jax.ops.segment_sum(values.T, self.piece, size, indices_are_sorted=True)

        left, both, right = by_piece(
            weights[None] * sides[jnp.array([0, 0, 1])] * sides[jnp.array([0, 1, 1])]
        ).T
        diagonal = left + jnp.roll(right, 1)
        factors = factor_banded([diagonal + _ridge(diagonal), both])
        first, second = (by_piece((weights * side)[None] * table) for side in sides)
        heights = jax.vmap(solve_banded, (None, 1))(factors, first + jnp.roll(second, 1, axis=0))
        table -= sides[:1] * heights[:, self.piece] + sides[1:] * heights[:, self.piece + 1]
        bends, table = table[:2], table[2:]
        weighted, least = bends * weights[None], ridge_share(table) * jnp.sum(weights)
        return table - dot(_solved(dot(weighted, bends.T), dot(weighted, table.T), least).T, bends)


def likely_trend(sample: Sample, columns: Array, clusters: Array | None) -> Trend:
    """Return the trend with twice the pieces that the data prefer for y, beside the `columns`.

    What the trend misses could leak into the columns' effects, so it errs on the supple side. BIC
    judges independent rows. It would follow what a cluster shares, so each half of the clusters
    predicts the other instead.
    """
    y, weights = sample.y, sample.weights
    count, table = jnp.sum(sample.used, dtype=y.dtype), jnp.concatenate([columns, y[None]])
    least = ridge_share(y) * jnp.sum(weights)
    halves = None if clusters is None else dealt_clusters(clusters, sample.used, 2)

    def squares(trend: Trend, fitted: Array, judged: Array) -> Array:
        rests = trend.residuals(fitted, table)
        gram = dot(rests[:-1] * fitted[None], rests.T)
        beta = _solved(gram[:, :-1], gram[:, -1], least)
        return dot(judged, (rests[-1] - dot(beta, rests[:-1])) ** 2)

    def criterion(pieces: Array) -> Array:
        trend = Trend.of(sample, pieces)
        if halves is None:
            loss = count * jnp.log(squares(trend, weights, weights) + least)
            loss += trend.freedom * jnp.log(count)
        else:
            parts = jnp.stack([weights * (halves == half) for half in (0, 1)])
            loss = jnp.sum(lax.map(lambda part: squares(trend, part, weights - part), parts))
        return jnp.where(count - len(columns) - trend.freedom > trend.pieces, loss, jnp.inf)

    tried = jnp.asarray([2**k for k in range(_most_pieces(y).bit_length())], y.dtype)
    best = tried[jnp.argmin(lax.stop_gradient(lax.map(criterion, tried)))]
    return Trend.of(sample, jnp.minimum(2 * best, (count - len(columns)) // 4))


def fitted_trend(sample: Sample, clusters: Array) -> Array:
    """Return the `likely_trend` of y alone, at each row."""
    y = sample.y[None]
    return sample.y - likely_trend(sample, y[:0], clusters).residuals(sample.weights, y)[0]


def _most_pieces(rows: Array) -> int:
    return min(max(len(rows) // _ROWS_PER_PIECE, 1), _MOST_PIECES)


def _ridge(diagonal: Array) -> Array:
    return jnp.where(diagonal > 0, ridge_share(diagonal) * diagonal, 1)


def _solved(gram: Array, right: Array, least: Array) -> Array:
    return solve(gram + jnp.diag(_ridge(jnp.diagonal(gram)) + least), right)
