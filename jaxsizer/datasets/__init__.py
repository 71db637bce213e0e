"""Two real data sets, as pandas tables. `CREDITS.md` beside them has their sources and licences."""

from importlib import resources

import pandas as pd

__all__ = ["cars", "nile"]


def cars() -> pd.DataFrame:
    """Return the Auto MPG data: `mpg`, `horsepower` and more for 392 car models of 1970-82.

    Credit: Quinlan (1993), UCI Machine Learning Repository, doi:10.24432/C5859H; CC BY 4.0.

    >>> cars()[["horsepower", "mpg"]].shape
    (392, 2)
    """
    return _read("cars.csv")


def nile() -> pd.DataFrame:
    """Return the Nile's `flow` at Aswan, in 10⁸ cubic metres, for each `year` of 1871-1970.

    Credit: Cobb (1978), Biometrika 65, 243-251; public domain.

    >>> nile().shape
    (100, 2)
    """
    return _read("nile.csv")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)
