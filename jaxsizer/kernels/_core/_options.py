"""The options that take one of a few values, their check, and second names for arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Literal, TypeVar, get_args

Out = TypeVar("Out")

MapMethod = Literal["calibrated", "published"]
SeriesMethod = Literal["calibrated", "published", "original"]
NoiseOption = Literal["auto", "white", "ar1", "arma", "ar2", "long-memory", "random-walk"]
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
COMPARED_ORDERS = (0, 1)  # two groups' levels, or their slopes
TREND_ORDERS = (1, 2, 3, 4)  # of a trend filter's differences
RIDGE_ORDERS = (1, 2, 3)  # of the ridge autocovariance's differences


def check_option(name: str, value: object, valid: object) -> None:
    """Raise a ValueError unless `value` is among `valid`, which is a tuple or a `Literal`."""
    choices = valid if isinstance(valid, tuple) else get_args(valid)
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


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
