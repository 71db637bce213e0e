"""A map's slopes, features and series as tables."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Panel
from jaxsizer.results._durations import read_length
from jaxsizer.results._features import KINDS, Feature
from jaxsizer.results._map_units import map_units
from jaxsizer.results._percent import with_percent
from jaxsizer.results._quotes import SCOPES, margins, plain, read_panel
from jaxsizer.results._units import as_numbers, is_timed

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._sizer_map import SizerMap

Floats = NDArray[np.float64]

FEATURE_COLUMNS = (
    *Feature._fields,
    "first",
    "last",
    "bandwidth",
    "slope",
    "lower",
    "upper",
    "p_value",
    "earliest",
    "latest",
)
LACKING = "this map was saved before maps had p-values and intervals; make it again to get them"
_ADJUSTMENTS = ("fdr", "holm", None)


def nearest_row(result: "SizerMap", bandwidth: Any) -> int:
    wanted = read_length("bandwidth", bandwidth, is_timed(result.bandwidths))
    return int(np.argmin(np.abs(np.log(as_numbers(result.bandwidths) / wanted))))


def rate_factor(result: "SizerMap", per: Any) -> float:
    length = 1.0 if per is None else read_length("per", per, is_timed(result.bandwidths))
    return float(length**result.derivative_order)


def slopes(result: "SizerMap", bandwidth: Any, per: Any, simultaneous: Any) -> "pd.DataFrame":
    if not isinstance(simultaneous, bool | np.bool_) and simultaneous not in SCOPES:
        raise ValueError(
            f"simultaneous must be False, True, 'pixel', 'row' or 'map'; got {simultaneous!r}"
        )
    if result.critical_values is None:
        raise ValueError(LACKING)
    scope = simultaneous if simultaneous in SCOPES else "row" if simultaneous else "pixel"
    row, unit = nearest_row(result, bandwidth), rate_factor(result, per)
    margin = np.stack([margins(result, panel, row, scope) for panel in result.panels()])
    slope = result.derivative[..., row, :].reshape(margin.shape)
    columns = {
        "slope": unit * slope,
        "lower": unit * (slope - margin),
        "upper": unit * (slope + margin),
        "bandwidth": np.full(slope.shape, result.bandwidths[row]),
    }
    columns = with_percent(result, columns)
    return result.data.long_table(result.quantiles, {"x": result.grid}, columns)


def feature_records(result: "SizerMap", per: Any) -> list[dict[str, Any]]:
    unit, quoted, records = rate_factor(result, per), map_units(result, per).rates, []
    for panel in result.panels():
        for one in read_panel(result, panel):
            ends = (plain(result.grid[i]) for i in (one.shown.first, one.shown.last))
            rates = (unit * value for value in (one.slope, one.lower, one.upper))
            row = (
                *one.feature,
                *ends,
                plain(result.bandwidths[one.shown.row]),
                *rates,
                one.p_value,
                *(None if i is None else plain(result.grid[i]) for i in one.turn),
            )
            record = with_percent(result, dict(zip(FEATURE_COLUMNS, row, strict=True)))
            records.append(record | quoted.columns(one.slope, one.lower, one.upper))
    return records


def series_table(results: "dict[Any, SizerMap]", adjust: str | None) -> "pd.DataFrame":
    """Return one table of the series of all the `results`, with their key in a column "group"."""
    import pandas as pd

    if adjust not in _ADJUSTMENTS:
        raise ValueError(f"adjust must be 'fdr', 'holm' or None; got {adjust!r}")
    if any(result.p_value is None for result in results.values()):
        raise ValueError(LACKING)
    maps = [(key, result, panel) for key, result in results.items() for panel in result.panels()]
    p_values = np.array([np.asarray(result.p_value)[panel.at] for _, result, panel in maps])
    # The p-values of a result's comparisons allow for their own number already.
    shared = np.array([_comparisons(result) for _, result, _ in maps])
    adjusted = np.maximum(_adjusted(p_values / shared, adjust), p_values)
    rows = []
    for (key, result, panel), p_value, corrected in zip(maps, p_values, adjusted, strict=True):
        series = panel.at[: result.data.y.ndim - 1]
        dependent = (
            result.looks_dependent is not None and np.asarray(result.looks_dependent)[series]
        )
        rows.append(
            {
                "group": key,
                "series": panel.series or result.data.y_label,
                "quantile": panel.quantile,
                "p_value": p_value,
                "adjusted": corrected,
                "direction": _direction(result, panel) if corrected <= result.alpha else "none",
                "n_used": int(np.asarray(result.n_used)[series]),
                "note": result.data.why_skipped(panel) or ("dependent noise" if dependent else ""),
            }
        )
    return pd.DataFrame(rows)


def _comparisons(result: "SizerMap") -> int:
    return 1 if result.comparison is None else int(np.count_nonzero(result.n_used))


def _direction(result: "SizerMap", panel: Panel) -> str:
    """Name the signs that pass the threshold for the whole map."""
    if result.simultaneous == "modes":
        return "both"  # a second mode is a fall and a rise
    statistic = result.statistic[panel.at]
    critical = np.asarray(result.critical_values)[panel.at][SCOPES.index("map"), :, None]
    up, down = (statistic > critical).any(), (statistic < -critical).any()
    return "both" if up and down else KINDS[result.derivative_order][int(up)]


def _adjusted(p_values: Floats, adjust: str | None) -> Floats:
    """Adjust by Benjamini and Hochberg's (1995) rule or by Holm's (1979). NaN is no test."""
    adjusted = p_values.copy()
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    ranked, ranks = p_values[order], np.arange(1, len(order) + 1)
    if adjust == "fdr":
        adjusted[order] = np.minimum.accumulate((ranked * (len(order) / ranks))[::-1])[::-1]
    elif adjust == "holm":
        adjusted[order] = np.maximum.accumulate(ranked * ranks[::-1])
    return np.minimum(adjusted, 1)
