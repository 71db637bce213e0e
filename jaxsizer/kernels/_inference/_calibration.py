"""A map's second stage: each pixel's p-value, and how large its statistic must be for a colour."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon, log_chance
from jaxsizer.kernels._core._options import (
    Allocation,
    Scope,
    SeriesMethod,
    ThresholdRule,
    check_option,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_floats
from jaxsizer.kernels._inference._excursions import known_level, log_crossings, mesh_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._ladder import Ladder, far_level
from jaxsizer.kernels._inference._shares import share_ladders
from jaxsizer.kernels._inference._thresholds import (
    IndependentTests,
    hannig_marron_counts,
    scale_space_ladder,
    scale_space_threshold,
)
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

# The rule that each `method` of a map uses.
RULES: dict[SeriesMethod, ThresholdRule] = {
    "calibrated": "scale-space",
    "published": "hannig-marron",
    "original": "blocks",
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What `calibrate` returns, or a rule of your own.

    Attributes:
        threshold: What a statistic must exceed in size: a number, one for each row with shape
            ([Q,] H), or one for each pixel with as many axes as the statistic.
        p_values: Of each pixel: the least `alpha` at which it is coloured. 1 if it is not tested.
        p_value: Shape ([Q]): the least `alpha` for the whole map at which it has any colour.
        log_p_value: Its logarithm, which goes on falling where `p_value` has underflowed or has
            reached the end of its table. Descend this one.
    """

    threshold: ArrayLike
    p_values: Array | None = None
    p_value: Array | None = None
    log_p_value: Array | None = None


class Decision(NamedTuple):
    threshold: Array
    p_values: Callable[[Array], Array]  # of statistics with axes row, pixel
    reach: Array  # of each row's statistic, up to which those can be trusted

    @classmethod
    def of(cls, threshold: Array, ladder: Ladder) -> Decision:
        return cls(threshold, ladder.p_values, jnp.maximum(ladder.reach(), threshold))

    def agreeing(self, field: Field, alpha: Array) -> Array:
        """Return the p-values, of which no error of rounding or of a table may deny the colours."""
        coloured = jnp.abs(field.statistic) > self.threshold.astype(field.statistic.dtype)[:, None]
        p_values = self.p_values(field.statistic)
        above = jnp.maximum(p_values, alpha * (1 + 2 * epsilon(alpha)))
        p_values = jnp.where(coloured, jnp.minimum(p_values, alpha), above)
        return jnp.where(field.statistic == 0, 1, p_values)

    def log_p_values(self, statistic: Array, uncertainty: VarianceUncertainty | None) -> Array:
        """Beyond the `reach`, a p-value falls as the crossings of its level do."""
        size = jnp.abs(statistic)
        within = jnp.minimum(size, self.reach[:, None])
        beyond = log_crossings(size, uncertainty) - log_crossings(within, uncertainty)
        return jnp.where(size == 0, 0, log_chance(self.p_values(within)) + beyond)


def scope_of(rule: ThresholdRule, simultaneous: Scope | None) -> Scope:
    """Return the part of a map that `alpha` is promised for."""
    check_option("simultaneous", simultaneous, (None, "map", "row", "pixel"))
    return simultaneous or ("map" if rule == "scale-space" else "row")


@public_kernel(static_argnames=("rule", "simultaneous", "allocation"))
def calibrate(
    field: Field,
    alpha: ArrayLike = 0.05,
    *,
    rule: ThresholdRule = "scale-space",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
) -> Calibration:
    """Find the thresholds that a field with nothing to find exceeds with chance `alpha`.

    Each quantile level is calibrated on its own. Thresholds and p-values have gradients in the
    field and in `alpha`.

    Args:
        field: From `mean_field` or its kin, or your own.
        alpha: The chance of a false alarm.
        rule: "scale-space" counts the excursions of a smooth random field over the tested
            pixels, and is the calibrated method's. "hannig-marron" counts a
            row's independent tests by extreme value theory (Hannig and Marron, 2006), and is the
            published method's. "blocks" counts its independent blocks (Chaudhuri and Marron,
            1999), and is the original method's.
        simultaneous: What `alpha` covers: the "map", each "row" or each "pixel". The default is
            the map for the scale-space rule, and each row for the others.
        allocation: For the scale-space rule. "rows" gives each row a share of `alpha`.
            "uniform" gives all rows one threshold, at which the expected Euler characteristic of
            the coloured set is `alpha` (Siegmund and Worsley, 1995).

    Returns:
        A `Calibration` with a threshold for each row. A tested pixel exceeds it exactly where its
        p-value is at most `alpha`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> field = kernels.mean_field(x, x**2, [-0.5, 0.5], [0.2])
        >>> round(float(kernels.calibrate(field, simultaneous="pixel").threshold[0]), 2)
        1.96
    """
    scope = scope_of(rule, simultaneous)
    return calibrations(field, alpha, rule, allocation, (scope,))[scope]


