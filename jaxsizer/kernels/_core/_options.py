"""The options that take one of a few values, their checks, and keywords that are shared."""

import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar, get_args

Out = TypeVar("Out")
Function = TypeVar("Function", bound=Callable[..., Any])

MapMethod = Literal["calibrated", "published"]
SeriesMethod = Literal["calibrated", "published", "original"]
NoiseOption = Literal[
    "auto", "white", "short-memory", "ar1", "arma", "ar2", "long-memory", "random-walk"
]
FamilyOption = Literal["poisson", "binomial"]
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
    response: str | None = None,
    excess: bool = True,
) -> None:
    """Refuse the combinations of a map's arguments that have no meaning.

    `in_time` is for `time_series_sizer`, whose published methods are others, and `known` for its
    autocovariance. `effects` are fitted seasons or covariates, and `response` is what
    `check_response` returns.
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
    if known and response:
        raise ValueError(f"autocovariance and {response} cannot go together")
    if not excess and (clusters or noise not in (None, "white", "auto" * in_time)):
        other = "clusters" if clusters else f"noise={noise!r}"
        raise ValueError(f"excess=False leaves no noise for {other}, only the error bars")
    if known and noise != "auto":
        raise ValueError(f"noise={noise!r} needs the calibrated method, and no autocovariance")
    if method == "calibrated":
        return
    if method == "original" and not known:
        raise ValueError("the original method needs an autocovariance; pilot_sizer estimates some")
    refused = {
        "clusters need": clusters,
        f"{response} needs": response,
        "covariates and fitted seasons need": effects,
        f"noise={noise!r} needs": noise not in (("auto",) if in_time else (None, "white")),
        "quantiles of a time series need": quantiles and in_time,
        "derivative_order=2 needs": derivative_order == 2 and (quantiles or in_time),
    }
    for subject in (subject for subject, asked in refused.items() if asked):
        raise ValueError(f"{subject} the calibrated method; got method={method!r}")


def check_response(
    family: FamilyOption | None,
    given: Mapping[str, object],
    *,
    excess: bool,
    log: bool = False,
    quantiles: bool = False,
) -> str | None:
    """Refuse what cannot describe one y. `given` holds exposure, trials, yerr and censored.

    Return the argument that says what kind of response it is, if any does.
    """
    check_option("family", family, (None, *get_args(FamilyOption)))
    check_option("excess", excess, (True, False))
    for name, needed in [("exposure", "poisson"), ("trials", "binomial")]:
        if given[name] is not None and family != needed:
            raise ValueError(f"{name} needs family={needed!r}; got family={family!r}")
    if not excess and given["yerr"] is None:
        raise ValueError("excess=False needs yerr, the error bars that are then all the noise")
    if log and family is not None:
        raise ValueError(f"log and family cannot go together: {family!r} has a scale of its own")
    kinds = ["family"] * (family is not None)
    kinds += [name for name in ("yerr", "censored") if given[name] is not None]
    if kinds[1:]:
        raise ValueError(f"{kinds[0]} and {kinds[1]} cannot go together")
    if quantiles and kinds and kinds != ["censored"]:
        raise ValueError(
            f"{kinds[0]} is for the mean: quantiles and spreads would follow the precision of the "
            "rows as well as their values; leave it out to map those of y itself"
        )
    return kinds[0] if kinds else None


def with_keywords_of(
    sources: Sequence[Callable[..., Any]], names: Any
) -> Callable[[Function], Function]:
    """Show these keywords of the `sources` in place of a function's `**`, which hands them on."""
    known = ChainMap(*(dict(inspect.signature(one).parameters) for one in sources))
    shared = [known[name] for name in names]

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
