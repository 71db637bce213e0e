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

_LOCAL = ("bandwidth", "span", "degree", "kernel", "noise")
# By --method: the function, and the flags that it takes.
_CURVES = {
    "mean": ("local_mean", _LOCAL),
    "local": ("local_quantile", ("quantiles", *_LOCAL, "solver", "non_crossing")),
    "window": ("window_quantile", ("quantiles", "width", "kind", "kernel", "align", "smooth")),
    "trend": ("trend_filter", ("quantiles", "penalty", "difference_order", "non_crossing")),
    "spline": ("quantile_spline", ("quantiles", "penalty", "non_crossing", "noise")),
    "location-scale": ("location_scale_quantile", ("quantiles", "bandwidth", "noise")),
}
# By question: the flags that only it takes, and those that it cannot take.
_OWN_FLAGS = {
    "compare": ("reference", "slopes"),
    "density": ("bounds", "counts"),
    "hazard": ("entry",),
}
_RESPONSE_FLAGS = ("family", "exposure", "trials", "log", "yerr", "no_excess", "censored")
_REGRESSION_FLAGS = (
    *("y", "quantiles", "clusters", "time_series", "noise", "period"),
    *("covariates", "smooth_covariates", "factors", "detrend"),
    *_RESPONSE_FLAGS,
)
_REFUSED_FLAGS = {
    "compare": ("detrend",),
    "spread": ("detrend",),
    "density": _REGRESSION_FLAGS,
    "hazard": (*_REGRESSION_FLAGS, "curvature"),
}


class Analysis(NamedTuple):
    function: str
    arguments: Mapping[str, object]


def choose_analysis(options: Namespace) -> Analysis:
    function, arguments = {"map": _map, "curves": _curves, "changes": _changes}[options.command](
        options
    )
    kept = {"keep": "all" if "all" in options.keep else options.keep} if options.keep else {}
    response = {name: value for name in ("family", "log") if (value := getattr(options, name))}
    response |= {"excess": False} if options.no_excess else {}
    return Analysis(function, {**arguments, **kept, **response})


def _map(options: Namespace) -> Analysis:
    _check_flags(options)
    question = next((name for name in _REFUSED_FLAGS if getattr(options, name)), None)
    arguments = {"alpha": options.alpha, "simultaneous": options.simultaneous}
    arguments |= {
        name: getattr(options, name) for name in ("quantiles", "period") if getattr(options, name)
    }
    if noise := options.noise or ("auto" if options.time_series else None):
        arguments["noise"] = noise
    if options.curvature or options.slopes:
        arguments["derivative_order"] = 2 if options.curvature else 1
    if question == "compare":
        arguments["reference"] = options.reference
    elif question == "density":
        arguments["bounds"] = options.bounds
    if question is not None:
        return Analysis(f"{question}_sizer", arguments)
    arguments.update(method=options.method, allocation=options.allocation)
    if options.time_series:
        return Analysis("time_series_sizer", arguments | {"detrend": options.detrend})
    return Analysis("quantile_sizer" if options.quantiles else "sizer", arguments)


def _changes(options: Namespace) -> Analysis:
    names = ("kinds", "alpha", "quantiles", "max_changes", "noise", "period")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    return Analysis("change_points", given | {"trend": not options.no_trend})


def _given(options: Namespace, flags: tuple[str, ...]) -> list[str]:
    """`--censored none` asks for nothing, so it goes with everything."""
    return [
        f for f in flags if getattr(options, f) and (f, options.censored) != ("censored", "none")
    ]


def _check_flags(options: Namespace) -> None:
    """Refuse what the flags alone rule out, before the file is read."""
    fitted = (options.noise or ("auto" if options.time_series else "white")) not in (
        "white",
        "short-memory",
    )
    if options.detrend and not options.time_series:
        raise ValueError("--detrend needs --time-series")
    if options.sensitivity and not (fitted or options.time_series):
        raise ValueError("--sensitivity needs fitted noise: --time-series, or --noise")
    if options.sensitivity and (options.method != "calibrated" or options.clusters):
        other = "--clusters" if options.clusters else f"--method {options.method}"
        raise ValueError(f"--sensitivity cannot go with {other}")
    if options.clusters and (fitted or options.noise == "short-memory"):
        raise ValueError(
            f"--clusters cannot go with --{'noise' if options.noise else 'time-series'}"
        )
    if options.slopes and options.curvature:
        raise ValueError("--slopes cannot go with --curvature")
    adjusted = options.covariates or options.smooth_covariates or options.factors
    if (options.effects or options.view) and not adjusted:
        raise ValueError("there are no effects without --covariates, --smooth or --factors")
    for question, flags in _OWN_FLAGS.items():
        for flag in flags:
            if getattr(options, flag) and not getattr(options, question):
                raise ValueError(f"--{flag} needs --{question}")
    for question in (name for name in _REFUSED_FLAGS if getattr(options, name)):
        stray = _given(options, _REFUSED_FLAGS[question])
        stray = [flag.removesuffix("_covariates").replace("_", "-") for flag in stray]
        stray += [f"method {options.method}"] * (options.method != "calibrated")
        stray += [f"allocation {options.allocation}"] * (options.allocation != "rows")
        if stray:
            raise ValueError(f"--{stray[0]} cannot go with --{question}")


def _curves(options: Namespace) -> Analysis:
    if options.mean and options.method != "local":
        raise ValueError(f"--mean cannot go with --method {options.method}")
    if not options.mean and (asked_for := _given(options, _RESPONSE_FLAGS)):
        raise ValueError(f"--{asked_for[0].replace('_', '-')} needs --mean")
    function, taken = _CURVES["mean" if options.mean else options.method]
    flags = sorted({name for _, names in _CURVES.values() for name in names})
    given = {name: value for name in flags if (value := getattr(options, name)) is not None}
    if stray := [name for name in given if name not in taken]:
        other = "--mean" if options.mean else f"--method {options.method}"
        raise ValueError(f"--{stray[0].replace('_', '-')} cannot go with {other}")
    for flag in ("alpha", "clusters"):
        if getattr(options, flag) is not None and options.band is None:
            raise ValueError(f"--{flag} is for --band")
    asked = {"band": options.band, "alpha": options.alpha}
    return Analysis(function, given | {name: v for name, v in asked.items() if v is not None})


def run_analysis(analysis: Analysis, columns: "Columns") -> Any:
    """Return the result, and put the reader's notes and then the warnings on standard error."""
    y, groups = columns.y, columns.groups
    if groups is not None and not 0 < (count := groups.nunique()) <= MOST_GROUPS:
        raise ValueError(
            f"--by needs 1 to {MOST_GROUPS:,} groups, and {groups.name!r} has {count:,}"
        )
    names = list(y) if y.shape[1] > 1 else y.columns[0]
    values = [names] if analysis.function == "density_sizer" else [columns.x, names]
    covariates = {
        name: js.smooth(column) if name in columns.bending else column
        for name, column in columns.covariates.items()
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # The notes say more of the rows that were left out.
        warnings.filterwarnings("ignore", r"left out \d.*, for a missing", js.MissingDataWarning)
        result = getattr(js, analysis.function)(
            *values,
            data={**y, **columns.flags},
            weights=columns.weights,
            by=groups,
            **({"covariates": covariates} if covariates else {}),
            **columns.others,
            **analysis.arguments,
        )
    remarks = [f"warning: {one.message}" for one in caught]
    for line in [*columns.notes, *dict.fromkeys(remarks)]:
        say(line)
    return result
