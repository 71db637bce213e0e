"""Results for other programs: a CSV table, and the findings as JSON."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxsizer.files._output import whole_file
from jaxsizer.results import Changes, Curves, SizerMap
from jaxsizer.results._modes import has_modes, mode_records
from jaxsizer.results._tables import feature_records, series_table
from jaxsizer.results._units import as_numbers

Named = Mapping[str | None, Any]  # results by the name of their group, or one under None

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def write_csv(groups: Named, path: Path) -> None:
    """Write the results' long tables as one. Durations are in days."""
    if not all(hasattr(result, "to_frame") for result in groups.values()):
        raise ValueError("this kind of result has no table")
    _write_tables((_labelled(group, one.to_frame()) for group, one in groups.items()), path)


def write_series(groups: Named, adjust: str | None, path: Path) -> None:
    """Write a row for each group, series and level, with p-values adjusted over them all."""
    if not all(isinstance(result, SizerMap) for result in groups.values()):
        raise ValueError("only maps have a table of series")
    table = series_table(dict(groups), adjust)
    _write_tables([table.drop(columns="group") if None in groups else table], path)


def write_map_table(groups: Named, method: str, path: Path) -> None:
    """Write the table that this method of each map returns."""
    if not all(isinstance(result, SizerMap) for result in groups.values()):
        raise ValueError(f"only maps have a table of {method.removesuffix('_table')}")
    _write_tables([_labelled(group, getattr(one, method)()) for group, one in groups.items()], path)


def _labelled(group: str | None, table: pd.DataFrame) -> pd.DataFrame:
    if group is not None:
        table.insert(0, "group", group)
    return table


def _write_tables(tables: Iterable[pd.DataFrame], path: Path) -> None:
    with whole_file(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        for position, table in enumerate(tables):
            for name, column in table.items():
                if column.dtype.kind == "m":
                    table[name] = as_numbers(column)
                elif column.dtype.kind == "O":
                    table[name] = column.map({one: _as_text(one) for one in column.unique()})
            table.to_csv(text, index=False, header=position == 0, lineterminator="\r\n")
        text.detach()


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_json(groups: Named, per: Any = None) -> list[dict[str, Any]]:
    """Return one record for each feature or mode of a map, or for each curve or change."""
    records = []
    for group, result in groups.items():
        if isinstance(result, SizerMap):
            found = feature_records(result, per)
            if has_modes(result):
                found += [{"series": None} | record for record in mode_records(result)]
        elif isinstance(result, Curves):
            found = [_describe(result, panel) for panel in result.panels()]
        elif isinstance(result, Changes):
            rows: Any = result.change_table(per).to_dict("records")
            found = [{"series": None} | one for one in rows]
        else:
            raise ValueError("only maps, curves and changes have a JSON form")
        for record in found:
            record["series"] = record["series"] or result.data.y_label
            records.append({k: _plain(v) for k, v in {"group": group, **record}.items()})
    return records


def _describe(result: Curves, panel: Any) -> dict[str, Any]:
    record = {"series": panel.series, "quantile": panel.quantile, "method": result.method}
    for name in ("bandwidth", "width", "penalty", "objective", "duality_gap"):
        if (values := getattr(result, name)) is not None:
            record[name] = np.asarray(values)[panel.at]
    band = {} if result.band is None else {"band": result.band, "alpha": result.alpha}
    return record | {"converged": result.converged[panel.at].all()} | band


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.timedelta64):
        return float(as_numbers(value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
