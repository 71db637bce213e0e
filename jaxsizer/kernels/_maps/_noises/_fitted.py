"""Noise whose autocovariance is averaged over fitted models.

The work has two halves. Only `summary` reads the rows, so one program of `fitted_field` can serve
series of every length.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import still_if
from jaxsizer.kernels._core._options import NoiseOption
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._maps._noises._stationary import Evidence, Times, TimeSeriesField
from jaxsizer.kernels._maps._parts import STATIC, Scores
from jaxsizer.kernels._noise._dependence import Dependence, SeriesDesign, fitted_dependence
from jaxsizer.kernels._noise._families import NOISE_OPTIONS, family_priors, log_prior
from jaxsizer.kernels._noise._findings import NoiseFindings, findings
from jaxsizer.kernels._noise._lattice import CellSeries, padded
from jaxsizer.kernels._noise._search import SetAside, fit_cells, fit_noise
from jaxsizer.kernels._noise._surges import has_surge, too_slow

Fitted = tuple[Dependence, NoiseFindings]


class Summary(NamedTuple):
    evidence: Evidence
    design: SeriesDesign
    series: CellSeries  # whose means have an axis for any levels
    pilot: SetAside | None  # the signal that a pilot has found already
    inflation: Array
    surges: Array
    even: tuple[Array, Array] | None = None  # the means of `Scores.even_series`, and its flag

    def padded(self, size: int) -> "Summary":
        """Add empty cells, which change no result."""
        design = replace(self.design, line=self.design.line.padded(size))
        pilot = self.pilot and self.pilot.padded(size)
        even = self.even and (padded(self.even[0], size), self.even[1])
        return self._replace(design=design, series=self.series.padded(size), pilot=pilot, even=even)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FittedNoise:
    times: Times
    family: NoiseOption = field(default="auto", metadata=STATIC)
    sensitivity: bool = field(default=False, metadata=STATIC)
    # False if the average is made only so that one program serves every family.
    averaged: Array | bool = True

    def field(self, scores: Scores, errors: EffectErrors | None) -> TimeSeriesField:
        return fitted_field(self.summary(scores, errors), self.family, self.sensitivity)

    def summary(self, scores: Scores, errors: EffectErrors | None) -> Summary:
        rows = scores.in_series(scores.rows.y)
        lattice, design = self.times.lay_out(rows, scores.pixels)
        pilots: list[SetAside] = []

        def trend_of(values: Array) -> Array:
            fit = fit_noise(lattice, values)
            pilots.append(SetAside(fit.components, fit.shapes))
            return lattice.by_row(fit.trend)

        series, inflation, wave = scores.series(trend_of), jnp.ones((), rows.y.dtype), None
        if errors is not None:
            inflation = errors.inflation
            wave = jnp.stack([scores.in_series(one).y for one in errors.wave.T])
        in_cells = lattice.series(rows.y, wave)
        averaged = self.averaged & (self.family == "auto")
        means = scores.each_level(lambda values: lattice.series(values).means, series)
        even = scores.even_series()
        return Summary(
            evidence=Evidence.of(scores, series, errors, known=False),
            design=design,
            series=in_cells._replace(means=means),
            pilot=pilots[0] if pilots else None,
            inflation=inflation,
            surges=has_surge(in_cells.cells, in_cells.means[-1]) & averaged,
            even=even and (lattice.series(even[0]).means, even[1]),
        )


def fitted_field(summary: Summary, family: NoiseOption, sensitivity: bool) -> TimeSeriesField:
    """With `sensitivity`, keep the field under each family too."""
    evidence = summary.evidence
    # The fit of a constant has variances so small that their derivatives overflow.
    still = partial(still_if, evidence.noiseless)
    given: Summary = (lax.stop_gradient if evidence.totals.standardised else still)(summary)

    def at_level(means: Array) -> Fitted:
        line = given.design.line
        fit = fit_cells(given.series._replace(means=means), len(line.totals), given.pilot)
        each = family_priors(fit.freedom)
        left_out = given.surges & too_slow(fit.models)
        average = jnp.where(left_out, -jnp.inf, log_prior(fit.cells.total))
        asked = average if family == "auto" else each[NOISE_OPTIONS.index(family)]
        priors = jnp.concatenate([asked[None], each]) if sensitivity else asked[None]
        fit = fit._replace(variances=fit.variances * given.inflation)
        return fitted_dependence(given.design, fit, priors), findings(line, fit, given.surges)

    means = given.series.means
    if given.even is not None:
        dependence, found = still(_on_the_better_scale(at_level, means, *given.even))
    else:
        dependence, found = still(at_level(means) if means.ndim == 2 else lax.map(at_level, means))
    by_prior = jax.vmap(evidence.beside(found.shapes > 0).changes, means.ndim - 2)(dependence)

    def entry(index: Any) -> Any:
        return jax.tree.map(lambda values: values[index], by_prior)

    families = entry(slice(1, None)) if sensitivity else None
    whole = evidence.field(entry(0), findings=found, families=families)
    return whole.under("white") if family == "white" else whole


def _on_the_better_scale(
    fit: Callable[[Array], Fitted], own: Array, even: Array, differ: Array
) -> Fitted:
    """Fit the noise on both scales if they `differ`, and keep the fit that leaves less of it.

    On the counts' own scale, the large scatter at the top of a long epidemic makes all of it look
    like a random walk. On that of even noise, a short outbreak is lost among the small ones.
    """

    fit = jax.jit(fit, inline=True)  # so that it is traced once

    def try_scale(best: tuple[Array, Fitted], scale: tuple[Array, Array]) -> Any:
        found = loops.cond(scale[1], fit, lambda _: best[1], scale[0])
        variance = found[0].variance[0]
        size = jnp.nan_to_num(jnp.mean(jnp.log(lax.stop_gradient(variance)), where=variance > 0))
        return jax.tree.map(partial(jnp.where, size < best[0]), (size, found), best), None

    start = jnp.full((), jnp.inf, own.dtype), jax.tree.map(jnp.zeros_like, jax.eval_shape(fit, own))
    scales = jnp.stack([own, even]), jnp.stack([jnp.ones_like(differ), differ])
    chosen: Fitted = loops.scan(try_scale, start, scales)[0][1]
    return chosen
