"""Fit the noise of a series, and search for the signal to set aside.

The filter's gains and the whitened trend depend on the times alone, so series that share their
times share those. Each round of the search then filters only the values and four proposals.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._public import with_usual_promotion
from jaxsizer.kernels._core._xla import one_by_one
from jaxsizer.kernels._noise._families import Models, Scales, candidate_models, log_prior
from jaxsizer.kernels._noise._kalman import Filter, eliminate, make_filter, products, submatrix
from jaxsizer.kernels._noise._lattice import Cells, CellSeries, Lattice, padded
from jaxsizer.kernels._noise._local_shapes import (
    MOST_SHAPES,
    TrendRows,
    strong_shapes,
    with_the_times,
)
from jaxsizer.kernels._noise._model_fit import (
    ALWAYS,
    LINE,
    SIGNAL_COLUMNS,
    Aside,
    ModelWeights,
    NoiseFit,
    Signal,
    least_squares,
    trend_columns,
    weigh,
)
from jaxsizer.kernels._noise._signal import (
    COMPONENTS,
    VALUES_PER_TERM,
    Components,
    proposals,
    rest_of,
    unit_rest,
)

# What a component must add to the log likelihood, beyond the log of a sinusoid's cycles or of the
# places for a jump. A cheaper sinusoid raises the false alarms of `benchmarks.tuning` at
# n = 100. A jump is hard to tell from long memory: at 2, the Nile's drop in 1898 is taken for that.
_SINUSOID_PENALTY, _JUMP_PENALTY = 8.25, 1.5
_PARABOLA_PENALTY = 2.0  # that of a jump's rival, which is the better account of a smooth trend
# Of the proposals' eight columns, those that are not 0, and the two of each proposal among these.
_TRIED, _PAIRS = (0, 1, 2, 3, 4, 6), ((0, 1), (2, 3), (4, 4), (5, 5))


class _Times(NamedTuple):
    """All that the fit takes from the times alone."""

    cells: Cells
    models: Models
    filter: Filter
    trend: Array

    @classmethod
    def of(cls, given: tuple[Cells, Models, Array]) -> "_Times":
        cells, models, wave = given
        return cls(cells, models, make_filter(models, cells), trend_columns(cells, wave))


class _WhiteTrend(NamedTuple):
    times: _Times
    columns: Array  # the trend's, whitened
    gram: Array  # of the signal's columns, while it has no components
    curves: TrendRows

    @classmethod
    def of(cls, given: tuple[Cells, Models, Array]) -> "_WhiteTrend":
        times = _Times.of(given)
        columns = times.filter.whiten(times.trend)
        gram = products(columns, columns)
        # The components' places may hold anything, since columns that do not count are masked.
        return cls(
            times,
            columns,
            submatrix(gram, [*range(LINE), *[0] * 2 * COMPONENTS, *range(LINE, len(times.trend))]),
            TrendRows.beside(times.cells, times.trend[:LINE]),
        )


class _Round(NamedTuple):
    """One pass of the filter, and what the next would start from."""

    weights: Any
    components: Components
    aside: Aside
    columns: Array  # the components', whitened
    gram: Array  # of the signal's columns
    growing: Array


class SetAside(NamedTuple):
    """The signal that a search has found."""

    components: Components
    shapes: Array

    def padded(self, size: int) -> "SetAside":
        return self._replace(shapes=padded(self.shapes, size))


def fit_noise(
    lattice: Lattice,
    values: Array,
    *,
    shapes: bool = True,
    wave: Array | None = None,
    covariates: Array | None = None,
) -> NoiseFit:
    """Weigh the models on the rows' `values`, and search for their signal.

    Without `shapes`, the search is for sinusoids and jumps alone. The two rows of a `wave` were
    fitted to the values before, and are set aside too. The rows of `covariates` are not. They only
    join the fit's `gram`.
    """
    series = lattice.series(values, wave, covariates)
    return fit_cells(series, len(lattice.line.totals), shapes=shapes)


def fit_cells(
    series: CellSeries, size: int, given: SetAside | None = None, *, shapes: bool = True
) -> NoiseFit:
    """Do the work of `fit_noise`, on cells that lie on a timeline of this `size`.

    A `given` signal is not searched for, and the fit then has no derivative.
    """
    cells, wave, means = series
    models = candidate_models(Scales(cells.span / cells.mean_gap, cells.step / cells.mean_gap))
    if given is None:
        weights = _search(size, shapes, (cells, models, wave), means)
    else:
        weights = one_by_one(_Times.of, _with_given, (cells, models, wave), (means, given))
    return NoiseFit(cells, models, *weights)


def _with_given(times: _Times, own: tuple[Array, SetAside]) -> ModelWeights:
    whole, (components, shapes) = own
    aside = Aside.of(times.cells, times.models, shapes)
    means = rest_of(aside.rows, whole)
    signal = Signal.of(times.cells, times.trend, means, components)
    white = times.filter.whiten(
        jnp.concatenate([signal.basis, signal.rests, signal.residual[None]])
    )
    solved = eliminate(products(white, white), SIGNAL_COLUMNS)
    volume = times.filter.log_determinant
    return weigh(times.cells, whole, signal, components, solved, volume, aside)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _search(
    size: int, shapes: bool, given: tuple[Cells, Models, Array], means: Array
) -> ModelWeights:
    """Add components while they pay. If strong shapes then pay, start again beside those."""

    def grow(trend: _WhiteTrend, means: Array) -> ModelWeights:
        cells, models, filter_, columns = trend.times
        none = jnp.zeros_like(trend.columns[:, : 2 * COMPONENTS])
        aside = Aside.of(
            cells, models, jnp.zeros((MOST_SHAPES * shapes, means.shape[1]), means.dtype)
        )
        start = _Round(None, Components.none(means), aside, none, trend.gram, jnp.asarray(True))
        one_more = jax.jit(functools.partial(_advance, size, trend, means), inline=True)

        def look_for_shapes(weights: ModelWeights) -> Aside:
            fixed = Signal.of(cells, columns, means, weights.components).basis
            rows = strong_shapes(cells, size, filter_, trend.curves, fixed[LINE:ALWAYS], means[-1])
            return Aside.of(cells, models, rows)

        def advance(last: _Round) -> _Round:
            this: _Round = one_more(last._replace(weights=None))
            if not shapes:
                return this
            ready = ~this.growing & (last.aside.terms == 0)
            found = loops.cond(ready, look_for_shapes, lambda _: aside, this.weights)
            again = start._replace(weights=this.weights, aside=found)
            chosen: _Round = jax.tree.map(
                lambda new, old: jnp.where(found.terms > 0, new, old), again, this
            )
            return chosen

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_more, start).weights)
        last = loops.while_loop(lambda last: last.growing, advance, start._replace(weights=blank))
        weights: ModelWeights = last.weights
        return weights

    return one_by_one(_WhiteTrend.of, grow, given, means)


@_search.defjvp
@with_usual_promotion
def _search_jvp(
    size: int, shapes: bool, primals: Any, tangents: Any
) -> tuple[ModelWeights, ModelWeights]:
    """The signal is picked from a finite list, so a small change leaves it as it is."""
    weights = _search(size, shapes, *primals)
    found = lax.stop_gradient(SetAside(weights.components, weights.shapes))

    def weighed(given: tuple[Cells, Models, Array], means: Array) -> ModelWeights:
        times = _Times.of(given)
        moved = with_the_times(times.cells, times.trend[:LINE], found.shapes)
        return _with_given(times, (means, found._replace(shapes=moved)))

    return jax.jvp(weighed, primals, tangents)


def _advance(size: int, trend: _WhiteTrend, means: Array, last: _Round) -> _Round:
    """Weigh the models with the last round's components aside, and try one more."""
    (cells, _, filter_, columns), components = trend.times, last.components
    signal = Signal.of(cells, columns, rest_of(last.aside.rows, means), components)
    fixed = signal.basis[:ALWAYS]
    proposed = proposals(cells, size, fixed, signal.rests[-1])
    trials = unit_rest(
        fixed, proposed.columns(cells.times)[jnp.asarray(_TRIED)] * cells.present[None]
    )
    new = filter_.whiten(jnp.concatenate([signal.rests, signal.residual[None], trials]))

    with_trend, with_own, among = (products(old, new) for old in (trend.columns, last.columns, new))
    across = jnp.concatenate([with_trend[:, :LINE], with_own, with_trend[:, LINE:]], axis=1)
    counted = jnp.pad(signal.counted, (0, new.shape[1]), constant_values=True)
    whole = jnp.block([[last.gram, across], [across.mT, among]])
    solved = eliminate(
        jnp.where((counted[:, None] & counted[None])[None], whole, 0), SIGNAL_COLUMNS
    )
    weights = weigh(cells, means, signal, components, solved, filter_.log_determinant, last.aside)

    # In persistent noise one large shock looks like a jump, so there a jump costs more. This is
    # 1 / (1 − φ) for AR(1): the long-run standard deviation over that of an innovation.
    persistence = root(divide(jnp.exp(-filter_.log_determinant / cells.total), trend.gram[:, 0, 0]))
    gains = _gains(
        cells, means, weights, proposed, solved.rest(ALWAYS), jnp.maximum(persistence, 1)
    )
    best, place = jnp.argmax(gains), components.found
    pair = len(means) + 1 + jnp.asarray(_PAIRS, jnp.int32)[best]
    moved = lax.dynamic_update_slice_in_dim(
        jnp.arange(SIGNAL_COLUMNS, dtype=jnp.int32), SIGNAL_COLUMNS + pair, LINE + 2 * place, 0
    )
    room = (place < COMPONENTS) & ((place + 1) * VALUES_PER_TERM < cells.total)
    here = jnp.arange(COMPONENTS, dtype=place.dtype) == place
    return _Round(
        weights=weights,
        components=jax.tree.map(
            lambda old, new: jnp.where(here, new[best], old), components, proposed
        ),
        aside=last.aside,
        columns=lax.dynamic_update_slice_in_dim(last.columns, new[:, pair], 2 * place, 1),
        gram=submatrix(whole, moved),
        growing=(gains[best] > 0) & room,
    )


