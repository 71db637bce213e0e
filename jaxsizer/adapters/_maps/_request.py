"""What a user asked of a regression map: the arguments, and the question that they are for."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._response import ResponseArguments, ResponseKeywords
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._sorts import map_hints
from jaxsizer.kernels._internal import (
    DERIVATIVE_ORDERS,
    Allocation,
    MapMethod,
    Mean,
    NoiseOption,
    Scope,
    SeriesMethod,
    Target,
    with_keywords_of,
)


class Shared(ResponseKeywords, total=False):
    """The keywords that the five regression maps share. `sizer` describes them."""

    data: Any
    weights: Any
    keep: Any
    clusters: Any
    period: Any
    covariates: Any
    bandwidths: Any
    grid: Any
    n_bandwidths: int
    n_grid: int
    alpha: float
    simultaneous: Scope | None
    binned: bool | None
    dtype: Any


@dataclass(frozen=True)
class Request(ResponseArguments):
    """All the arguments of a regression map, but for those of its `Question`."""

    x: Any
    y: Any
    noise: NoiseOption | None
    derivative_order: int
    _: KW_ONLY
    data: Any = None
    weights: Any = None
    keep: Any = ()
    clusters: Any = None
    period: Any = None
    covariates: Any = None
    bandwidths: Any = None
    grid: Any = None
    n_bandwidths: int = 21
    n_grid: int = 401
    alpha: float = 0.05
    simultaneous: Scope | None = None
    binned: bool | None = None
    dtype: Any = None
    method: SeriesMethod = "calibrated"
    allocation: Allocation = "rows"
    autocovariance: Any = None
    detrend: bool = False
    time_series: bool = False  # its noise is always fitted or known, and has other published forms
    p_value_only: bool = False  # for plans, which need no pixels, curves or words


shares_keywords = with_keywords_of([Request], Shared.__annotations__)


@dataclass(frozen=True, kw_only=True)
class Question:
    """Does the mean rise or fall? Each other target overrides what differs for it."""

    name: ClassVar[str | None] = None  # the result's `target`, unless that is the mean or levels
    fewest: ClassVar[int] = 5  # rows
    orders: ClassVar[tuple[int, ...]] = DERIVATIVE_ORDERS
    takes_the_average: ClassVar[bool] = True  # by default, where the data point to a long memory
    test: MapMethod = "calibrated"  # for independent rows
    quantiles: Floats | None = None

    @property
    def mapped_levels(self) -> Floats | None:
        """Return the levels that have a map each."""
        return self.quantiles

    def reading(self, inputs: Inputs, data: Any) -> tuple["Question", Inputs]:
        """Read any further column."""
        return self, inputs

    def split(self, inputs: Inputs) -> Inputs:
        """Return the inputs with a series for each map."""
        return inputs

    def member(self, index: int) -> NDArray[np.bool_] | None:
        """Mark the rows of a series that have a curve of their own."""
        return None

    def hints(self, builder: MapBuilder, series: Series) -> kernels.Hints:
        return map_hints(series, ranks=False)

    def target(self, builder: MapBuilder, batch: Batch, offsets: Any) -> Target:
        """Return the kernels' target. `offsets` are those of `kernels.Effects.of_gap`, or None."""
        return Mean(self.test)

    def with_curves(self, builder: MapBuilder, batch: Batch, field: Any) -> Any:
        """Add the fits that the target left for other programs."""
        return field

    def described(self, inputs: Inputs, curves: list[Any]) -> dict[str, Any]:
        """Return the result's further fields, given each series' `Field.curves`."""
        return {}
