"""The parameters of a study, and every combination of their values."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

Point = dict[str, NDArray[Any]]  # a value for each parameter


@dataclass(frozen=True)
class Sweep:
    """Without parameters it has one point, and no axis."""

    values: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, params: Any, trial: Callable[..., Any]) -> "Sweep":
        if params is None:
            return cls({})
        if not isinstance(params, Mapping) or not all(isinstance(name, str) for name in params):
            raise ValueError(f"params must be a dict from names to lists of values; got {params!r}")
        try:
            inspect.signature(trial).bind(None, **params)
        except TypeError as error:
            raise ValueError(
                f"trial must take a key, and then these by their names, {list(params)}: {error}"
            ) from None
        return cls({name: _checked(name, values) for name, values in params.items()})

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    @property
    def first(self) -> Point:
        return next(self.points())

    def points(self) -> Iterator[Point]:
        for places in np.ndindex(self.shape):
            yield {
                name: np.asarray(values[place])
                for (name, values), place in zip(self.values.items(), places, strict=True)
            }


def _checked(name: str, values: Any) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or array.ndim == 0 or len(array) == 0:
        raise ValueError(
            f"params[{name!r}] must be a list of numbers, or of arrays of one shape, since they "
            f"are traced; got {values!r}. Loop over an option or a size in Python"
        )
    dtype = float if array.dtype.kind == "f" else array.dtype
    return array.astype(jax.dtypes.canonicalize_dtype(dtype))
