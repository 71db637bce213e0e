"""Weigh the noise models on a series without mistaking its trend for dependence.

Each model gets its restricted likelihood (Patterson and Thompson, 1971), after two kinds of signal
are set aside:

- a polynomial, of every degree from 1 to 12, so that each row of a map can take its own;
- up to three sinusoids or jumps, each only if no model of noise comes close to explaining it.

With X the signal and RSS the residual sum of squares under the covariance Γ, the restricted log
likelihood is −½ [log det Γ + log det XᵀΓ⁻¹X + freedom × log RSS].
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root
from jaxsizer.kernels._core._xla import one_by_one
from jaxsizer.kernels._noise._families import Models, Scales, candidate_models, log_prior
from jaxsizer.kernels._noise._kalman import Elimination, eliminate, inverses, products, submatrix
from jaxsizer.kernels._noise._lattice import Cells, CellSeries, Lattice
from jaxsizer.kernels._noise._signal import (
    COMPONENTS,
    HIGHEST_DEGREE,
    VALUES_PER_TERM,
    Components,
    legendre,
    orthonormal,
    proposals,
    rest_of,
    unit_rest,
)

# What a component must add to the log likelihood, beyond the log of a sinusoid's cycles or of the
# places for a jump. A cheaper sinusoid raises the false alarms of `benchmarks.tuning` at
# n = 100. A jump is hard to tell from long memory: at 2, the Nile's drop in 1898 is taken for that.
_SINUSOID_PENALTY, _JUMP_PENALTY = 8.25, 1.5
_PARABOLA_PENALTY = 2.0  # that of a jump's rival, which is the better account of a smooth trend
# Beyond a quartic, each degree needs about this many values. With 8, the polynomial absorbs so much
# slow noise that AR(0.9) plus white noise colours a tenth of the maps at n = 100. With more, the
# valleys of short real series are taken for noise.
_VALUES_PER_DEGREE = 16
_ALWAYS = 4 + 2 * COMPONENTS  # columns: the constant, a season's wave, the components and the line
_CURVES = HIGHEST_DEGREE - 1
_ROUNDING_ERRORS = 100  # of the values, within which what is left of them is no noise
_LEAST_SQUARES = 1e-30  # keeps the logarithm finite for a series of zeros, in float32 too


class NoiseFit(NamedTuple):
    """The arrays by degree start at 1. Their last axis is the model's."""

    cells: Cells
    models: Models
    log_likelihoods: Array  # axes degree, model
    variances: Array  # the same: the factor of each model's covariance
    freedom: Array  # behind those
    components: Components
    trend: Array  # all the signal, at the cells
    gram: Array  # of the degrees from 2, the covariates and the values, after a line and components


class _Round(NamedTuple):
    """One pass of the filter, and the component that it would add."""

    fit: NoiseFit
    components: Components
    growing: Array


