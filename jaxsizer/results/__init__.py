"""Frozen results that describe, tabulate and draw themselves."""

from jaxsizer.results._changes import Changes
from jaxsizer.results._comparison import Comparison
from jaxsizer.results._coordinates import Coordinate, Coordinates
from jaxsizer.results._curves import Curves, Recipe, Selection
from jaxsizer.results._data import Data
from jaxsizer.results._depth import Depth
from jaxsizer.results._effects import CovariateEffects, EffectCurve
from jaxsizer.results._features import Feature
from jaxsizer.results._groups import Groups
from jaxsizer.results._measurement import Measurement
from jaxsizer.results._memory import NoiseMemory
from jaxsizer.results._noise import Sensitivity
from jaxsizer.results._plans import DetectionTime, Power
from jaxsizer.results._row_index import RowIndex
from jaxsizer.results._sizer_map import SizerMap
from jaxsizer.results._time_series import Autocovariance, PilotMaps
from jaxsizer.results._warnings import (
    ConvergenceWarning,
    DependenceWarning,
    ExtrapolationWarning,
    JaxsizerWarning,
    MissingDataWarning,
    SmoothnessWarning,
    SuspectDataWarning,
    ThinTailWarning,
)

__all__ = [
    "Autocovariance",
    "Changes",
    "Comparison",
    "ConvergenceWarning",
    "Coordinate",
    "Coordinates",
    "CovariateEffects",
    "Curves",
    "Data",
    "DependenceWarning",
    "Depth",
    "DetectionTime",
    "EffectCurve",
    "ExtrapolationWarning",
    "Feature",
    "Groups",
    "JaxsizerWarning",
    "Measurement",
    "MissingDataWarning",
    "NoiseMemory",
    "PilotMaps",
    "Power",
    "Recipe",
    "RowIndex",
    "Selection",
    "Sensitivity",
    "SizerMap",
    "SmoothnessWarning",
    "SuspectDataWarning",
    "ThinTailWarning",
]
