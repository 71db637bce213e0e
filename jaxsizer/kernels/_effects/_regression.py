"""Regress values on covariates beside a curve in x, and say how sure that is under each noise.

The curve is taken out of the covariates Z and of y, and β solves (Z̃ᵀWZ̃ + Λ)β = Z̃ᵀWỹ (Speckman,
1988). Λ holds the penalties of the effects that bend.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._effects._trend import Trend, ridge_share
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._model_fit import covariate_effects
from jaxsizer.kernels._noise._search import fit_noise
from jaxsizer.kernels._solvers._dense import cholesky, inverse, positive_part, solve

# A covariate that is all trend gets the standard error that this share of the rows would give it,
# which is so large that the map stays blank.
_UNKNOWN_SHARE = 1e-8
_PENALTY_STEPS = 25  # of an iteration that gains a digit in a few
_MOST_LEVERAGE = 0.5  # that a cluster's residuals are enlarged for
# Of the trend that is fitted beside covariates under fitted noise. The noise models absorb the rest
# of it, and a higher degree would leave nothing by which to tell a slow covariate's effect.
_DEGREE_IN_TIME, _PIECES_AT_FIRST = 3, 4
_STRETCHES = 32  # of time, whose sums are taken as independent within the cells
_PRIOR_ROWS = 10  # of the whole noise, which steady its estimate within the cells


class Estimate(NamedTuple):
    coefficients: Array
    covariance: Array
    lost: Array  # the share of the noise that the covariates took


class Regression(NamedTuple):
    """Columns are rows of a table, with a root mean square of 1. So is y, robustly."""

    sample: Sample  # with the values and the weights that were fitted
    columns: Array
    rests: Array  # of the columns, beside the trend
    residuals: Array
    coefficients: Array
    penalties: Array
    spare: Array  # the share of the rows that the fit leaves free

    @classmethod
    def of(cls, sample: Sample, trend: Trend, columns: Array, terms: Array) -> "Regression":
        """Columns with the same positive number among `terms` share a penalty.

        Each penalty maximises the restricted likelihood, by λ ← σ² × freedom / |β|² (Wood and
        Fasiolo, 2017).
        """
        weights, count = sample.weights, jnp.sum(sample.used, dtype=sample.y.dtype)
        table = trend.residuals(weights, jnp.concatenate([columns, sample.y[None]]))
        gram, total = dot(table * weights[None], table.T), jnp.sum(weights)
        own, cross, least = gram[:-1, :-1], gram[:-1, -1], _least_precision(sample)
        same = ((terms[:, None] == terms[None]) & (terms[None] > 0)).astype(own.dtype)

        def fit(penalties: Array) -> tuple[Array, Array, Array]:
            bread = inverse(own + jnp.diag(penalties + least))
            freedom = jnp.sum(bread * own, axis=1)
            spare = jnp.maximum(count - trend.freedom - jnp.sum(freedom), 1)
            return dot(bread, cross), freedom, spare

        def update(_: Array, penalties: Array) -> Array:
            beta, freedom, spare = fit(penalties)
            squares = gram[-1, -1] - dot(beta, 2 * cross - dot(own, beta))
            wanted = divide(
                jnp.maximum(squares, 0) / spare * dot(same, freedom), dot(same, beta**2)
            )
            return jnp.minimum(wanted, total / _UNKNOWN_SHARE**0.5)

        penalties = loops.fori_loop(0, _PENALTY_STEPS, update, (terms > 0).astype(own.dtype))
        beta, _, spare = fit(penalties)
        residuals = table[-1] - dot(beta, table[:-1])
        return cls(sample, columns, table[:-1], residuals, beta, penalties, spare / count)

    @property
    def variance(self) -> Array:
        """Return that of one row's noise."""
        weights = self.sample.weights
        return jnp.sum((weights * self.residuals) ** 2) / jnp.sum(weights**2) / self.spare

    def by_clusters(self, clusters: Array) -> Estimate:
        """Return the sandwich covariance. Independent rows are clusters of one."""
        weights, least, variance = self.sample.weights, _least_precision(self.sample), self.variance
        weighted = self.rests * weights[None]
        bread = inverse(dot(weighted, self.rests.T) + jnp.diag(self.penalties + least))

        def totals(values: Array) -> Array:
            return jax.ops.segment_sum(values.T, clusters, len(clusters))

        # A covariate that is constant in each cluster takes a part of what the cluster shares.
        sums, sizes = totals(weighted), totals(weights)
        leverages = divide(jnp.sum(dot(sums, bread) * sums, axis=1), sizes) + sizes / jnp.sum(sizes)
        restored = 1 / (1 - jnp.minimum(leverages, _MOST_LEVERAGE))
        scores = totals(weighted * self.residuals[None]) * restored[:, None]
        prior = jnp.diag(variance * self.penalties + least * jnp.maximum(variance, 1))
        meat = _larger(variance * dot(weighted, weighted.T) + prior, dot(scores.T, scores) + prior)
        count = jnp.sum(self.sample.used, dtype=weights.dtype)
        lost = jnp.sum(bread * dot(weighted, self.rests.T)) / count
        return Estimate(self.coefficients, dot(bread, dot(meat, bread)), lost)

    def in_time(self, lattice: Lattice, terms: Array) -> Estimate:
        """Average the generalised least-squares fits to the cells' means over the noise models.

        What the rows within each cell say of β is added to that. A supple trend would leave a slow
        covariate no effect of its own, so the first guess is made beside a stiff one.
        """
        sample, columns = self.sample, self.columns
        start = Regression.of(sample, Trend.of(sample, _PIECES_AT_FIRST), columns, terms)
        stiffness = divide(self.penalties, self.variance * jnp.ones_like(self.penalties))

        def advance(last: Estimate, _: None) -> tuple[Estimate, None]:
            beta = last.coefficients
            precision, pull = self._within_cells(lattice, beta)
            fit = fit_noise(
                lattice, sample.y - dot(beta, columns), covariates=columns, shapes=False
            )
            least = _least_precision(lattice.rows) / jnp.sum(lattice.rows.weights) * fit.cells.total
            change, covariance, freedom = covariate_effects(
                fit,
                _DEGREE_IN_TIME,
                precision + jnp.diag(stiffness),
                pull - stiffness * beta,
                least,
            )
            return Estimate(beta + change, covariance, freedom / fit.cells.total), None

        blank = Estimate(start.coefficients, jnp.diag(0 * stiffness), 0 * self.spare)
        found: Estimate = loops.scan(advance, blank, length=2)[0]
        return found._replace(covariance=found.covariance / jnp.maximum(1 - found.lost, 0.1))

    def _within_cells(self, lattice: Lattice, beta: Array) -> tuple[Array, Array]:
        """Return the precision of β from the rows' departures from their cells, and its pull."""
        residuals = self.residuals + dot(self.coefficients - beta, self.rests)
        table, weights = jnp.concatenate([self.rests, residuals[None]]), lattice.rows.weights
        table -= jax.vmap(lattice.means)(table)[:, lattice.cell_of]
        weighted, residuals = table[:-1] * weights[None], table[-1]
        spare = jnp.sum(weights**2) - jnp.sum(lattice.line.totals > 0) * jnp.mean(
            weights**2, where=weights > 0
        )
        squares = jnp.sum((weights * residuals) ** 2) + _PRIOR_ROWS * self.variance
        variance = squares / (jnp.maximum(spare, 0) + _PRIOR_ROWS) + epsilon(weights) ** 2
        stretch = lattice.cell_of * _STRETCHES // len(lattice.line.totals)
        scores = jax.ops.segment_sum((weighted * residuals[None]).T, stretch, _STRETCHES)
        floor = variance * _least_precision(lattice.rows) * jnp.eye(len(beta), dtype=beta.dtype)
        meat = _larger(variance * dot(weighted, weighted.T) + floor, dot(scores.T, scores) + floor)
        gram = dot(weighted, table[:-1].T)
        solved = solve(meat, jnp.column_stack([gram, jnp.sum(scores, axis=0)]))
        return dot(gram, solved[:, :-1]), dot(gram, solved[:, -1])


def _least_precision(sample: Sample) -> Array:
    return max(_UNKNOWN_SHARE, ridge_share(sample.y)) * jnp.sum(sample.weights)


def _larger(modelled: Array, observed: Array) -> Array:
    """Return the covariance that is the larger of the two in every direction.

    A sandwich is unsteady where few clusters or rows decide an effect, and may then be 0.
    """
    modelled += ridge_share(modelled) * jnp.diag(jnp.diagonal(modelled))
    factor, half = cholesky(modelled)
    excess = positive_part(dot(half, dot(observed - modelled, half.T)))
    return modelled + dot(factor, dot(excess, factor.T))