def highest_degree(cells: Cells, least: int) -> Array:
    quartic = jnp.minimum(cells.total // VALUES_PER_TERM, 4)
    wanted = jnp.maximum(jnp.rint(cells.total / _VALUES_PER_DEGREE), quartic)
    return jnp.clip(wanted, least, HIGHEST_DEGREE)


def fit_noise(
    lattice: Lattice,
    values: Array,
    *,
    components: Components | None = None,
    wave: Array | None = None,
    covariates: Array | None = None,
) -> NoiseFit:
    """Weigh the models on the rows' `values`. The `components` are searched for, unless given.

    The two rows of a `wave` were fitted to the values before, and are set aside too. The rows of
    `covariates` are not. They only join the fit's `gram`.
    """
    series = lattice.series(values, wave, covariates)
    return fit_cells(series, len(lattice.line.totals), components)


def fit_cells(series: CellSeries, size: int, components: Components | None = None) -> NoiseFit:
    """Do the work of `fit_noise`, on cells that lie on a timeline of this `size`."""
    cells, wave, means = series
    models = candidate_models(Scales(cells.span / cells.mean_gap, cells.step / cells.mean_gap))
    if components is not None:
        return _weigh(cells, models, wave, means, components, None).fit
    fit: NoiseFit = _search(size, cells, models, wave, means)
    return fit


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _search(size: int, cells: Cells, models: Models, wave: Array, means: Array) -> NoiseFit:
    """Add components for as long as they pay."""
    fit = one_by_one(functools.partial(_grow, size), cells, models, wave, means)
    return fit._replace(cells=cells, models=models)  # which series at the same times then share


def _grow(size: int, cells: Cells, models: Models, wave: Array, means: Array) -> NoiseFit:
    def weigh(components: Components) -> _Round:
        return _weigh(cells, models, wave, means, components, size)

    none = Components.none(means)
    shapes = jax.eval_shape(lambda: weigh(none).fit)
    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    start = _Round(blank, none, jnp.asarray(True))
    return lax.while_loop(lambda last: last.growing, lambda last: weigh(last.components), start).fit


@_search.defjvp
def _search_jvp(size: int, primals: Any, tangents: Any) -> tuple[NoiseFit, NoiseFit]:
    """The components are picked from a finite list, so a small change leaves them as they are."""
    fit = _search(size, *primals)
    components = lax.stop_gradient(fit.components)

    def weigh(cells: Cells, models: Models, wave: Array, means: Array) -> NoiseFit:
        return _weigh(cells, models, wave, means, components, None).fit

    _, moved = jax.jvp(weigh, primals, tangents)
    return fit, moved


def _weigh(
    cells: Cells,
    models: Models,
    wave: Array,
    means: Array,
    components: Components,
    size: int | None,
) -> _Round:
    """Weigh the models with these components aside. Given the lattice's `size`, try one more."""
    unit = 2 * (cells.times - cells.times[0]) / cells.span - 1
    curves = legendre(unit, highest_degree(cells, 2))
    signal = jnp.concatenate([curves[:1], wave, components.columns(cells.times), curves[1:]])
    basis = orthonormal(signal * cells.present[None])
    fixed, counted = basis[:_ALWAYS], jnp.any(basis != 0, axis=1)
    rests = jax.vmap(rest_of, (None, 0))(fixed, means)
    # Found by subtraction, the last sum of squares would lose its digits under a large trend.
    residual = rest_of(basis, rests[-1])
    columns = [basis, rests, residual[None]]
    if size is not None:
        proposed = proposals(cells, size, fixed, rests[-1])
        trials = (
            proposed.columns(cells.times)[jnp.asarray([0, 1, 2, 3, 4, 6])] * cells.present[None]
        )
        columns.append(jax.vmap(unit_rest, (None, 0))(fixed, trials))
    sums = products(models, cells, jnp.concatenate(columns).T)

    first, y = eliminate(sums.gram, _ALWAYS), _CURVES + len(means) - 1
    slow = eliminate(submatrix(first.rest, [*range(_CURVES), y + 1, y]), _CURVES)
    least = (_ROUNDING_ERRORS * epsilon(means)) ** 2 * jnp.sum(means[-1] ** 2) + _LEAST_SQUARES
    beyond = lax.cumsum(jnp.pad(slow.explained, ((0, 1), (0, 0))), reverse=True)
    squares = jnp.maximum(slow.rest[:, 0, 0], 0)[None] + beyond + least
    volume = sums.log_determinant + jnp.sum(first.log_pivots, axis=0)
    volumes = volume[None] + jnp.cumsum(jnp.pad(slow.log_pivots, ((1, 0), (0, 0))), axis=0)
    freedom = jnp.maximum(cells.total - jnp.cumsum(counted, dtype=means.dtype)[_ALWAYS - 1 :], 0)
    logs = -(volumes + freedom[:, None] * jnp.log(squares / squares[:, :1])) / 2
    # Where only rounding errors are left, they are white noise, which is the first model.
    noiseless = jnp.where(jnp.arange(len(volume)) == 0, 0, -cells.total)[None]
    fit = NoiseFit(
        cells=cells,
        models=models,
        log_likelihoods=jnp.where(squares[:, :1] < 2 * least, noiseless, logs),
        variances=divide(squares, freedom[:, None]),
        freedom=freedom,
        components=components,
        trend=means[-1] - residual,
        gram=first.rest[:, : y + 1, : y + 1],
    )
    if size is None:
        return _Round(fit, components, jnp.asarray(False))

    # In persistent noise one large shock looks like a jump, so there a jump costs more. This is
    # 1 / (1 − φ) for AR(1): the long-run standard deviation over that of an innovation.
    persistence = root(divide(jnp.exp(-sums.log_determinant / cells.total), sums.gram[:, 0, 0]))
    gains = _gains(fit, proposed, first, y, least, jnp.maximum(persistence, 1))
    best, place = jnp.argmax(gains), components.found
    more = jax.tree.map(lambda old, new: old.at[place].set(new[best]), components, proposed)
    room = (place < COMPONENTS) & ((place + 1) * VALUES_PER_TERM < cells.total)
    return _Round(fit, more, (gains[best] > 0) & room)


def _gains(
    fit: NoiseFit,
    proposed: Components,
    first: Elimination,
    y: int,
    least: Array,
    persistence: Array,
) -> Array:
    """Return what each proposal adds to the models' mean likelihood, less its penalty.

    In `first`, column 0 is the parabola, `y` the values, and the proposals follow their residuals.
    """
    trials = [(y + 2, y + 3), (y + 4, y + 5), (y + 6, y + 6), (y + 7, y + 7), (0, 0)]
    grams = jnp.concatenate([submatrix(first.rest, [*pair, y]) for pair in trials])
    # A large ridge lets two columns be one, as those of the quickest sinusoid are too.
    left = eliminate(grams, 2, epsilon(grams) ** -0.5).rest.reshape(len(trials), -1)
    whole = first.rest[None, :, y, y]
    shares = (jnp.maximum(left, epsilon(left) * whole) + least) / (whole + least)

    search, each = jnp.log(fit.cells.total), jnp.ones_like(persistence)
    sinusoids = jnp.log(fit.cells.span / proposed.place[:2, None]) + _SINUSOID_PENALTY * each[None]
    jump = (search + _JUMP_PENALTY) * persistence
    penalties = jnp.stack([*sinusoids, jump, jump, _PARABOLA_PENALTY * each])
    posterior = fit.log_likelihoods[0] + log_prior(fit.cells.total, searching=True)
    tried = posterior[None] - fit.freedom[0] / 2 * jnp.log(shares) - penalties
    gains = logsumexp(tried, axis=1) - logsumexp(posterior)
    return jnp.append(gains[:2], gains[2:4] - jnp.maximum(gains[4], 0))


def covariate_effects(fit: NoiseFit, degree: int, precision: Array) -> tuple[Array, Array]:
    """Return the covariates' mean coefficients over the models, and their covariance.

    A polynomial of this `degree` is fitted beside them. `precision` is what else is known of each
    coefficient, about 0, as a sum of squares.
    """
    count = len(precision)
    kept = [*range(degree - 1), *range(_CURVES, _CURVES + count + 1)]
    gram = eliminate(submatrix(fit.gram, kept), degree - 1).rest
    own = jnp.diagonal(fit.gram, axis1=1, axis2=2)[:, _CURVES:-1] * _ROUNDING_ERRORS * epsilon(gram)
    inverse = inverses(gram[:, :-1, :-1] + jax.vmap(jnp.diag)(precision[None] + own))
    by_model = jnp.sum(inverse * gram[:, None, -1, :-1], axis=-1)
    chances = jax.nn.softmax(fit.log_likelihoods[degree - 1] + log_prior(fit.cells.total))
    mean = dot(chances, by_model)
    apart = by_model - mean[None]
    spreads = inverse * fit.variances[degree - 1][:, None, None] + apart[:, None] * apart[..., None]
    return mean, jnp.sum(chances[:, None, None] * spreads, axis=0)
