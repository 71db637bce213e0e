"""Saved results. The files under `stored/` are never rewritten: every release must open them."""

import dataclasses
import datetime
import json
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.files._archive import read_archive, write_archive

STORED = Path(__file__).parents[1] / "stored"
FILES = sorted(STORED.glob("v*/*.npz"))
DEPTH = STORED / "v1" / "depth.npz"


def contents(value, name=""):
    """Every leaf of a result, with its type, as text."""
    if dataclasses.is_dataclass(value):
        value = {"class": type(value).__name__, **vars(value)}
        value.pop("model", None)  # which is made again from the rest
    if isinstance(value, tuple):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        return {k: v for key in value for k, v in contents(value[key], f"{name}.{key}").items()}
    if isinstance(value, pd.Index):
        return {name: f"{value.dtype} {[str(item) for item in value]}"}
    if isinstance(value, np.ndarray | np.generic):
        return {name: f"{value.dtype} {value.astype(str).tolist()}"}
    return {name: repr(value)}


def test_every_kind_of_result_has_a_stored_file():
    kinds = {type(js.load(path)) for path in FILES}
    assert kinds == {dict, *js.results._data.Result.__subclasses__()}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_file_opens_whole_and_draws(path, tmp_path):
    result, expected = js.load(path), json.loads(path.with_suffix(".json").read_text("utf-8"))
    found = contents(result)
    assert {name: found.get(name) for name in expected} == expected
    js.save(result, tmp_path / "again.npz")
    assert contents(js.load(tmp_path / "again.npz")) == found
    for one in result.values() if isinstance(result, dict) else [result]:
        plt.close(one.plot())


@pytest.mark.parametrize(
    "x",
    [
        np.arange(9),
        np.array([0.5, np.nan, *range(2, 9)]),
        pd.date_range("1500-01-01", periods=9, unit="s"),
        pd.date_range("2021-03-25", periods=9, tz="Europe/Berlin"),
        pd.date_range("2021-03-25", periods=9, tz="UTC"),
        pd.date_range("2021", periods=9, tz=datetime.timezone(datetime.timedelta(hours=5.75))),
        pd.to_timedelta(np.arange(9), "ms"),
    ],
    ids=["whole", "missing", "old", "zoned", "utc", "offset", "durations"],
)
@pytest.mark.filterwarnings("ignore::jaxsizer.MissingDataWarning")
def test_any_x_comes_back(x, rng, tmp_path):
    result = js.window_quantile(x, pd.Series(rng.normal(size=9), name="=é\n"), width=3)
    result.save(tmp_path / "r.npz")
    loaded = js.load(tmp_path / "r.npz")
    assert contents(loaded) == contents(result)
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    with np.load(tmp_path / "r.npz", allow_pickle=False) as plain:
        np.testing.assert_array_equal(plain["result.fit"], result.fit)


def test_a_zone_from_dateutil_keeps_its_summer_time(tmp_path):
    days = pd.date_range("2021-03-25", periods=9, tz="dateutil/Europe/Berlin")
    js.window_quantile(days, np.arange(9), width=3).save(tmp_path / "r.npz")
    assert list(map(str, js.load(tmp_path / "r.npz").x)) == list(map(str, days))


def test_damage_is_an_error_or_changes_nothing(rng, tmp_path):
    whole, path, refused = DEPTH.read_bytes(), tmp_path / "r.npz", 0
    for trial in range(400):
        data, at = bytearray(whole), rng.integers(len(whole))
        data[at] ^= rng.integers(1, 256)
        path.write_bytes(data if trial % 4 else whole[:at])
        try:
            assert contents(js.load(path)) == contents(js.load(DEPTH))
        except ValueError as error:
            refused += "damaged" in str(error)
            assert str(path) in str(error)  # noqa: PT017
    assert refused > 250


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    header, arrays = read_archive(DEPTH, "result")
    write_archive(tmp_path / "r.npz", "result", header | {"version": 99}, arrays)
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        js.load(tmp_path / "r.npz")


def test_a_pickle_is_refused(tmp_path):
    (path := tmp_path / "r.npz").write_bytes(DEPTH.read_bytes())
    with zipfile.ZipFile(path, "a") as archive, archive.open("extra.npy", "w") as member:
        np.save(member, np.array([{}], object), allow_pickle=True)
    with pytest.raises(ValueError, match="damaged"):
        js.load(path)


def test_only_results_are_saved(tmp_path):
    with pytest.raises(TypeError, match="result, then a path"):
        js.save(tmp_path / "r.npz", js.load(DEPTH))
