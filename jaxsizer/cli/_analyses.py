"""Turn the flags into a call of a public function, and make it for each group of rows."""

import warnings
from argparse import Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jaxsizer as js
from jaxsizer.cli._messages import say

if TYPE_CHECKING:
    from jaxsizer.cli._columns import Columns

MOST_GROUPS = 1000

_LOCAL = ("bandwidth", "span", "degree", "kernel")
# By --method: the function, and the flags that it takes.
_CURVES = {
    "mean": ("local_mean", _LOCAL),
    "local": ("local_quantile", ("quantiles", *_LOCAL, "solver", "non_crossing")),
    "window": ("window_quantile", ("quantiles", "width", "kind", "kernel", "align", "smooth")),
    "trend": ("trend_filter", ("quantiles", "penalty", "difference_order", "non_crossing")),
    "spline": ("quantile_spline", ("quantiles", "penalty", "non_crossing")),
    "location-scale": ("location_scale_quantile", ("quantiles", "bandwidth")),
}


class Analysis(NamedTuple):
    function: str
    arguments: Mapping[str, object]


def choose_analysis(options: Namespace) -> Analysis:
    return _map(options) if options.command == "map" else _curves(options)


def _map(options: Namespace) -> Analysis:
    if options.curvature and (options.quantiles or options.time_series):
        raise ValueError("--curvature cannot go with --quantiles or --time-series")
    if not options.time_series and (options.period is not None or options.detrend):
        raise ValueError("--period and --detrend need --time-series")
    arguments = {name: getattr(options, name) for name in ("method", "alpha", "simultaneous")}
    if options.time_series:
        arguments.update(quantiles=options.quantiles, period=options.period)
        return Analysis("time_series_sizer", arguments | {"detrend": options.detrend})
    if options.quantiles:
        return Analysis("quantile_sizer", arguments | {"quantiles": options.quantiles})
    return Analysis("sizer", arguments | {"derivative_order": 2 if options.curvature else 1})


def _curves(options: Namespace) -> Analysis:
    if options.mean and options.method != "local":
        raise ValueError(f"--mean cannot go with --method {options.method}")
    function, taken = _CURVES["mean" if options.mean else options.method]
    flags = sorted({name for _, names in _CURVES.values() for name in names})
    given = {name: value for name in flags if (value := getattr(options, name)) is not None}
    if stray := [name for name in given if name not in taken]:
        other = "--mean" if options.mean else f"--method {options.method}"
        raise ValueError(f"--{stray[0].replace('_', '-')} cannot go with {other}")
    return Analysis(function, given)


def run_groups(analysis: Analysis, columns: "Columns") -> Any:
    """Return the result, or with --by a dict of them, and put the reader's notes on stderr."""
    if columns.groups is None:
        result, remarks = _run(analysis, columns, slice(None))
    else:
        result, remarks = _run_each(analysis, columns, columns.groups)
    for line in [*columns.notes, *remarks]:
        say(line)
    return result


def _run_each(analysis: Analysis, columns: "Columns", groups: Any) -> tuple[Any, list[str]]:
    members = groups.groupby(groups).indices
    if not 0 < len(members) <= MOST_GROUPS:
        raise ValueError(
            f"--by needs 1 to {MOST_GROUPS:,} groups, and {groups.name!r} has {len(members):,}"
        )
    results, remarks, errors = {}, [], []
    for value, rows in members.items():
        label = str(value).removesuffix(".0" if isinstance(value, float) else " 00:00:00")
        name = f"{groups.name} = {label}"
        try:
            results[name], own = _run(analysis, columns, rows)
            remarks += [f"{remark} ({name})" for remark in own]
        except ValueError as error:
            errors.append(f"{name}: {error}")
    if not results:
        raise ValueError(errors[0])
    return results, remarks + [f"warning: left out the group {error}" for error in errors]


def _run(analysis: Analysis, columns: "Columns", rows: Any) -> tuple[Any, list[str]]:
    x, y = columns.x.iloc[rows], columns.y.iloc[rows]
    weights = None if columns.weights is None else columns.weights.iloc[rows]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "left out", js.MissingDataWarning)  # the notes say more
        result = getattr(js, analysis.function)(
            x, y if y.shape[1] > 1 else y.iloc[:, 0], weights=weights, **analysis.arguments
        )
    texts = [str(one.message) for one in caught]
    return result, [f"warning: {text}" for text in dict.fromkeys(texts)]
