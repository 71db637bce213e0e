"""Clusters, whose rows may depend on each other in any way.

V = Σ Tₖ² / (1 − sₖ)ᵐ, where Tₖ adds up the terms of cluster k about the window's own fit (Liang and
Zeger, 1986), and sₖ is its share of the window. For a level, m = 1 makes V unbiased (Bell and
McCaffrey, 2002). A line takes more from the residuals, so there m = 2, as in a jackknife.
"""

from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample, dealt_clusters
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._effects._trend import fitted_trend
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._sandwich import Steady, error_columns, squared_errors
from jaxsizer.kernels._maps._parts import Scores, Variance
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._sums._window import ByClass, Window

FEWEST_CLUSTERS = 5  # that count in a window, for a test
# Each column of the window sums holds one cluster, or several once there are more than this. A
# threshold is then about 1% higher than if every cluster had its own.
_MOST_COLUMNS = 256


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Clusters:
    codes: Array  # of each row, from 0 to n − 1

    def run_length(self, sample: Sample) -> Array:
        """Return how many rows in a row, in the order of x, belong to one cluster on average."""
        changes = jnp.sum(sample.used[1:] & (self.codes[1:] != self.codes[:-1]))
        return jnp.sum(sample.used, dtype=sample.x.dtype) / (1 + changes).astype(sample.x.dtype)

    def field(self, scores: Scores, errors: EffectErrors | None) -> Field:
        values = scores.row_values(lambda y: fitted_trend(scores.rows.with_y(y), self.codes))
        variance = scores.each_level(partial(self._variance, scores), values, scores.steady)
        if errors is not None:
            value = variance.value * errors.inflation + scores.effect_variance(errors)
            variance = variance._replace(value=value)
        return replace(scores.totals.white, **scores.totals.tested_by(variance), tails=None)

    def _variance(self, scores: Scores, values: Array, steady: Steady | None) -> Variance:
        """Pseudo-values are nearly binary, so those of a small window may all agree and leave no
        residual. What the window's own rows lack of their `steady` variance is therefore added.
        """
        terms = scores.cluster_terms(values, self.codes)
        order, rows = scores.pixels.order, scores.rows
        step = step_of(rows) if steady is None else steady.step
        count = len(values) if scores.pixels.binning.binned is False else _MOST_COLUMNS
        count = min(count, rows.hints.most_clusters or count, len(values))
        column = partial(
            ByClass, classes=dealt_clusters(self.codes, rows.used, count), n_classes=count
        )
        by_row = {
            "weight": terms.weight,
            "loading2": terms.loading**2,
            "loading4": terms.loading**4,
        }
        by_value = error_columns(terms) | {"y": terms.signal}
        if steady is not None:
            by_value["expected"] = terms.loading**2 * steady.variance
        tables = [by_row, by_value, {"error": column(terms.error)}, {"lever": column(terms.lever)}]
        reach = "lever" if terms.lever is terms.loading else "reach"
        tables += [{"reach": column(jnp.abs(terms.loading))}] * (reach == "reach")

        def pixel(window: Window) -> Variance:
            basis = orthogonal_basis(window, order)
            top, curve = basis.values[order], basis.curve(basis.project(window, "y"))
            shape = window.kernel * top
            totals = window.total("error", shape) - window.total("lever", shape * curve)
            # This bounds (Σ |uᵢ|)², the cluster's variance if its rows all moved together.
            sizes = jnp.abs(window.total(reach, window.kernel) * window.total(reach, shape * top))
            shares = divide(sizes, jnp.sum(sizes))
            effective, length = divide(1, jnp.sum(shares**2)), window.total("loading2", shape**2)
            variance = jnp.sum(divide(totals**2, (1 - shares) ** min(order + 1, 2)))
            enough = effective >= FEWEST_CLUSTERS
            if scores.totals.standardised:
                alone = squared_errors(window, shape, curve)
                return Variance(
                    jnp.where(alone > 0, divide(variance, alone), 1), enough, effective - 1
                )
            if steady is not None:
                expected = window.total("expected", shape**2)
                variance += jnp.maximum(expected - squared_errors(window, shape, curve), 0)
            variance += step**2 * divide(window.sure_total("loading4", shape**4, enough), length)
            return Variance(divide(variance, length), enough, effective - 1)

        return scores.pixels.each(pixel, rows.x, *tables)
