import importlib
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import l1magic as lm

pytest.importorskip("sklearn")

from sklearn.linear_model import Lasso, LinearRegression, QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from l1magic.estimators import BasisPursuitDenoise, DantzigSelector, LADRegressor, ReweightedLasso

ESTIMATORS = [DantzigSelector, LADRegressor, BasisPursuitDenoise, ReweightedLasso]
ARGUMENTS = dict(zip(ESTIMATORS, [(0.05,), (), (0.2,), (0.05,)], strict=True))

each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
each_format = pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_matrix])
each_intercept = pytest.mark.parametrize("fit_intercept", [True, False])


def regression(n=60, p=15, noise=0.1, intercept=3.0):
    """Columns with zeros and with means, and three true coefficients."""
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (n, p)) * (rng.random((n, p)) < 0.5)
    w = np.zeros(p)
    w[[1, 4, 9]] = 2, -3, 1.5
    return X, X @ w + intercept + noise * rng.standard_normal(n), w


@each_estimator
def test_scikit_learn_checks(kind):
    check_estimator(kind(), on_skip=None)


@each_format
@each_intercept
def test_dantzig_matches_a_linear_program(form, fit_intercept):
    X, y, _ = regression()
    n, p = X.shape
    model = DantzigSelector(0.05, fit_intercept=fit_intercept, tol=1e-8).fit(form(X), y)
    full = np.hstack([X, -X, np.full((n, 1), float(fit_intercept))])
    mean_zero = {"A_eq": [full.sum(axis=0)], "b_eq": [y.sum()]} if fit_intercept else {}
    truth = linprog(
        [1] * 2 * p + [0],
        np.vstack([X.T @ full, -X.T @ full]),
        np.concatenate([X.T @ y, -X.T @ y]) + 0.05 * n,
        bounds=[(0, None)] * 2 * p + [(None, None)],
        **mean_zero,
    ).x
    assert_allclose(model.coef_, truth[:p] - truth[p:-1], atol=1e-5)
    assert model.intercept_ == pytest.approx(truth[-1] * fit_intercept, abs=1e-5)


@each_format
@each_intercept
def test_lad_matches_median_regression(form, fit_intercept):
    X, y, _ = regression()
    y[::10] += 50
    model = LADRegressor(fit_intercept=fit_intercept, tol=1e-9).fit(form(X), y)
    truth = QuantileRegressor(alpha=0, fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(model.coef_, truth.coef_, atol=1e-4)
    assert model.intercept_ == pytest.approx(truth.intercept_, abs=1e-4)
    assert_allclose(model.result_.outliers, y - model.predict(X), atol=1e-6)


@each_format
@each_intercept
def test_denoising_and_round_zero_match_the_lasso(form, fit_intercept):
    X, y, _ = regression(p=80)
    truth = Lasso(0.05, fit_intercept=fit_intercept, tol=1e-13, max_iter=10**5).fit(X, y)
    sigma = np.sqrt(np.mean((y - truth.predict(X)) ** 2))
    for model in (BasisPursuitDenoise(sigma), ReweightedLasso(0.05, rounds=0)):
        model.set_params(fit_intercept=fit_intercept, tol=1e-9).fit(form(X), y)
        assert_allclose(model.coef_, truth.coef_, atol=1e-4)
        assert model.intercept_ == pytest.approx(truth.intercept_, abs=1e-4)


@each_format
def test_reweighting_removes_the_lassos_bias(form):
    X, y, w = regression(p=80)
    model = ReweightedLasso(0.1).fit(form(X), y)
    assert_array_equal(np.abs(model.coef_) > 1e-6, w != 0)
    assert np.linalg.norm(model.coef_ - w) < np.linalg.norm(Lasso(0.1).fit(X, y).coef_ - w) / 3


@each_format
def test_automatic_sigma(form):
    X, y, w = regression()
    residual = y - LinearRegression().fit(X, y).predict(X)
    model = BasisPursuitDenoise().fit(form(X), y)
    assert model.sigma_ == pytest.approx(np.sqrt(residual @ residual / (60 - 16)), rel=1e-4)
    X, y, w = regression(p=80, noise=0)
    model.fit(form(X), y)
    assert model.sigma_ == 0
    assert_allclose([*model.coef_, model.intercept_], [*w, 3], atol=1e-4)


def test_sigma_below_the_least_residual():
    X, y, _ = regression()
    least = np.std(y - LinearRegression().fit(X, y).predict(X))
    with pytest.raises(lm.InfeasibleError, match="sigma must be above") as caught:
        BasisPursuitDenoise(least / 2).fit(X, y)
    assert caught.value.least_residual == pytest.approx(least, rel=1e-4)


@each_estimator
@each_format
def test_offsets_change_only_the_intercept(kind, form):
    X, y, _ = regression()
    X[:, 0] = 0
    plain = kind(*ARGUMENTS[kind], tol=1e-8).fit(X, y)
    shifted = X + np.pad([0.1, 1e6], (0, 13))
    moved = kind(*ARGUMENTS[kind], tol=1e-8).fit(form(shifted), y + 1e6)
    assert_allclose(moved.coef_, plain.coef_, atol=1e-3)
    assert_allclose(moved.predict(shifted) - 1e6, plain.predict(X), atol=1e-3)


@each_estimator
def test_sparse_input_is_neither_changed_nor_made_dense(kind):
    rng = np.random.default_rng(0)
    n, p = 4000, 100
    X = scipy.sparse.random(n, p, 0.01, "csc", random_state=rng)
    w = np.zeros(p)
    w[:3] = 50
    y, before = X @ w + 3 + 0.01 * rng.standard_normal(n), X.copy()
    model = kind(*{LADRegressor: (), BasisPursuitDenoise: (0.02,)}.get(kind, (1e-3,)), tol=1e-4)
    tracemalloc.start()
    try:
        score = model.fit(X, y).score(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert score > 0.99
    assert peak < 8 * n * p / 2
    assert (before != X).nnz == 0


def test_grid_search_in_a_pipeline():
    X, y, _ = regression()
    pipeline = make_pipeline(StandardScaler(), DantzigSelector())
    search = GridSearchCV(pipeline, {"dantzigselector__alpha": [10, 1, 0.01]}, cv=3).fit(X, y)
    assert search.best_params_ == {"dantzigselector__alpha": 0.01}
    assert search.best_score_ > 0.99


def test_stopping_short_warns():
    X, y, _ = regression()
    with pytest.warns(lm.ConvergenceWarning):
        model = LADRegressor(max_iter=1, method="splitting").fit(X, y)
    assert not model.result_.converged


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (DantzigSelector(-1), ValueError, "alpha must be"),
        (ReweightedLasso("big"), TypeError, "alpha must be"),
        (ReweightedLasso(rounds=-1), ValueError, "rounds must be"),
        (BasisPursuitDenoise("best"), ValueError, "sigma must be"),
        (LADRegressor(fit_intercept="no"), TypeError, "fit_intercept must be"),
        (LADRegressor(tol=0), ValueError, "tol must be"),
    ],
)
def test_bad_parameters_are_named(model, error, message):
    with pytest.raises(error, match=message):
        model.fit(*regression()[:2])


def test_missing_scikit_learn_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "l1magic.estimators")
    with pytest.raises(ImportError, match=r'pip install "\.\[sklearn\]"'):
        importlib.import_module("l1magic.estimators")
