"""Noise with a short memory, which raises each window's own variance by one factor."""

import math
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._field import Field, largest_size
from jaxsizer.kernels._maps._noises._white import white_variance
from jaxsizer.kernels._maps._parts import Response, Scores
from jaxsizer.kernels._noise._memory import Memory

_MOST_FREEDOM = 1e6  # which stands for a factor that is known
_LEAST_FREEDOM = 3  # with less, Student's tails would be far heavier than the posterior's
# Among rows of very different precision, a memory that adds so much to the variance cannot be seen.
_UNSEEN = 0.3


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShortMemory:
    memory: Memory | None = None  # None to estimate it from the rows

    def field(self, scores: Scores, errors: EffectErrors | None) -> Field:
        memory = self.memory or scores.memory()
        totals, response = scores.totals, scores.response()
        if totals.sharing is None:
            factor, doubt = (value[..., None, None] for value in _factor(memory, response))
        else:  # only a modelled variance lets a window tell much that is narrower than the memory
            sizes = largest_size(totals.white.effective_size, totals.white.tested)
            seen = jax.vmap(partial(_seen, memory, order=scores.pixels.order))(sizes)
            factor, doubt = (one[:, None] for one in jax.vmap(_factor, (0, None))(seen, response))
        white = white_variance(totals, errors, scores.effect_variance(errors))
        # Satterthwaite's rule: a variance whose log varies by v has 2 / v degrees of freedom.
        unsure = jnp.broadcast_to(
            jnp.clip(doubt / 2, 1 / _MOST_FREEDOM, 1 / _LEAST_FREEDOM), white.value.shape
        )
        unsure += 0 if white.freedom is None else divide(1, white.freedom)
        felt = totals.felt(jnp.broadcast_to(factor, white.value.shape))
        if totals.sharing is not None:
            felt += _UNSEEN * (1 - 1 / totals.sharing)
        value = white.value * felt
        return replace(
            totals.white, **totals.tested_by(white._replace(value=value, freedom=1 / unsure))
        )


def _seen(memory: Memory, size: Array, order: int) -> Memory:
    """Bound the long-run variance by what a derivative sees of it, in a window of this size.

    The spectrum of AR(1) noise is that over 1 + (ω × reach)², and 1 / ω² averages h² / (r − ½).
    """
    rows = size / math.sqrt(2 * math.pi)  # in a bandwidth
    damping = 1 + max(order - 0.5, 0) * (memory.reach / rows) ** 2
    return memory._replace(long_run=memory.long_run / damping)


def _factor(memory: Memory, response: Response) -> tuple[Array, Array]:
    """Return the factor on a target's own variance, and the variance of its log.

    If y has the long-run variance L of AR(1) noise, its squared correlations give (L + 1/L) / 2.
    """
    run = jnp.maximum(memory.long_run, 1)

    def at_level(linear: Array, squared: Array) -> tuple[Array, Array]:
        scores = 1 + linear * (run - 1) + squared * ((run + 1 / run) / 2 - 1)
        logs = jnp.log(scores) - response.differenced * jnp.log(memory.differenced)
        mean = dot(memory.chances, logs)
        return jnp.exp(mean), dot(memory.chances, (logs - mean) ** 2) + linear**2 * memory.doubt

    linear, squared = (jnp.asarray(share, run.dtype) for share in response[:2])
    return (jax.vmap(at_level) if linear.ndim else at_level)(linear, squared)
