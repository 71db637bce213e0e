"""Frozen results that describe, tabulate and draw themselves."""

from jaxsizer.results._data import Data
from jaxsizer.results._features import Feature
from jaxsizer.results._sizer_map import SizerMap
from jaxsizer.results._warnings import ConvergenceWarning, JaxsizerWarning, MissingDataWarning

__all__ = [
    "ConvergenceWarning",
    "Data",
    "Feature",
    "JaxsizerWarning",
    "MissingDataWarning",
    "SizerMap",
]
