"""The features that maps list, against the curves that made their data."""

import numpy as np
import pandas as pd
import pytest

import jaxsizer as js
from tests.tiers import slow

X = np.linspace(0, 1, 512)


# A few in a thousand independent series get the warning, and one of these seeds does.
pytestmark = [slow, pytest.mark.filterwarnings("ignore::jaxsizer.DependenceWarning")]


def features(rng, signal, noise=0.3, **options):
    return js.sizer(X, signal + noise * rng.standard_normal(512), **options).features()


@pytest.mark.parametrize("seed", range(10))
def test_each_swing_of_a_sine_is_listed_once_and_holds_the_truth(seed):
    found = features(np.random.default_rng(seed), np.sin(4 * np.pi * X), 0.2)
    kinds = ["rise", "peak", "fall", "valley"] * 2 + ["rise"]
    assert [feature.kind for feature in found] == kinds
    for turn, truth in zip(found[1::2], np.arange(1, 8, 2) / 8, strict=True):
        assert turn.start < truth < turn.end < turn.start + 0.25
        assert turn.location == pytest.approx(truth, abs=0.03)
    assert found[2].start < 0.18
    assert found[2].end > 0.32
    assert len(found[2].bandwidths) > 5


@pytest.mark.parametrize("seed", range(10))
def test_a_lopsided_peak_lies_in_its_interval(seed):
    found = features(np.random.default_rng(seed), np.interp(X, [0, 0.3, 0.32, 1], [0, 0, 6, 0]))
    (peak,) = (feature for feature in found if feature.kind == "peak")
    assert peak.start < 0.32 < peak.end


@pytest.mark.parametrize("seed", range(10))
def test_a_line_is_one_long_rise_and_a_step_one_short_one(seed):
    (line,) = features(np.random.default_rng(seed), 2 * X)
    assert (line.kind, line.start < 0.1, line.end > 0.9) == ("rise", True, True)
    (step,) = features(np.random.default_rng(seed), -1.5 * (X > 0.4))
    assert step.kind == "fall"
    assert 0.3 < step.start < 0.4 < step.end < 0.5


def test_beside_a_gap_a_window_reaches_as_far_as_its_data(rng):
    x = rng.integers(0, 6, 500) / 5 + rng.normal(0, 0.004, 500)
    found = js.sizer(x, 50 * x * np.exp(-x / 0.05) + rng.normal(0, 0.01, 500)).features()
    peak = next(feature for feature in found if feature.kind == "peak")
    assert peak.start < 0.05 < peak.end < 0.45


def test_maps_that_look_alike_read_alike(rng):
    def stretches(signal):
        tables = [js.sizer(X, signal + rng.normal(size=512)).feature_table() for _ in range(20)]
        alone = [table for table in tables if table.kind.tolist() == ["rise"]]
        assert len(alone) >= 17
        return pd.concat(alone)

    line, ramp = stretches(7 * X), stretches(np.minimum(10 * X, 3))
    assert (line["last"] - line["first"] == 1).all()
    assert line.slope.between(6.3, 7.7).all()
    assert ramp["first"].max() < 0.1
    assert ramp["last"].between(0.25, 0.45).mean() >= 0.9


def test_two_steps_far_apart_are_two_rises(rng):
    first, second = features(rng, 2.0 * (X > 0.25) + 2.0 * (X > 0.75))
    assert first.start < 0.25 < first.end < second.start < 0.75 < second.end


def test_curvature_has_its_own_words(rng):
    found = features(rng, np.sin(2 * np.pi * X), derivative_order=2)
    assert [feature.kind for feature in found] == ["concave", "inflection", "convex"]
    assert found[1].start < 0.5 < found[1].end


def test_the_order_of_the_bandwidths_does_not_matter(rng):
    y, widths = np.sin(9 * X) + rng.normal(0, 0.3, 512), np.geomspace(0.005, 1, 21)
    result = js.sizer(X, y, bandwidths=widths[::-1])
    assert result.bandwidths[0] == 1
    assert result.features() == js.sizer(X, y, bandwidths=widths).features()


def test_repr_is_short_and_the_summary_is_whole(rng):
    assert "no rise or fall stands out" in repr(js.sizer(X, rng.standard_normal(512)))
    assert "too little data" in repr(js.sizer(X, X, bandwidths=np.geomspace(1e-5, 1e-4, 21)))
    result = js.sizer(X, np.sin(40 * X) + rng.normal(0, 0.1, 512))
    assert len(repr(result).splitlines()) < 20
    assert "and more" in repr(result)
    assert result.summary().count("peak near") == 6
