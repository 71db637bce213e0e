"""Generalised least squares under every noise model at once, in time linear in the series.

A Kalman filter turns each column into independent innovations, whose products are XᵀΓ⁻¹X. It
keeps the part S of the state's covariance that the past explains, so it needs only the loads and
no matrix of the state's own noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._xla import blocks, materialise, materialise_together
from jaxsizer.kernels._noise._families import TERMS, Models, moved
from jaxsizer.kernels._noise._lattice import Cells

_STRETCH = 32  # cells whose innovations are kept at a time, which fit in a CPU's cache
_ROUNDING_ERRORS = 100  # of a model's variance, added as white noise so that none is singular


class Products(NamedTuple):
    """Under each model, which is the first axis."""

    gram: Array  # XᵀΓ⁻¹X
    log_determinant: Array  # of Γ


class _Forecast(NamedTuple):
    """Of every column. Each array has axes column, model."""

    terms: list[Array]  # before the last innovation was known
    innovation: Array


class _Filter(NamedTuple):
    explained: list[Array]  # the rows of S, with axes term, model
    gain: Array  # of the last innovation
    last: _Forecast
    gram: Array
    log_determinant: Array


class Elimination(NamedTuple):
    """What is left of a Gram matrix after its first columns, and what each of those took."""

    rest: Array
    log_pivots: Array  # axes column, model; 0 for a column of zeros
    explained: Array  # of the last column's sum of squares


def products(models: Models, cells: Cells, columns: Array) -> Products:
    """Filter `columns`, which have axes cell, column. The models count time in mean gaps."""
    least = _ROUNDING_ERRORS * epsilon(columns) * jnp.sum(jnp.abs(models.loads), axis=0)

    def learn(explained: list[Array], cell: Any) -> tuple[list[Array], Any]:
        """Return S at the next cell, what an innovation adds there, and its variance."""
        kept, passed, white = cell
        unexplained = materialise(models.loads - sum(explained))
        spread = materialise(jnp.maximum(sum(unexplained) + white * models.white, 0) + least)
        ahead, *rows = materialise([moved(kept, passed, row) for row in (unexplained, *explained)])
        gain = materialise(ahead / spread[None])
        return _advanced(kept, passed, rows, ahead, gain), (gain, spread)

    def forecast(last: _Forecast, cell: tuple[Array, ...]) -> tuple[_Forecast, Array]:
        """A step late, the terms can be updated in place, which is six times as fast on a CPU."""
        kept, passed, gain, values = cell
        terms = materialise_together(_advanced(kept, passed, last.terms, gain, last.innovation))
        innovation = values[:, None] - sum(terms)
        return _Forecast(terms, innovation), innovation

    # The padding is values of 0, a mean gap apart, whose innovations do not count.
    gaps = jnp.where(cells.present > 0, cells.gaps / cells.mean_gap, 1)
    table = [
        (gaps, 1),
        (jnp.append(gaps[1:], 1), 1),
        (cells.white, 1),
        (columns, 0),
        (cells.present, 0),
    ]
    stretches = [blocks(array, _STRETCH, fill) for array, fill in table]

    def add(i: Array, state: _Filter) -> _Filter:
        before, after, white, values, present = (one[i] for one in stretches)
        kept, passed = jax.vmap(models.transition)(jnp.append(before[0], after))
        explained, (gains, spreads) = lax.scan(
            learn, state.explained, (kept[1:], passed[1:], white)
        )
        earlier = jnp.concatenate([state.gain[None], gains[:-1]])
        last, innovations = lax.scan(
            forecast, state.last, (kept[:-1], passed[:-1], earlier, values)
        )
        spreads = jnp.where(present[:, None] > 0, spreads, 1)
        scaled = innovations * materialise(present[:, None] * lax.rsqrt(spreads))[:, None]
        gram = jnp.einsum("tpm,tqm->mpq", scaled, scaled, precision="highest")
        return _Filter(
            explained=explained,
            gain=gains[-1],
            last=last,
            gram=state.gram + gram,
            log_determinant=state.log_determinant + jnp.sum(jnp.log(spreads), axis=0),
        )

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, columns.dtype)

    width, count = columns.shape[1], len(models.white)
    start = _Filter(
        explained=[zeros(TERMS, count)] * TERMS,
        gain=zeros(TERMS, count),
        last=_Forecast([zeros(width, count)] * TERMS, zeros(width, count)),
        gram=zeros(count, width, width),
        log_determinant=zeros(count),
    )
    needed = jnp.ceil(cells.total / _STRETCH).astype(jnp.int32)
    end = lax.fori_loop(jnp.int32(0), needed, add, start)
    return Products(end.gram, end.log_determinant)


def _advanced(
    kept: Array, passed: Array, terms: list[Array], gain: Array, news: Array
) -> list[Array]:
    """Take a list of terms through a transition, and give each its `gain` of the `news`."""
    own = [kept[j] * term + gain[j] * news for j, term in enumerate(terms)]
    return [own[0] - passed * terms[1], own[1] + passed * terms[0], *own[2:]]


def eliminate(gram: Array, count: int) -> Elimination:
    """Regress the other columns on the first `count`, one at a time, as Cholesky's method does."""

    def one(gram: Array, j: Array) -> tuple[Array, Any]:
        row = gram[:, j]
        pivot = row[:, j]
        row, shares = materialise((row, divide(row, pivot[:, None])))
        taken = jnp.log(jnp.where(pivot > 0, pivot, 1)), shares[:, -1] * row[:, -1]
        return gram - shares[:, :, None] * row[:, None], taken

    rest, (log_pivots, explained) = lax.scan(one, gram, jnp.arange(count, dtype=jnp.int32))
    return Elimination(rest[:, count:, count:], log_pivots, explained)


def submatrix(gram: Array, columns: list[int]) -> Array:
    index = jnp.asarray(columns, jnp.int32)
    return gram[:, index][:, :, index]
