"""Which rises and falls in noisy data are real: SiZer maps in JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from jaxsizer import datasets as datasets
    from jaxsizer import kernels as kernels
    from jaxsizer import simulate as simulate
    from jaxsizer.adapters import *  # noqa: F403
    from jaxsizer.files._stored import load as load
    from jaxsizer.files._stored import save as save
    from jaxsizer.files.tables import read_table as read_table
    from jaxsizer.results import *  # noqa: F403
    from jaxsizer.simulate import monte_carlo as monte_carlo
    from jaxsizer.simulate import power as power
    from jaxsizer.simulate import time_to_detect as time_to_detect

# Names load on first use, so that the command's help does not wait for JAX.
_PACKAGES = ("datasets", "kernels", "simulate")
_HOMES = {
    "adapters": (
        "arma_autocovariance",
        "autocovariance",
        "change_points",
        "compare_sizer",
        "density_sizer",
        "fgn_autocovariance",
        "functional_depth",
        "hazard_sizer",
        "local_mean",
        "local_quantile",
        "location_scale_quantile",
        "pilot_sizer",
        "quantile_sizer",
        "quantile_spline",
        "sizer",
        "smooth",
        "spread_sizer",
        "time_series_sizer",
        "trend_filter",
        "window_quantile",
    ),
    "files._stored": ("load", "save"),
    "files.tables": ("read_table",),
    "simulate": ("monte_carlo", "power", "time_to_detect"),
    "results": (
        "Autocovariance",
        "Changes",
        "ConvergenceWarning",
        "Curves",
        "DependenceWarning",
        "Depth",
        "DetectionTime",
        "ExtrapolationWarning",
        "Feature",
        "Groups",
        "JaxsizerWarning",
        "MissingDataWarning",
        "PilotMaps",
        "Power",
        "Selection",
        "SizerMap",
        "SmoothnessWarning",
        "SuspectDataWarning",
        "ThinTailWarning",
    ),
}

if not TYPE_CHECKING:
    __all__ = [*_PACKAGES, *(name for names in _HOMES.values() for name in names)]

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
