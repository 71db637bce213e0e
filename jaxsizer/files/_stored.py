"""Results as archives: arrays are members, and everything else is a JSON tree in the header."""

import datetime
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxsizer import results
from jaxsizer.files._archive import read_archive, write_archive
from jaxsizer.files._migrations import upgraded_fields
from jaxsizer.files._models import LoadedModel
from jaxsizer.results._data import Result

Arrays = dict[str, NDArray[Any]]

_KIND = "result"
# Stored files hold these names and those of the classes' fields, so a change of either needs a
# migration.
_CLASSES: dict[str, type] = {
    "Autocovariance": results.Autocovariance,
    "Changes": results.Changes,
    "Comparison": results.Comparison,
    "Coordinate": results.Coordinate,
    "Coordinates": results.Coordinates,
    "CovariateEffects": results.CovariateEffects,
    "Curves": results.Curves,
    "Data": results.Data,
    "Depth": results.Depth,
    "EffectCurve": results.EffectCurve,
    "Groups": results.Groups,
    "Measurement": results.Measurement,
    "NoiseMemory": results.NoiseMemory,
    "PilotMaps": results.PilotMaps,
    "Recipe": results.Recipe,
    "RowIndex": results.RowIndex,
    "Selection": results.Selection,
    "Sensitivity": results.Sensitivity,
    "SizerMap": results.SizerMap,
}


def save(result: Result | dict[str, Result], path: str | os.PathLike[str]) -> None:
    """Write a result, or a dict of them by name, to an `.npz` file, whole or not at all.

    >>> import jaxsizer as js, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "depth.npz")
    ...     js.save(js.functional_depth([[0, 1], [1, 2], [2, 3]]), path)
    ...     js.load(path).median
    1
    """
    if not _holds_results(result):
        raise TypeError(f"save takes a jaxsizer result, then a path; got {type(result).__name__}")
    arrays: Arrays = {}
    write_archive(Path(path), _KIND, {"result": _pack(result, "result", arrays)}, arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved result, with its data, dates, labels and settings. See `save` for an example.

    No code in the file is run. A damaged file, or one from a newer release, raises ValueError.
    """
    header, arrays = read_archive(Path(path), _KIND)
    try:
        result = _unpack(header["result"], arrays)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: its header is wrong ({error!r})") from None
    if not _holds_results(result):
        raise ValueError(f"{path} is damaged: it holds no result")
    return result


def _holds_results(value: Any) -> bool:
    named = value if isinstance(value, dict) and value else {"": value}
    return all(isinstance(k, str) and isinstance(v, Result) for k, v in named.items())


def _pack(value: Any, name: str, arrays: Arrays) -> Any:
    """Return the JSON form of a value, and add its arrays to `arrays` under `name`."""
    if isinstance(value, datetime.datetime | datetime.timedelta):
        return {"type": "item", "of": _pack(pd.Index([value]), name, arrays)}
    if isinstance(value, pd.DatetimeIndex) and value.tz is not None:
        arrays[name] = value.tz_convert(None).to_numpy()
        return {"type": "zoned", "member": name, "zone": _zone(value)}
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return {"type": "texts", "items": array.tolist()}
        arrays[name] = array
        return {"type": "scalar" if isinstance(value, np.generic) else "array", "member": name}
    if isinstance(value, tuple | list):
        items = [_pack(item, f"{name}.{i}", arrays) for i, item in enumerate(value)]
        return {"type": "tuple", "items": items} if isinstance(value, tuple) else items
    if value is None or isinstance(value, bool | int | float | str):
        return value
    kind = "dict" if isinstance(value, dict) else type(value).__name__
    if kind != "dict" and _CLASSES.get(kind) is not type(value):
        raise TypeError(f"{name} is a {kind}, which cannot be saved")
    # A field that is not compared is made again from the others.
    parts = (
        value
        if kind == "dict"
        else {f.name: getattr(value, f.name) for f in fields(value) if f.compare}
    )
    members = {k: f"{name}.{i if kind == 'dict' else k}" for i, k in enumerate(parts)}
    return {"type": kind, "fields": {k: _pack(v, members[k], arrays) for k, v in parts.items()}}


def _zone(dates: pd.DatetimeIndex) -> str | float:
    """Return a time zone's name in the IANA database, or else its offset in seconds."""
    zone = dates.tz
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, or pytz
        return str(name)
    if "zoneinfo/" in (file := str(getattr(zone, "_filename", ""))):  # dateutil
        return file.rpartition("zoneinfo/")[2]
    offsets = (dates.tz_localize(None) - dates.tz_convert(None)).dropna().unique()
    if len(offsets) > 1:
        raise ValueError(
            f"the time zone {zone} has no IANA name; convert the dates to one that has"
        )
    return float(offsets[0].total_seconds()) if len(offsets) else 0.0


def _unpack(node: Any, arrays: Arrays) -> Any:
    if isinstance(node, list):
        return [_unpack(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    match node["type"]:
        case "array":
            return arrays[node["member"]]
        case "scalar":
            return arrays[node["member"]][()]
        case "item":
            return pd.Index(_unpack(node["of"], arrays))[0]
        case "texts":
            return np.array(node["items"], object)
        case "tuple":
            return tuple(_unpack(node["items"], arrays))
        case "zoned":
            zone = node["zone"]
            if not isinstance(zone, str):
                zone = datetime.timezone(datetime.timedelta(seconds=zone))
            return pd.DatetimeIndex(arrays[node["member"]], tz="UTC").tz_convert(zone)
        case kind:
            parts = {key: _unpack(part, arrays) for key, part in node["fields"].items()}
            found = parts if kind == "dict" else _CLASSES[kind](**upgraded_fields(kind, parts))
            if isinstance(found, results.Curves):
                return replace(found, model=LoadedModel(found))
            return found
