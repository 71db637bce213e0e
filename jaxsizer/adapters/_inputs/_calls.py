"""Give a public function `dim=`, for xarray input, `by=`, for groups, and a table's flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from jaxsizer.adapters._inputs._flags import with_flags
from jaxsizer.adapters._inputs._groups import each_group
from jaxsizer.adapters._inputs._xarray import from_xarray, holds_xarray
from jaxsizer.results import Groups

Arguments = ParamSpec("Arguments")
Out = TypeVar("Out", covariant=True)

_VALUES = ("y", "curves", "time", "x")  # the first that a function has holds its values


class Dimensioned(Protocol[Arguments, Out]):
    @overload
    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Out: ...
    @overload
    def __call__(self, *args: Any, dim: str, **kwargs: Any) -> Out: ...


class Groupable(Protocol[Arguments, Out]):
    @overload
    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Out: ...
    @overload
    def __call__(self, *args: Any, by: Any, **kwargs: Any) -> Groups: ...
    @overload
    def __call__(self, *args: Any, dim: str, **kwargs: Any) -> Out: ...


def dimensioned(function: Callable[Arguments, Out]) -> Dimensioned[Arguments, Out]:
    return cast("Dimensioned[Arguments, Out]", _extended(function, "dim"))


def groupable(function: Callable[Arguments, Out]) -> Groupable[Arguments, Out]:
    return cast("Groupable[Arguments, Out]", _extended(function, "by", "dim"))


def _extended(function: Callable[..., Any], *keywords: str) -> Callable[..., Any]:
    own = inspect.signature(function)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Any)
        for name in keywords
    ]
    whole = own.replace(parameters=[*own.parameters.values(), *added])
    role = next(name for name in _VALUES if name in own.parameters)
    one_series = role in ("time", "x") or "groups" in own.parameters

    @functools.wraps(function)
    def extended(*args: Any, **kwargs: Any) -> Any:
        try:
            arguments = whole.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        dim = arguments.pop("dim", None)
        call, arguments = with_flags(function, arguments, "censored" in own.parameters, role)
        if holds_xarray(arguments):
            arguments = from_xarray(arguments, dim, role, one_series)
        elif dim is not None:
            raise ValueError("dim names a dimension of xarray input, and there is none")
        by = arguments.pop("by", None)
        return call(**arguments) if by is None else each_group(call, arguments, by)

    extended.__signature__ = whole  # type: ignore[attr-defined]
    return extended