def calibrations(
    field: Field,
    alpha: ArrayLike,
    rule: ThresholdRule,
    allocation: Allocation,
    scopes: Sequence[Scope],
    peaks: bool = False,
) -> dict[Scope, Calibration]:
    """Calibrate for these scopes, and for the map.

    With `peaks`, only the largest statistic of each row gets a p-value. The map's is the same.
    """
    check_option("rule", rule, ThresholdRule)
    check_option("allocation", allocation, Allocation)
    field = checked_field(field)
    if peaks:
        field = replace(field, statistic=jnp.max(jnp.abs(field.statistic), -1, keepdims=True))
    if rule == "blocks" and field.block_counts is None:
        raise ValueError("the blocks rule needs the field's block_counts")
    chance = jnp.asarray(alpha, field.grid.dtype)

    def of_level(level: Field) -> dict[Scope, Calibration]:
        decisions = _decisions(
            level, chance, rule, allocation, list(dict.fromkeys(["map", *scopes]))
        )
        if level.comparisons is not None:  # Bonferroni's rule
            shared = _decisions(level, chance / level.comparisons, rule, allocation, ["map"])["map"]
            count = jnp.asarray(level.comparisons, chance.dtype)
            decisions["map"] = shared._replace(
                p_values=lambda statistic: jnp.minimum(shared.p_values(statistic) * count, 1)
            )
        agreeing = {scope: one.agreeing(level, chance) for scope, one in decisions.items()}
        least = jnp.min(agreeing["map"])
        largest = jnp.max(jnp.abs(level.statistic), axis=1, keepdims=True)
        log = jnp.min(decisions["map"].log_p_values(largest, level.variance_uncertainty))
        return {
            scope: Calibration(
                threshold=one.threshold, p_values=agreeing[scope], p_value=least, log_p_value=log
            )
            for scope, one in decisions.items()
        }

    if field.tested.ndim == 2:
        return of_level(field)
    common = dict.fromkeys(("grid", "bandwidths", "extent", "comparisons"))
    axes = replace(jax.tree.map(lambda _: 0, field), **common)
    return jax.vmap(of_level, (axes,))(field)


def checked_field(field: Field) -> Field:
    """Return what a calibration reads of a field, as arrays with an entry for each row."""
    tested = jnp.asarray(field.tested, bool)
    grid, bandwidths = as_floats(field.grid), as_floats(field.bandwidths)
    if tested.ndim not in (2, 3) or tested.shape[-2:] != bandwidths.shape + grid.shape:
        raise ValueError(
            f"a field's pixels must have shape ([Q,] H, G); got {tested.shape}, with bandwidths "
            f"{bandwidths.shape} and grid {grid.shape}. For many fields, use jax.vmap."
        )

    def by_row(values: ArrayLike) -> Array:
        return jnp.broadcast_to(jnp.asarray(values, grid.dtype), tested.shape[:-1])

    return Field(
        grid=grid,
        bandwidths=bandwidths,
        statistic=jnp.where(tested, as_floats(field.statistic), 0),
        tested=tested,
        effective_size=tested,
        roughness=by_row(field.roughness),
        block_counts=jax.tree.map(by_row, field.block_counts),
        variance_uncertainty=field.variance_uncertainty,
        extent=field.extent,
        tails=jax.tree.map(by_row, field.tails),
        comparisons=field.comparisons,
    )


def _decisions(
    field: Field, alpha: Array, rule: ThresholdRule, allocation: Allocation, scopes: Sequence[Scope]
) -> dict[Scope, Decision]:
    """Calibrate one level."""
    uncertainty, far = field.variance_uncertainty, far_level(field.grid) + 0 * field.bandwidths
    if rule != "scale-space":
        if rule == "blocks":
            tests = IndependentTests(jnp.asarray(field.block_counts), signs=1)
        else:
            counts = hannig_marron_counts(field.grid, field.bandwidths, field.roughness)
            tests = IndependentTests(counts, signs=2)
        return {
            s: Decision(tests.threshold(alpha, s), partial(tests.p_values, scope=s), far)
            for s in scopes
        }
    # With a known variance, a pixel's threshold has a formula.
    tabled = [
        s for s in scopes if allocation == "rows" and (s != "pixel" or uncertainty is not None)
    ]
    if tabled:
        ladders = share_ladders(field, tabled)
        thresholds = jax.vmap(Ladder.threshold, (0, None))(ladders, alpha)

    def decide(scope: Scope) -> Decision:
        if scope in tabled:
            number = tabled.index(scope)
            return Decision.of(thresholds[number], ladders.of_scope(number))
        pixels = field.tested, field.grid, field.bandwidths
        threshold = scale_space_threshold(*pixels, alpha, scope, field.roughness, uncertainty)
        if scope == "pixel" and uncertainty is None:
            return Decision(threshold, lambda statistic: known_level(jnp.abs(statistic)).tail, far)
        ladder = scale_space_ladder(mesh_of(*pixels, field.roughness), scope, uncertainty)
        return Decision.of(threshold, ladder)

    return {scope: decide(scope) for scope in scopes}
