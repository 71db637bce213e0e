"""The options that take one of a few values, their checks, and keywords that are shared."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Literal, TypeVar, get_args

Out = TypeVar("Out")
Function = TypeVar("Function", bound=Callable[..., Any])

MapMethod = Literal["calibrated", "published"]
SeriesMethod = Literal["calibrated", "published", "original"]
NoiseOption = Literal[
    "auto", "white", "short-memory", "ar1", "arma", "ar2", "long-memory", "random-walk"
]
Scope = Literal["map", "row", "pixel"]
DensityScope = Literal["modes", "map", "row", "pixel"]
Allocation = Literal["rows", "uniform"]
ThresholdRule = Literal["scale-space", "hannig-marron", "blocks"]
HeldOutMethod = Literal["local", "spline", "trend"]
KernelShape = Literal["gaussian", "tricube", "epanechnikov", "uniform"]
Solver = Literal["pseudo-data", "exact", "global"]
PenaltyRule = Literal["ebic", "bic", "sic", "validation"]
Norm = Literal["l1", "l2"]
WindowKind = Literal["moving", "constant", "linear", "plug-in"]
WindowShape = Literal["rectangular", "uniform", "gaussian"]
WidthRule = Literal["cv", "blocks"]
QuantileRule = Literal["inverse", "linear"]
Align = Literal["center", "trailing"]
Side = Literal["left", "right"]

DEGREES = (0, 1, 2, 3)  # of a local polynomial
DERIVATIVE_ORDERS = (1, 2)
COMPARED_ORDERS = (0, 1, 2)  # two groups' levels, slopes or curvatures
TREND_ORDERS = (1, 2, 3, 4)  # of a trend filter's differences
RIDGE_ORDERS = (1, 2, 3)  # of the ridge autocovariance's differences


def check_option(name: str, value: object, valid: object) -> None:
    """Raise a ValueError unless `value` is among `valid`, which is a tuple or a `Literal`."""
    choices = valid if isinstance(valid, tuple) else get_args(valid)
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_combination(
    *,
    method: SeriesMethod,
    noise: NoiseOption | None,
    in_time: bool = False,
    known: bool = False,
    clusters: bool = False,
    effects: bool = False,
    quantiles: bool = False,
    derivative_order: int = 1,
) -> None:
    """Refuse the combinations of a map's arguments that have no meaning.

    `in_time` is for `time_series_sizer`, whose published methods are others, and `known` for its
    autocovariance. `effects` are fitted seasons or covariates.
    """
    check_option("method", method, SeriesMethod if in_time else MapMethod)
    check_option("noise", noise, get_args(NoiseOption) + (None,) * (not in_time))
    if clusters and known:
        raise ValueError("autocovariance and clusters cannot go together")
    if clusters and noise not in (None, "white"):
        raise ValueError(
            f"noise and clusters cannot go together: noise={noise!r} ties all the rows near a time "
            "to each other, and clusters are independent; for clusters, pass noise='white'"
        )
    if known and noise != "auto":
        raise ValueError(f"noise={noise!r} needs the calibrated method, and no autocovariance")
    if method == "calibrated":
        return
    if method == "original" and not known:
        raise ValueError("the original method needs an autocovariance; pilot_sizer estimates some")
    refused = {
        "clusters need": clusters,
        "covariates and fitted seasons need": effects,
        f"noise={noise!r} needs": noise not in (("auto",) if in_time else (None, "white")),
        "quantiles of a time series need": quantiles and in_time,
        "derivative_order=2 needs": derivative_order == 2 and (quantiles or in_time),
    }
    for subject in (subject for subject, asked in refused.items() if asked):
        raise ValueError(f"{subject} the calibrated method; got method={method!r}")


def with_keywords_of(source: Callable[..., Any], names: Any) -> Callable[[Function], Function]:
    """Show these keywords of `source` in place of a function's `**`, which hands them on to it."""
    shared = [one for one in inspect.signature(source).parameters.values() if one.name in names]

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        function.__signature__ = signature.replace(parameters=named + shared)  # type: ignore[attr-defined]
        return function

    return decorate


def with_aliases(**aliases: str) -> Callable[[Callable[..., Out]], Callable[..., Out]]:
    """Let a kernel take arguments by its public function's names too, given as alias="name"."""

    def decorate(kernel: Callable[..., Out]) -> Callable[..., Out]:
        @functools.wraps(kernel)
        def renaming(*arguments: Any, **keywords: Any) -> Out:
            for alias, name in aliases.items():
                if (value := keywords.pop(alias, None)) is not None:
                    if name in keywords:
                        raise TypeError(f"{alias} is another name for {name}; give only one")
                    keywords[name] = value
            return kernel(*arguments, **keywords)

        signature = inspect.signature(kernel)
        added = [
            signature.parameters[name].replace(
                name=alias, kind=inspect.Parameter.KEYWORD_ONLY, default=None
            )
            for alias, name in aliases.items()
        ]
        whole = signature.replace(parameters=[*signature.parameters.values(), *added])
        renaming.__signature__ = whole  # type: ignore[attr-defined]
        return renaming

    return decorate
