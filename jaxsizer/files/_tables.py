"""Read a table from a file."""

import warnings
from pathlib import Path

import pandas as pd


def read_csv(path: Path) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file whose first line names the columns."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it would drop cells
            return pd.read_csv(file, index_col=False, low_memory=False)
    except (ValueError, pd.errors.ParserWarning) as error:
        reason = " ".join(str(error).split())
        raise ValueError(f"{path} is not a comma-separated UTF-8 table: {reason}") from None
