"""Independent rows, for which a target's own test stands."""

from dataclasses import dataclass, replace

import jax
from jax import Array

from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._parts import Scores, Totals, Variance


@jax.tree_util.register_static
@dataclass(frozen=True)
class White:
    def field(self, scores: Scores, errors: EffectErrors | None) -> Field:
        return white_field(scores.totals, errors, scores.effect_variance(errors))


def white_field(totals: Totals, errors: EffectErrors | None, added: Array | int) -> Field:
    if errors is None:
        return totals.white
    return replace(totals.white, **totals.tested_by(white_variance(totals, errors, added)))


def white_variance(totals: Totals, errors: EffectErrors | None, added: Array | int) -> Variance:
    own = totals.white_variance
    return own if errors is None else own._replace(value=own.value * errors.inflation + added)
