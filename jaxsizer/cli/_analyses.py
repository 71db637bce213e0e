"""Turn the flags into a call of a public function, and make it."""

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
# By question: the flags that only it takes, and those that it cannot take.
_OWN_FLAGS = {
    "compare": ("reference", "slopes"),
    "density": ("bounds", "counts"),
    "hazard": ("entry",),
}
_REFUSED_FLAGS = {
    "compare": ("curvature", "time_series"),
    "spread": ("curvature", "covariates", "detrend"),
    "density": ("y", "quantiles", "clusters", "time_series"),
    "hazard": ("y", "quantiles", "clusters", "time_series", "curvature"),
}


class Analysis(NamedTuple):
    function: str
    arguments: Mapping[str, object]


def choose_analysis(options: Namespace) -> Analysis:
    function, arguments = _map(options) if options.command == "map" else _curves(options)
    kept = {"keep": "all" if "all" in options.keep else options.keep} if options.keep else {}
    return Analysis(function, {**arguments, **kept})


def _map(options: Namespace) -> Analysis:
    if options.curvature and options.quantiles:
        raise ValueError("--curvature cannot go with --quantiles")
    for flag in ("period", "detrend", "noise", "covariates", "sensitivity"):
        if getattr(options, flag) and not options.time_series:
            raise ValueError(f"flags such as --{flag} need --time-series")
    if options.sensitivity and options.method != "calibrated":
        raise ValueError(f"--sensitivity cannot go with --method {options.method}")
    if options.clusters and options.time_series:
        raise ValueError("--clusters cannot go with --time-series")
    for question, flags in _OWN_FLAGS.items():
        for flag in flags:
            if getattr(options, flag) and not getattr(options, question):
                raise ValueError(f"--{flag} needs --{question}")
    if asked := [question for question in _REFUSED_FLAGS if getattr(options, question)]:
        return _question(asked[0], options)
    order = 2 if options.curvature else 1
    shared = "method", "alpha", "simultaneous", "allocation"
    arguments = {name: getattr(options, name) for name in shared}
    if options.time_series:
        arguments.update(
            quantiles=options.quantiles, period=options.period, detrend=options.detrend
        )
        arguments.update(noise=options.noise or "auto", derivative_order=order)
        return Analysis("time_series_sizer", arguments)
    if options.quantiles:
        return Analysis("quantile_sizer", arguments | {"quantiles": options.quantiles})
    return Analysis("sizer", arguments | {"derivative_order": order})


def _question(question: str, options: Namespace) -> Analysis:
    stray = [flag.replace("_", "-") for flag in _REFUSED_FLAGS[question] if getattr(options, flag)]
    stray += [f"method {options.method}"] * (options.method != "calibrated")
    stray += [f"allocation {options.allocation}"] * (options.allocation != "rows")
    if stray:
        raise ValueError(f"--{stray[0]} cannot go with --{question}")
    arguments = {"alpha": options.alpha, "simultaneous": options.simultaneous}
    if options.quantiles:
        arguments["quantiles"] = options.quantiles
    if question == "compare":
        arguments.update(reference=options.reference, derivative_order=int(options.slopes))
    elif question == "spread" and options.time_series:
        arguments.update(noise=options.noise or "auto", period=options.period)
    elif question == "density":
        arguments.update(bounds=options.bounds, derivative_order=2 if options.curvature else 1)
    return Analysis(f"{question}_sizer", arguments)


def _curves(options: Namespace) -> Analysis:
    if options.mean and options.method != "local":
        raise ValueError(f"--mean cannot go with --method {options.method}")
    function, taken = _CURVES["mean" if options.mean else options.method]
    flags = sorted({name for _, names in _CURVES.values() for name in names})
    given = {name: value for name in flags if (value := getattr(options, name)) is not None}
    if stray := [name for name in given if name not in taken]:
        other = "--mean" if options.mean else f"--method {options.method}"
        raise ValueError(f"--{stray[0].replace('_', '-')} cannot go with {other}")
    if options.alpha is not None and options.band is None:
        raise ValueError("--alpha is for --band")
    asked = {"band": options.band, "alpha": options.alpha}
    return Analysis(function, given | {name: v for name, v in asked.items() if v is not None})


def run_analysis(analysis: Analysis, columns: "Columns") -> Any:
    """Return the result, and put the reader's notes and then the warnings on standard error."""
    y, groups = columns.y, columns.groups
    if groups is not None and not 0 < (count := groups.nunique()) <= MOST_GROUPS:
        raise ValueError(
            f"--by needs 1 to {MOST_GROUPS:,} groups, and {groups.name!r} has {count:,}"
        )
    values = [y if y.shape[1] > 1 else y.iloc[:, 0]] * (analysis.function != "density_sizer")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # The notes say more of the rows that were left out.
        warnings.filterwarnings("ignore", r"left out \d.*, for a missing", js.MissingDataWarning)
        result = getattr(js, analysis.function)(
            columns.x,
            *values,
            weights=columns.weights,
            by=groups,
            **({} if columns.covariates is None else {"covariates": columns.covariates}),
            **columns.others,
            **analysis.arguments,
        )
    remarks = [f"warning: {one.message}" for one in caught]
    for line in [*columns.notes, *dict.fromkeys(remarks)]:
        say(line)
    return result
