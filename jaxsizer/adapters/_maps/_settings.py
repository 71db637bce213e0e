"""What a map shows and how it is tested, as checked options."""

from dataclasses import dataclass
from typing import Any

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_alpha
from jaxsizer.kernels._internal import (
    RULES,
    Allocation,
    DensityScope,
    Scope,
    SeriesMethod,
    check_option,
    scope_of,
)


@dataclass(frozen=True, kw_only=True)
class MapSettings:
    """What is mapped, and how it is tested."""

    method: SeriesMethod
    alpha: float
    scope: DensityScope
    allocation: Allocation
    quantiles: Floats | None
    derivative_order: int

    @property
    def n_levels(self) -> int:
        return 0 if self.quantiles is None else self.quantiles.size


def check_settings(
    method: SeriesMethod,
    alpha: Any,
    simultaneous: Scope | None,
    allocation: Allocation,
    quantiles: Floats | None = None,
    derivative_order: int = 1,
) -> MapSettings:
    """Check `alpha` and its scope, for a `method` that was checked already."""
    check_option("allocation", allocation, Allocation)
    return MapSettings(
        method=method,
        alpha=check_alpha(alpha),
        scope=scope_of(RULES[method], simultaneous),
        allocation=allocation,
        quantiles=quantiles,
        derivative_order=derivative_order,
    )
