"""Run pandas' parser on pieces of a text side by side, as pandas does only for a file on disk."""

import io
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd
from pandas.api.types import union_categoricals

from jaxsizer.files.tables._sources._stretch import Stretch

_PIECE_BYTES = 1 << 21
_THREADS = 8


def parse_pieces(text: Stretch, **settings: Any) -> pd.DataFrame | None:
    """Return the rows of a text without a header, or None if pandas finds fault with it.

    A cut inside quotes is such a fault, so it misreads nothing.
    """
    # pandas infers the format of dates from the first row, so each piece starts with the same.
    lead = text.first_line

    def parse(piece: memoryview) -> pd.DataFrame:
        file = io.BytesIO(b"\n".join([lead, piece]))
        frame: pd.DataFrame = pd.read_csv(file, header=None, index_col=False, **settings)
        return frame.iloc[1:]

    threads = min(os.cpu_count() or 1, _THREADS)
    try:
        with warnings.catch_warnings(), ThreadPoolExecutor(threads) as pool:
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            pieces = list(pool.map(parse, text.pieces(_PIECE_BYTES)))
        columns = {j: _joined([piece[j] for piece in pieces]) for j in pieces[0].columns}
    except (ValueError, TypeError, OverflowError, pd.errors.ParserWarning):
        return None
    return pd.DataFrame(columns, copy=False)


def _joined(parts: list["pd.Series[Any]"]) -> Any:
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        return union_categoricals(parts)
    return pd.concat(parts, ignore_index=True)
