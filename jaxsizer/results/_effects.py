"""The effects of the covariates that were taken out of a map, as a table and in words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Frozen
from jaxsizer.results._percent import percent_columns
from jaxsizer.results._units import listed, write_rate

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._sizer_map import SizerMap

_MOST_QUOTED = 4  # covariates in the words


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectCurve(Frozen):
    """One covariate's effect at its `values`, against its median or its first label.

    `kind` is "number", "labels" or "smooth". The other arrays have axes [series,] [quantile,]
    value.
    """

    name: str
    kind: str
    values: Any
    effects: NDArray[np.float64]
    standard_errors: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateEffects(Frozen):
    """The rows of `SizerMap.effect_table`. The arrays have axes [series,] [quantile,] row.

    Attributes:
        names: The covariate of each row. One that holds plain numbers has one row.
        coefficients, standard_errors: The change of y for a unit of it, or else from the row's
            reference to its value. NaN where the data say nothing of that.
        values, references: None for a unit.
        curves: What `plot_effects` draws.
    """

    names: tuple[str, ...]
    coefficients: NDArray[np.float64]
    standard_errors: NDArray[np.float64]
    values: tuple[Any, ...] = ()
    references: tuple[Any, ...] = ()
    curves: tuple[EffectCurve, ...] = ()


def effects_of(result: "SizerMap") -> CovariateEffects:
    if result.covariates is None:
        raise ValueError("this map has no effects, as it was given no covariates")
    return result.covariates


def effect_table(result: "SizerMap") -> "pd.DataFrame":
    import pandas as pd
    from scipy import special

    found = effects_of(result)
    effect, error, count = found.coefficients, found.standard_errors, len(found.names)
    margin = -special.ndtri(result.alpha / 2) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * special.ndtr(-np.abs(effect) / error)
    columns = {"effect": effect, "standard_error": error, "lower": effect - margin}
    columns |= {"upper": effect + margin, "p_value": p_value}
    columns |= percent_columns(columns, "effect") if result.data.scale else {}
    levels = result.quantiles if effect.ndim > result.data.y.ndim else None
    table = result.data.long_table(levels, {"covariate": np.array(found.names, object)}, columns)
    for name, entries in [("value", found.values), ("reference", found.references)]:
        column = list(entries or [None] * count) * (len(table) // count)
        table.insert(list(table).index("effect"), name, pd.Series(column, dtype=object))
    return table


def effect_subject(result: "SizerMap") -> str:
    """Name what the effects change."""
    scale, spread = result.data.scale, "the spread of " * (result.target == "spread")
    return f"{spread}{f'the {scale} of ' * bool(scale)}{result.data.y_label}"


def effect_remarks(result: "SizerMap") -> list[str]:
    """Quote the effects of a few plain numbers, and point to the table for all else."""
    if (found := result.covariates) is None:
        return []
    values = found.values or [None] * len(found.names)
    plain = [i for i, value in enumerate(values) if value is None]
    if found.coefficients.ndim > 1 or len(plain) > _MOST_QUOTED:
        plain = []
    remarks, parts = [], []
    for i in plain:
        if np.isnan(found.coefficients[i]):
            remarks.append(
                f"The effect of {found.names[i]} cannot be told from the trend or the others."
            )
        else:
            value, _, error = write_rate(found.coefficients[i], 0, found.standard_errors[i])
            parts.append(f"{value} ± {error} for a unit of {found.names[i]}")
    if parts:
        subject = effect_subject(result)
        subject = subject if subject == result.data.y_label else f"T{subject[1:]}"
        remarks.insert(0, f"{subject} changes by {listed(parts)} (± a standard error).")
    if len(plain) < len(values):
        remarks.append("For the covariates' effects, see .effect_table() or .plot_effects().")
    return remarks
