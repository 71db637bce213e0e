"""Run pandas' parser on pieces of a text side by side, as pandas does only for a file on disk."""

import io
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import pandas as pd
from pandas.api.types import union_categoricals

_PIECE_BYTES = 1 << 22
_THREADS = 8


def parse_pieces(text: bytes, **settings: Any) -> pd.DataFrame | None:
    """Return the rows of a text without a header, or None if pandas finds fault with it."""

    def parse(span: tuple[int, int]) -> pd.DataFrame:
        file = io.BytesIO(text[slice(*span)])
        frame: pd.DataFrame = pd.read_csv(file, header=None, index_col=False, **settings)
        return frame

    threads = min(os.cpu_count() or 1, _THREADS)
    try:
        with warnings.catch_warnings(), ThreadPoolExecutor(threads) as pool:
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            pieces = list(pool.map(parse, pairwise(_cuts(text))))
        columns = {j: _joined([piece[j] for piece in pieces]) for j in pieces[0].columns}
    except (ValueError, TypeError, OverflowError, pd.errors.ParserWarning):
        return None
    return pd.DataFrame(columns, copy=False)


def _cuts(text: bytes) -> list[int]:
    """Cut after line feeds. A cut inside quotes makes the parser fail, so it misreads nothing."""
    cuts = [0]
    while cuts[-1] < len(text):
        cuts.append(text.find(b"\n", cuts[-1] + _PIECE_BYTES) + 1 or len(text))
    return cuts


def _joined(parts: list["pd.Series[Any]"]) -> Any:
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        return union_categoricals(parts)
    return pd.concat(parts, ignore_index=True)
