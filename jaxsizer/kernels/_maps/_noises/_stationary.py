"""What the noises share that have an autocovariance γ in time.

V = ΣᵢΣⱼ uᵢuⱼγ(tᵢ − tⱼ), which is equation (2.3) of Park, Hannig and Kang (2009).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import check_option
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._noises._white import white_field
from jaxsizer.kernels._maps._parts import STATIC, Pixels, Scores, Totals, Variance
from jaxsizer.kernels._noise._dependence import Dependence, SeriesDesign
from jaxsizer.kernels._noise._families import NOISE_OPTIONS
from jaxsizer.kernels._noise._findings import NoiseFindings
from jaxsizer.kernels._noise._lattice import CELLS, Lattice
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

# Standard errors by which a window's noise must exceed the average to count. Less would cost power
# on normal noise, and more would let t₃ noise through; `benchmarks.tuning` measures both.
_BURST_MARGIN = 1.5
_OUTLYING = 12  # times the average square, which normal noise passes once in 2,000 values
_LEAST_SCORE_VARIANCE = 1e-6  # of scores that should have variance 1; below it they are all alike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TimeSeriesField(Field):
    """A `Field` that allows for dependent noise.

    Attributes:
        independent: The field of the same series, if its noise were independent.
        findings: Of the fitted noise, or None if an autocovariance was given or estimated by ridge.
        families: With `sensitivity=True`, what `under` picks from. Its layout is private.
    """

    independent: Field
    findings: NoiseFindings | None = None
    families: dict[str, Any] | None = None

    def under(self, noise: str) -> TimeSeriesField:
        """Return the field under one family of `NOISE_OPTIONS`. The `findings` stay the same."""
        check_option("noise", noise, NOISE_OPTIONS)
        if noise == "white":
            return replace(self, **vars(self.independent))
        if self.families is None:
            raise ValueError("the other families need a fitted field with sensitivity=True")
        number = NOISE_OPTIONS.index(noise)
        return replace(self, **jax.tree.map(lambda values: values[number], self.families))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Times:
    """How the rows lie in time: at x, which is cut into `cells`, or else at whole `steps`."""

    cells: int = field(default=CELLS, metadata=STATIC)
    steps: Array | None = None  # of each row of the sample
    n_steps: int = field(default=0, metadata=STATIC)
    block: int = field(default=1, metadata=STATIC)  # steps in a cell
    pixels: Pixels | None = None  # in steps, if x is not
    lag_weights: Array | None = None  # of a prepared design

    def by_step(self, values: Array) -> Array:
        slots = jnp.asarray(self.steps).astype(jnp.int32)
        return jnp.zeros(self.n_steps, values.dtype).at[slots].add(values)

    def lay_out(self, rows: Sample, pixels: Pixels) -> tuple[Lattice, SeriesDesign]:
        if self.steps is None:
            lattice = Lattice.of_times(rows, self.cells)
        else:
            steps = jnp.where(rows.used, self.steps, jnp.max(self.steps * rows.used))
            lattice = Lattice.of_steps(replace(rows, x=steps), self.n_steps, self.block)
        pixels = self.pixels or pixels
        return lattice, SeriesDesign(
            line=lattice.line,
            grid=pixels.grid,
            bandwidths=pixels.bandwidths,
            order=pixels.order,
            binning=pixels.binning,
            lag_weights=self.lag_weights,
        )


class Evidence(NamedTuple):
    """All that the test needs of the rows, beside their dependence. No shape depends on n."""

    totals: Totals
    independent: Field
    bursts: Array | int  # a factor on each pixel's variance
    added: Array | int  # to that, for the covariates' errors
    noiseless: Array
    least: Array | int = 0  # that the variance may be

    @classmethod
    def of(
        cls, scores: Scores, series: Array, errors: EffectErrors | None, *, known: bool
    ) -> Evidence:
        rows = scores.in_series(scores.rows.y)
        totals = scores.totals
        added = scores.effect_variance(errors)
        bursts: Array | int = 1
        if totals.sharing is not None:
            bursts = totals.white_variance.value
        elif not totals.standardised:
            bursts = scores.each_level(lambda z: _bursts(scores, rows.with_y(z), known), series)
        constant = jnp.all((series == series[..., :1]) | ~jnp.broadcast_to(rows.used, series.shape))
        return cls(totals, white_field(totals, errors, added), bursts, added, constant)

    def beside(self, shapes: Array) -> Evidence:
        """Keep at least each window's own variance, in the levels that have strong `shapes`.

        Noise may grow with such a signal, as that of counts does, and be set aside with it.
        """
        own = self.totals.white_variance.value
        return self._replace(least=jnp.where(shapes[..., None, None], own, 0))

    def changes(self, dependence: Dependence, at_zero: Array | None = None) -> dict[str, Any]:
        """Return the attributes that a dependence changes.

        Given the scores' variance `at_zero`, it shrinks the effective size too. That of
        standardised scores always shrinks, since a rank test needs enough rows in its tail.
        """
        variance = jnp.maximum(self.totals.felt(dependence.variance) * self.bursts, self.least)
        known = dependence.variance > 0
        if self.totals.standardised:
            known = variance != 0
            variance = jnp.where(variance > _LEAST_SCORE_VARIANCE, variance, 1)
            at_zero = jnp.ones((), variance.dtype)
        known = (known & (dependence.roughness[..., None] > 0)) | self.noiseless
        worth = None if at_zero is None else jnp.minimum(divide(at_zero, variance), 1)
        return self.totals.tested_by(Variance(variance + self.added, known, None, worth)) | {
            "roughness": dependence.roughness,
            "variance_uncertainty": dependence.uncertainty,
        }

    def field(self, changes: dict[str, Any], **more: Any) -> TimeSeriesField:
        attributes: dict[str, Any] = vars(self.independent) | {"tails": None} | changes | more
        return TimeSeriesField(**attributes, independent=self.independent)


def _bursts(scores: Scores, series: Sample, known: bool) -> Array:
    """Return how far an outlier or a burst of noise raises the variance of each window."""
    test = scores.local_test(series)
    squares, count = squared_residuals(series, find_ties(series)), jnp.sum(series.used)
    average = jnp.sum(squares) / count
    # An outlier has raised a fitted variance already. It leaves a known one as it was.
    for _ in range(2 * known):
        average = jnp.sum(jnp.minimum(squares, _OUTLYING * average)) / count
    local = divide(divide(test.standard_error, test.gain) ** 2, average, average > test.rounding**2)
    return jnp.maximum(local - _BURST_MARGIN * jnp.sqrt(2 / jnp.asarray(test.freedom)), 1)