def _gains(
    cells: Cells,
    means: Array,
    weights: ModelWeights,
    proposed: Components,
    gram: Array,
    persistence: Array,
) -> Array:
    """Return what each proposal adds to the models' mean likelihood, less its penalty.

    `gram` follows the line and the components, so its column 0 is the parabola.
    """
    y = SIGNAL_COLUMNS - ALWAYS + len(means) - 1
    pairs = [*((y + 2 + a, y + 2 + b) for a, b in _PAIRS), (0, 0)]
    rows, columns = jnp.asarray([[(a, a), (a, b), (b, b), (a, y), (b, y)] for a, b in pairs]).T
    aa, ab, bb, ay, by = jnp.moveaxis(gram[:, rows, columns], 0, -1)
    # A large ridge lets two columns be one, as those of the quickest sinusoid are too.
    ridge, whole, least = 1 + epsilon(gram) ** 0.5, gram[None, :, y, y], least_squares(means)
    per_first = divide(1, ridge * aa)
    left = (
        whole
        - ay**2 * per_first
        - divide((by - ab * ay * per_first) ** 2, ridge * bb - ab**2 * per_first)
    )
    shares = (jnp.maximum(left, epsilon(left) * whole) + least) / (whole + least)

    kind = jnp.arange(len(pairs))[:, None]  # two sinusoids, two jumps and the parabola
    cycles = cells.span / jnp.where(kind < 2, jnp.pad(proposed.place, (0, 1))[:, None], 1)
    jump = (jnp.log(cells.total) + _JUMP_PENALTY) * persistence[None]
    penalties = jnp.where(
        kind < 2, jnp.log(cycles) + _SINUSOID_PENALTY, jnp.where(kind < 4, jump, _PARABOLA_PENALTY)
    )
    posterior = weights.log_likelihoods[0] + log_prior(cells.total)
    tried = posterior[None] - weights.freedom[0] / 2 * jnp.log(shares) - penalties
    *gains, parabola, none = logsumexp(jnp.concatenate([tried, posterior[None]]), axis=1)
    return jnp.stack(gains) - jnp.where(kind[:-1, 0] < 2, none, jnp.maximum(parabola, none))
