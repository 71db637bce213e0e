"""What is known of each y beyond its value, and the seasons and covariates on its link's scale."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import FamilyOption, check_response
from jaxsizer.kernels._core._sample import PRESORTED, Hints, Sample, as_floats, as_sample
from jaxsizer.kernels._effects._fit import Effects, fit_effects
from jaxsizer.kernels._responses._blocks import by_side
from jaxsizer.kernels._responses._censoring import Imputed, imputed, within_limits
from jaxsizer.kernels._responses._dispersion import dispersed
from jaxsizer.kernels._responses._families import FAMILIES
from jaxsizer.kernels._responses._working import Working

RESPONSE_KEYWORDS = "family", "exposure", "trials", "yerr", "excess", "censored"

# Fisher scoring of the effects. No step changes a row's by more than a factor of e², so together
# they reach a million.
_ROUNDS, _LONGEST_STEP = 7, 2.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observed:
    """Its arrays are in the order of the sample. With a family, y holds the counts."""

    sizes: Array | None = None  # exposures, trials, or one over the squared error bars
    censored: Array | None = None
    family: FamilyOption | None = field(default=None, metadata={"static": True})
    exact: bool = field(
        default=False, metadata={"static": True}
    )  # the error bars are all the noise

    def at_rows(self, rows: Array, like: Array) -> Observed:
        sizes = None if self.sizes is None else self.sizes[rows].astype(like.dtype)
        censored = None if self.censored is None else self.censored[rows]
        return replace(self, sizes=sizes, censored=censored)

    def working(self, sample: Sample, member: Array | None, offset: Array | None = None) -> Working:
        family, y = FAMILIES[self.family], sample.y
        sizes = jnp.ones_like(y) if self.sizes is None else jnp.where(sample.used, self.sizes, 1)
        if offset is not None:
            usual = divide(jnp.sum(y), jnp.sum(sizes, where=sample.used))
            y, sizes = family.without(offset, y, sizes, usual)
        rows = sample.with_y(y / sizes if family.counted else y)
        if self.censored is not None:
            return within_limits(rows, self.censored, member)
        return by_side(partial(dispersed, family=family, exact=self.exact), rows, member, sizes)

    def beside_effects(
        self, sample: Sample, member: Array | None, options: dict[str, Any] | None
    ) -> tuple[Effects | None, Working]:
        """Do what `fit_effects` does with these `options`, if there are any, on the link's scale.

        The effects' `adjusted` values mean nothing, since the working ones take their place.
        """
        if options is None:
            return None, self.working(sample, member)

        def advance(last: Any) -> tuple[Array, Effects, Working]:
            offset = last[0]
            working = self.working(sample, member, offset)
            values, weights, *_ = working.linear or working.tested
            effects = fit_effects(
                sample.x,
                values + offset,
                weights=sample.weights * weights,
                group=member,
                hints=PRESORTED,
                **options,
            )
            step = effects.removed - offset
            if FAMILIES[self.family].counted:
                step = jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            return offset + step, replace(effects, removed=offset), working

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(advance, (sample.y,)))
        _, effects, working = loops.scan(lambda s, _: (advance(s), None), blank, length=_ROUNDS)[0]
        return effects, working


def read_response(
    x: ArrayLike,
    weights: ArrayLike | None,
    *,
    quantiles: bool,
    family: FamilyOption | None = None,
    exposure: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    yerr: ArrayLike | None = None,
    excess: bool = True,
    censored: ArrayLike | None = None,
) -> tuple[Observed | None, str | None, ArrayLike | None]:
    """Return what the keywords say, in the order of x; its kind; and the weights.

    A row with no exposure or no trials gets weight 0.
    """
    given = {"exposure": exposure, "trials": trials, "yerr": yerr, "censored": censored}
    if (kind := check_response(family, given, excess=excess, quantiles=quantiles)) is None:
        return None, None, weights
    shape, sizes = jnp.asarray(x).shape, None
    for name, value in given.items():
        if value is not None and (own := jnp.asarray(value).shape) not in ((), shape):
            raise ValueError(f"{name} must be a number, or have shape {shape}; got {own}")
    if (size := trials if exposure is None else exposure) is not None:
        sizes = jnp.broadcast_to(size, shape)
        if jnp.asarray(size).ndim:
            weights = jnp.where(sizes > 0, 1 if weights is None else weights, 0)
    if yerr is not None:
        sizes = jnp.broadcast_to(divide(1, as_floats(yerr) ** 2), shape)
    sides = None if censored is None else jnp.broadcast_to(censored, shape).astype(jnp.int32)
    return Observed(sizes, sides, family, not excess), kind, weights


def working_rows(
    x: ArrayLike,
    y: ArrayLike,
    observed: Observed,
    *,
    weights: ArrayLike,
    group: Array | None,
    hints: Hints,
    effects: dict[str, Any] | None,
    linear: bool,
) -> tuple[Effects | None, Working]:
    """`effects` are the further keywords of `fit_effects`, if any are fitted.

    The slope of counts needs no `linear` values, which cost time.
    """
    found, working = observed.beside_effects(as_sample(x, y, weights, hints), group, effects)
    return found, working if linear else working._replace(linear=None)


def imputed_rows(
    x: ArrayLike, y: ArrayLike, censored: Array, *, weights: ArrayLike, group: Array | None
) -> Imputed:
    return imputed(as_sample(x, y, weights, PRESORTED), censored, group)
