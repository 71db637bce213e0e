"""Frozen results that describe, tabulate and draw themselves."""

from jaxsizer.results._curves import Curves, Selection
from jaxsizer.results._data import Data
from jaxsizer.results._depth import Depth
from jaxsizer.results._features import Feature
from jaxsizer.results._groups import Groups
from jaxsizer.results._noise import CovariateEffects, Sensitivity
from jaxsizer.results._sizer_map import SizerMap
from jaxsizer.results._time_series import Autocovariance, PilotMaps
from jaxsizer.results._warnings import (
    ConvergenceWarning,
    DependenceWarning,
    JaxsizerWarning,
    MissingDataWarning,
    SuspectDataWarning,
)

__all__ = [
    "Autocovariance",
    "ConvergenceWarning",
    "CovariateEffects",
    "Curves",
    "Data",
    "DependenceWarning",
    "Depth",
    "Feature",
    "Groups",
    "JaxsizerWarning",
    "MissingDataWarning",
    "PilotMaps",
    "Selection",
    "Sensitivity",
    "SizerMap",
    "SuspectDataWarning",
]
