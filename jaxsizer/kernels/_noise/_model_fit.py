"""Weigh the noise models on a series without mistaking its trend for dependence.

Each model gets its restricted likelihood (Patterson and Thompson, 1971), after three kinds of
signal are set aside:

- a polynomial, of every degree from 1 to 12, so that each row of a map can take its own;
- up to three sinusoids or jumps, each only if no model of noise comes close to explaining it;
- any number of strong shapes, on the same condition.

With X the signal and RSS the residual sum of squares under the covariance Γ, the restricted log
likelihood is −½ [log det Γ + log det XᵀΓ⁻¹X + freedom × log RSS].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._core._xla import triangle
from jaxsizer.kernels._noise._families import Models, log_prior
from jaxsizer.kernels._noise._kalman import Elimination, eliminate, inverses, submatrix
from jaxsizer.kernels._noise._lattice import Cells
from jaxsizer.kernels._noise._signal import (
    COMPONENTS,
    HIGHEST_DEGREE,
    VALUES_PER_TERM,
    Components,
    legendre,
    orthonormal,
    rest_of,
)

# Beyond a quartic, each degree needs about this many values. With 8, the polynomial absorbs so much
# slow noise that AR(0.9) plus white noise colours a tenth of the maps at n = 100. With more, the
# valleys of short real series are taken for noise.
_VALUES_PER_DEGREE = 16
LINE = 4  # columns of the signal up to the line: the constant, a season's wave and the line itself
ALWAYS = LINE + 2 * COMPONENTS  # and with the components'; the higher degrees follow
_CURVES = HIGHEST_DEGREE - 1
SIGNAL_COLUMNS = ALWAYS + _CURVES
_ROUNDING_ERRORS = 100  # of the values, within which what is left of them is no noise
_LEAST_SQUARES = 1e-30  # keeps the logarithm finite for a series of zeros, in float32 too


class ModelWeights(NamedTuple):
    """What one series says. The arrays by degree start at 1. Their last axis is the model's."""

    log_likelihoods: Array  # axes degree, model
    variances: Array  # the same: the factor of each model's covariance
    freedom: Array  # behind those
    components: Components
    shapes: Array  # orthonormal rows, of which most or all are 0
    trend: Array  # all the signal, at the cells
    gram: Array  # of the degrees from 2, the covariates and the values, after a line and components


class NoiseFit(NamedTuple):
    """The fields of `ModelWeights`, after those that depend on the times alone."""

    cells: Cells
    models: Models
    log_likelihoods: Array
    variances: Array
    freedom: Array
    components: Components
    shapes: Array
    trend: Array
    gram: Array

    @property
    def shape_count(self) -> Array:
        return jnp.sum(jnp.any(self.shapes != 0, axis=1), dtype=jnp.int32)


class Aside(NamedTuple):
    """Strong shapes, which are taken out of the values by least squares before the fit."""

    rows: Array
    terms: Array
    log_volume: Array  # their part of log det XᵀΓ⁻¹X, by model

    @classmethod
    def of(cls, cells: Cells, models: Models, rows: Array) -> "Aside":
        """Each row q counts as a wave that is as rough. For AR(1) that gives qᵀΓ⁻¹q exactly."""
        roughness = dot(jnp.diff(rows, axis=1) ** 2, cells.present[1:])
        counted = jnp.any(rows != 0, axis=1).astype(rows.dtype)
        spectrum = jnp.maximum(models.spectrum(roughness), epsilon(rows))
        return cls(rows, jnp.sum(counted), -dot(counted, jnp.log(spectrum)))


