"""`QuantileSmoother` among scikit-learn's tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import jaxsizer as js
from jaxsizer.sklearn import QuantileSmoother
from tests.reference.curves import check_loss
from tests.tiers import slow, slow_after_first

_rng = np.random.default_rng(0)
X, WEIGHTS = _rng.random((120, 1)), _rng.uniform(0.2, 2, 120)
Y = np.sin(9 * X[:, 0]) + 0.3 * _rng.standard_normal(120)


@pytest.mark.parametrize(
    ("method", "function", "given"),
    slow_after_first(
        [
            ("window", js.window_quantile, {"width": 15}),
            ("spline", js.quantile_spline, {"penalty": 0.001}),
            ("local", js.local_quantile, {"bandwidth": 0.05}),
            ("location-scale", js.location_scale_quantile, {"bandwidth": 0.05}),
            ("trend", js.trend_filter, {"penalty": 10}),
            ("mean", js.local_mean, {"bandwidth": 0.05}),
        ]
    ),
)
def test_a_pickled_clone_gives_its_functions_curve_and_the_pinball_loss(method, function, given):
    model = clone(QuantileSmoother(0.8, method, **given)).fit(X, Y, WEIGHTS)
    model = pickle.loads(pickle.dumps(model))
    level = {} if method == "mean" else {"quantiles": 0.8}
    fit = function(X[:, 0], Y, weights=WEIGHTS, **level, **given).fit
    np.testing.assert_allclose(model.predict(X), fit, atol=1e-6)
    loss = np.average(check_loss(Y - fit, 0.8), weights=WEIGHTS)
    assert model.score(X, Y, WEIGHTS) == pytest.approx(-loss)


@slow
def test_a_grid_search_over_a_pipeline_finds_the_smoothness():
    pipeline = make_pipeline(StandardScaler(), QuantileSmoother())
    search = GridSearchCV(pipeline, {"quantilesmoother__penalty": [1e-9, 1e-3, 100]})
    assert search.fit(pd.DataFrame(X, columns=["age"]), Y).best_params_ == {
        "quantilesmoother__penalty": 1e-3
    }


@pytest.mark.parametrize(
    ("model", "features", "message"),
    [
        (QuantileSmoother(), np.c_[X, X], "one feature; got 2"),
        (QuantileSmoother(method="loess"), X, "method must be one of"),
        (QuantileSmoother(bandwidth=1), X, "takes a penalty, not a bandwidth"),
        (QuantileSmoother([0.1, 0.9]), X, "one level"),
    ],
)
def test_bad_models(model, features, message):
    with pytest.raises(NotFittedError):
        model.predict(X)
    with pytest.raises(ValueError, match=message):
        model.fit(features, Y)


@slow
def test_without_scikit_learn_the_error_names_the_extra():
    script = "import sys; sys.modules['sklearn'] = None; import jaxsizer.sklearn"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'jaxsizer[sklearn]'" in done.stderr
