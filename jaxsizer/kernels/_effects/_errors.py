"""What a map must allow for, because seasons and covariates were fitted."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class EffectErrors:
    """The errors of `fit_effects`. Each array starts with the axis of its levels, if it has one.

    Attributes:
        inflation: The factor by which the fit has made the noise look smaller.
        shapes: Shape (n, C). The error of the covariates' effect is the sum of these columns,
            each times an independent standard normal.
        wave: Shape (n, 2): the slowest harmonic, or zeros. It took some of the little that a series
            says of its slow noise, so the noise is fitted beside it.
        score_sd: Shape (n,): the change of y that moves a row's score by its standard deviation.
    """

    inflation: Array
    shapes: Array
    wave: Array
    score_sd: Array

    def at_rows(self, rows: Array, like: Array) -> EffectErrors:
        """Return one level's errors at these rows, in the precision of `like`."""
        errors = jax.tree.map(lambda values: jnp.asarray(values, like.dtype), self)
        if errors.inflation.ndim:
            raise ValueError("effect_errors must be those of one level; for more, use jax.vmap")
        return EffectErrors(
            inflation=errors.inflation,
            shapes=errors.shapes[rows],
            wave=errors.wave[rows],
            score_sd=errors.score_sd[rows],
        )