def highest_degree(cells: Cells, least: int) -> Array:
    quartic = jnp.minimum(cells.total // VALUES_PER_TERM, 4)
    wanted = jnp.maximum(jnp.rint(cells.total / _VALUES_PER_DEGREE), quartic)
    return jnp.clip(wanted, least, HIGHEST_DEGREE)


class Signal(NamedTuple):
    """The signal's columns as orthonormal rows, and what they leave of the values."""

    basis: Array  # a row that the earlier ones span is 0
    rests: Array  # of any covariates and the values, after the first `ALWAYS` rows
    # Of the values, after all of them. Found by subtraction, its sum of squares would lose its
    # digits under a large trend.
    residual: Array

    @classmethod
    def of(cls, cells: Cells, trend: Array, means: Array, components: Components) -> "Signal":
        own = components.columns(cells.times) * cells.present[None]
        basis = orthonormal(jnp.concatenate([trend[:LINE], own, trend[LINE:]]))
        rests = rest_of(basis[:ALWAYS], means)
        return cls(basis, rests, rest_of(basis, rests[-1]))

    @property
    def counted(self) -> Array:
        return jnp.any(self.basis != 0, axis=1)


def trend_columns(cells: Cells, wave: Array) -> Array:
    """Return the constant, a season's wave, the line and higher degrees, as orthonormal rows."""
    unit = 2 * (cells.times - cells.times[0]) / cells.span - 1
    curves = legendre(unit, highest_degree(cells, 2))
    return orthonormal(jnp.concatenate([curves[:1], wave, curves[1:]]) * cells.present[None])


def least_squares(means: Array) -> Array:
    """Return the sum of squares that rounding alone leaves of the values."""
    return (_ROUNDING_ERRORS * epsilon(means)) ** 2 * jnp.sum(means[-1] ** 2) + _LEAST_SQUARES


def weigh(
    cells: Cells,
    means: Array,
    signal: Signal,
    components: Components,
    solved: Elimination,
    log_determinant: Array,
    aside: Aside,
) -> ModelWeights:
    """Weigh the models. `solved` has the signal's columns, then its `rests` and its `residual`."""
    y, least = SIGNAL_COLUMNS + len(means) - 1, least_squares(means)
    left = solved.gram[:, y + 1, y + 1] - jnp.sum(solved.factor[:, y + 1] ** 2, axis=0)
    # For each degree, the columns that it takes.
    taken = triangle(HIGHEST_DEGREE, SIGNAL_COLUMNS, ALWAYS - 1, means.dtype)
    squares = jnp.maximum(left, 0)[None] + dot(1 - taken, solved.factor[:, y] ** 2) + least
    volumes = (log_determinant + aside.log_volume)[None] + dot(taken, solved.log_pivots)
    columns = aside.terms + dot(taken, signal.counted.astype(means.dtype))
    freedom = jnp.maximum(cells.total - columns, 0)
    logs = -(volumes + freedom[:, None] * jnp.log(squares / squares[:, :1])) / 2
    # Where only rounding errors are left, they are white noise, which is the first model.
    noiseless = jnp.where(jnp.arange(len(left)) == 0, 0, -cells.total)[None]
    return ModelWeights(
        log_likelihoods=jnp.where(squares[:, :1] < 2 * least, noiseless, logs),
        variances=divide(squares, freedom[:, None]),
        freedom=freedom,
        components=components,
        shapes=aside.rows,
        trend=means[-1] - signal.residual,
        gram=solved.rest(ALWAYS)[:, : y + 1 - ALWAYS, : y + 1 - ALWAYS],
    )


def covariate_effects(
    fit: NoiseFit, degree: int, precision: Array, pull: Array, least: Array
) -> tuple[Array, Array, Array]:
    """Return the covariates' mean coefficients over the models, their covariance and their freedom.

    A polynomial of this `degree` is fitted beside them. What else is known of the coefficients is a
    normal likelihood with this `precision`, whose slope at 0 is `pull`. `least` is a ridge.
    """
    count, variances = len(precision), fit.variances[degree - 1]
    kept = [*range(degree - 1), *range(_CURVES, _CURVES + count + 1)]
    gram = eliminate(submatrix(fit.gram, kept), degree - 1).rest(degree - 1)
    rounding = (
        jnp.diagonal(fit.gram, axis1=1, axis2=2)[:, _CURVES:-1] * _ROUNDING_ERRORS * epsilon(gram)
    )
    others = variances[:, None, None] * precision[None] + jax.vmap(jnp.diag)(least + rounding)
    inverse = inverses(gram[:, :-1, :-1] + others)
    slopes = gram[:, -1, :-1] + variances[:, None] * pull[None]
    by_model = jnp.sum(inverse * slopes[:, None], axis=-1)
    chances = jax.nn.softmax(fit.log_likelihoods[degree - 1] + log_prior(fit.cells.total))
    mean = dot(chances, by_model)
    apart = by_model - mean[None]
    spreads = inverse * variances[:, None, None] + apart[:, None] * apart[..., None]
    freedom = dot(chances, jnp.sum(inverse * gram[:, :-1, :-1], axis=(1, 2)))
    return mean, jnp.sum(chances[:, None, None] * spreads, axis=0), freedom
