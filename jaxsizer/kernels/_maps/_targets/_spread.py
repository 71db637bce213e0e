"""The spread: the gap between two quantiles, whose scores are a difference of pseudo-values."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._sample import Sample, as_sample
from jaxsizer.kernels._inference._sandwich import Steady
from jaxsizer.kernels._maps._parts import Pixels, Response, Scores
from jaxsizer.kernels._maps._targets._pseudo import Pseudo, pseudo_scores
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._smoothing._pseudo_values import (
    CENTRE,
    NEGLIGIBLE,
    Pilot,
    PseudoValues,
    pilot_quantile,
    pseudo_values,
)

# A local parabola takes this part of a residual's variance, over its span in ranks: 2K(0) − ∫K² of
# its equivalent kernel. Left alone, the spread would seem to narrow where the centre bends sharply.
_FITTED_AWAY = 0.72
# Lying beyond the quartiles of normal noise has 0.37 of the squared correlation at first, and all
# of it in the end.
_OF_SQUARES = 0.5
_ROUNDING_ERRORS = 32  # of a usual y; a smaller residual is arithmetic, not spread


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Spread:
    quantiles: ArrayLike
    # A stretch of x for the pilots. On skewed x itself they could not follow a steep centre, and
    # its misfit would pass for spread.
    along: Array
    offsets: ArrayLike = 0  # of each level's own adjusted values from y, with axes level, row

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        scores = pseudo_scores(sample, pixels, self.gaps(sample, pixels.run_length))
        white = scores.totals.white
        white = replace(white, fit=jnp.maximum(jnp.asarray(white.fit), 0))
        return _SpreadScores(**vars(replace(scores, totals=replace(scores.totals, white=white))))

    def gaps(self, sample: Sample, run_length: Array | int = 1) -> Pseudo:
        """Return pseudo-values whose mean curve is the gap.

        With sparsities s and t at the levels τ < υ, their variance is
        τ(1 − τ)s² + υ(1 − υ)t² − 2τ(1 − υ)st.
        """
        levels = sample.vector("quantiles", self.quantiles)
        if levels.shape != (2,):
            raise ValueError(f"quantiles must be a lower and an upper level; got {levels.shape}")
        sample = as_sample(self.along, sample.y, sample.weights, sample.hints)
        offsets = jnp.broadcast_to(jnp.asarray(self.offsets, levels.dtype), (2, len(sample.y)))
        sample, levels, offsets = lax.stop_gradient((sample, levels, offsets))
        centre, residuals = _about_centre(dithered(sample), run_length)

        def at_level(level: tuple[Array, Array]) -> PseudoValues:
            rows = residuals.with_y(residuals.y + level[1])
            return pseudo_values(rows, level[0], rows, run_length)

        values, sparsity, freedom, converged = lax.map(at_level, (levels, offsets))
        variance = jnp.sum((levels * (1 - levels))[:, None] * sparsity**2, axis=0)
        variance -= 2 * levels[0] * (1 - levels[1]) * sparsity[0] * sparsity[1]
        shares = jnp.sum(sparsity**2, axis=1) + NEGLIGIBLE
        freedom = 1 / jnp.sum((shares / jnp.sum(shares)) ** 2 / freedom)  # Satterthwaite's rule
        return Pseudo(
            values=jnp.where(sample.used, values[1] - values[0], 0),
            steady=Steady(variance, 0 * variance, freedom, 0 * freedom),
            converged=centre.converged & jnp.all(converged),
            tail=jnp.minimum(levels[0], 1 - levels[1]),
        )


class _SpreadScores(Scores):
    def response(self) -> Response:
        return Response(linear=0, squared=_OF_SQUARES, differenced=0)


def _about_centre(sample: Sample, run_length: Array | int) -> tuple[Pilot, Sample]:
    """Return a pilot median, and the residuals, enlarged for what that fit took from them."""
    centre = pilot_quantile(sample, jnp.asarray(0.5, sample.y.dtype), sample.x, CENTRE, run_length)
    residuals = (sample.y - centre.values) / jnp.sqrt(1 - _FITTED_AWAY / centre.spans)
    real = jnp.abs(residuals) > _ROUNDING_ERRORS * epsilon(residuals) * jnp.mean(jnp.abs(sample.y))
    return centre, sample.with_y(jnp.where(sample.used & real, residuals, 0))
