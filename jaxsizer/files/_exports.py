"""Results for other programs: a CSV table, and the findings as JSON."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files._output import whole_file
from jaxsizer.results import Curves, SizerMap
from jaxsizer.results._units import as_numbers

Groups = Mapping[str | None, Any]  # results by the name of their group, or one under None

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def write_csv(groups: Groups, path: Path) -> None:
    """Write the results' long tables as one. Durations are in days."""
    if not all(hasattr(result, "to_frame") for result in groups.values()):
        raise ValueError("this kind of result has no table")
    with whole_file(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        for position, (group, result) in enumerate(groups.items()):
            table = result.to_frame()
            if group is not None:
                table.insert(0, "group", group)
            for name, column in table.items():
                if column.dtype.kind == "m":
                    table[name] = as_numbers(column)
                elif column.dtype.kind == "O":
                    table[name] = column.map({one: _as_text(one) for one in column.unique()})
            table.to_csv(text, index=False, header=position == 0, lineterminator="\r\n")
        text.detach()


def _as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def as_json(groups: Groups) -> list[dict[str, Any]]:
    """Return one record for each feature of a map, or for each curve."""
    records = []
    for group, result in groups.items():
        if isinstance(result, SizerMap):
            found = [feature._asdict() for feature in result.features()]
        elif isinstance(result, Curves):
            found = [_describe(result, panel) for panel in result.panels()]
        else:
            raise ValueError("only maps and curves have a JSON form")
        for record in found:
            record["series"] = record["series"] or result.data.y_label
            records.append({k: _plain(v) for k, v in {"group": group, **record}.items()})
    return records


def _describe(result: Curves, panel: Any) -> dict[str, Any]:
    record = {"series": panel.series, "quantile": panel.quantile, "method": result.method}
    for name in ("bandwidth", "width", "penalty", "objective", "duality_gap"):
        if (values := getattr(result, name)) is not None:
            record[name] = np.asarray(values)[panel.at]
    return record | {"converged": result.converged[panel.at].all()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.timedelta64):
        return float(as_numbers(value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
