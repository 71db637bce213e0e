"""Programs are kept between processes, and no state of the cache changes an answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxsizer as js
from jaxsizer.adapters._running import _disk_cache, _identity, _programs
from jaxsizer.cli import main
from tests.tiers import slow

AR1 = [4 / 3, 2 / 3]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs owners and modes")


@pytest.fixture
def folder(counts, no_jax_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSIZER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entries(folder):
    return set(folder.rglob("output.pkl"))


@pytest.fixture
def compiles(counts):
    """Call as a new process would, check the answer, and say whether that compiled."""

    def call(n_lags=2):
        _programs._kept.clear()
        counts.clear()
        assert js.arma_autocovariance(0.5, n_lags=n_lags)[:2] == pytest.approx(AR1)
        return counts["programs"] > 0

    return call


@slow
def test_a_new_process_neither_compiles_nor_differs(folder):
    """The known noise calls LAPACK, which crashes unless it has been loaded."""
    script = """
import jax, numpy as np, jaxsizer as js
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
y = np.random.default_rng(0).normal(size=40)
print(js.arma_autocovariance([0.5, 0.2], n_lags=2).tolist())
print(js.window_quantile(y, width=9).fit.tolist())
print(sum(name.endswith("backend_compile_duration") for name in events))
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
        for _ in range(2)
    )
    assert second[:2] == first[:2]
    assert int(first[2]) == len(entries(folder)) > 1
    assert int(second[2]) == 0


def test_damage_heals(folder, compiles, rng):
    assert compiles()
    assert not compiles()
    (path,) = entries(folder)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[rng.integers(len(whole))] ^= 1
    for damaged in (b"", whole[: len(whole) // 2], bytes(flipped)):
        path.write_bytes(damaged)
        assert compiles()
        assert not compiles()


@slow
def test_a_program_under_anothers_name_is_not_run(folder, compiles):
    compiles()
    (own,) = entries(folder)
    js.fgn_autocovariance(0.7, n_lags=2)
    (other,) = entries(folder) - {own}
    other.replace(own)
    assert compiles()


@slow
def test_a_program_that_cannot_load_or_run_is_replaced(folder, compiles, monkeypatch):
    def broken(*_):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function fusion not found")

    for loaded in (broken, None):
        outputs = jax.ShapeDtypeStruct((128,), np.float64)
        stored = _disk_cache.StoredProgram(outputs, lambda loaded=loaded: loaded)
        monkeypatch.setattr(_disk_cache.Entry, "read", lambda *_, stored=stored: stored)
        assert compiles()
    assert len(entries(folder)) == 1


@slow
def test_other_code_settings_or_processors_get_programs_of_their_own(folder, compiles, monkeypatch):
    compiles()
    with jax.default_matmul_precision("bfloat16"):
        assert compiles()
    for name, other in {"LIBRARIES": "edited", "_processor": lambda: "older"}.items():
        with monkeypatch.context() as patch:
            patch.setattr(_identity, name, other)
            assert compiles()
    assert not compiles()


def test_a_call_that_its_text_cannot_identify_has_no_name():
    device, kernel = jax.devices()[0], js.kernels.mean_field
    assert _identity.program_name(kernel, [1], device) != _identity.program_name(
        kernel, [2], device
    )
    assert _identity.program_name(kernel, [object()], device) is None
    assert _identity.program_name(lambda: 0, [], device) is None


@slow
def test_the_least_used_go_and_other_files_stay(folder, compiles, monkeypatch):
    for n_lags in (2, 500):
        compiles(n_lags)
    monkeypatch.setattr(
        _disk_cache, "MOST_BYTES", 1.25 * sum(path.stat().st_size for path in entries(folder))
    )
    notes = folder / "notes.txt"
    notes.write_text("x")
    for path in (notes, *entries(folder)):
        os.utime(path, (1, 1))
    assert not compiles(2)
    assert compiles(5000)
    assert notes.exists()
    assert not compiles(2)
    assert compiles(500)


@slow
def test_a_full_disk_or_a_file_in_the_way_is_passed_over(folder, compiles, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_disk_cache.serialize_executable, "serialize", full)
        assert compiles()
    assert not entries(folder)
    shutil.rmtree(folder)
    folder.write_text("a file")
    assert compiles()


@posix
def test_what_others_could_have_written_is_not_read(folder, compiles, monkeypatch):
    compiles()
    (path,) = entries(folder)
    assert folder.stat().st_mode & 0o077 == 0
    for opened in (folder, folder / "programs"):
        opened.chmod(0o777)
        assert compiles()
        opened.chmod(0o700)
    assert not compiles()
    monkeypatch.setattr(os, "getuid", lambda: path.stat().st_uid + 1)
    assert compiles()


@slow
def test_each_way_to_go_without(folder, compiles, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    np.savetxt("a.csv", np.arange(20).reshape(10, 2), delimiter=",", header="x,y", comments="")
    assert main(["curves", "a.csv", "--method", "window", "--width", "9", "--no-cache"]) == 0
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "theirs"))
    compiles()
    jax.config.update("jax_compilation_cache_dir", None)
    compilation_cache.reset_cache()
    monkeypatch.setenv("JAXSIZER_CACHE", "off")
    compiles()
    assert not folder.exists()
    assert not Path("off").exists()
