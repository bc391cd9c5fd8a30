"""The classes of `l1magic.estimators`."""

import abc
import math
from typing import Any, Literal, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _checks, _solvers
from ._errors import InfeasibleError
from ._maps import as_map
from ._result import Result
from ._reweighting import Rule, reweighted
from ._types import MatrixLike, RealArray
from .operators import from_functions


def _column_means(X: Any) -> RealArray:
    """Exact for a constant column, which would otherwise be centred to rounding and get fitted."""
    low, high = X.min(axis=0), X.max(axis=0)
    if scipy.sparse.issparse(X):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    return np.where(low == high, low, np.asarray(X.mean(axis=0)).ravel())


def _centre_full_columns(X: Any, means: RealArray) -> tuple[Any, RealArray]:
    """X less the means of the columns that are stored in full, and what was taken from each.

    Only such a column can have a mean that swamps its spread.
    """
    if isinstance(X, np.ndarray):
        return X - means, means
    columns = scipy.sparse.csc_array(X, copy=True)
    columns.sum_duplicates()
    counts = np.diff(columns.indptr)
    taken = np.where(counts == X.shape[0], means, 0.0)
    columns.data -= np.repeat(taken, counts)
    return columns, taken


def _centred(X: Any, means: RealArray) -> MatrixLike:
    """X less its column means; an operator where subtracting would fill a sparse X in."""
    columns, taken = _centre_full_columns(X, means)
    rest, rows = means - taken, columns.T
    if not rest.any():
        return columns
    return from_functions(
        lambda w: columns @ w - (rest * w).sum(),
        lambda r: rows @ r - rest * r.sum(),
        X.shape,
        float,
    )


class _Regressor(RegressorMixin, BaseEstimator, abc.ABC):  # type: ignore[misc]
    """A linear model ``y = X coef_ + intercept_``."""

    fit_intercept: bool
    tol: float
    max_iter: int | None
    method: str

    @abc.abstractmethod
    def _solve(self, A: MatrixLike, b: RealArray, **options: Any) -> Result: ...

    def _solve_with_intercept(self, X: Any, y: RealArray, **options: Any) -> tuple[Result, float]:
        """The best intercept leaves residuals of mean zero, so centring removes it."""
        means, level = _column_means(X), _column_means(y[:, None])[0]
        result = self._solve(_centred(X, means), y - level, **options)
        return result, level - means @ result.x

    def fit(self, X: MatrixLike, y: ArrayLike) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix
        y : (n_samples,) array_like
        """
        has_intercept = _checks.flag(self.fit_intercept, "fit_intercept")
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True)
        target = _checks.numeric(y, "y")
        options: dict[str, Any] = {
            "tol": self.tol,
            "max_iter": self.max_iter,
            "method": self.method,
        }
        if has_intercept:
            result, intercept = self._solve_with_intercept(X, target, **options)
        else:
            result, intercept = self._solve(X, target, **options), 0.0
        self.coef_ = result.x[: X.shape[1]].copy()
        self.intercept_ = float(intercept)
        self.n_iter_ = result.iterations
        self.result_ = result
        return self

    def predict(self, X: MatrixLike) -> RealArray:
        """``X @ coef_ + intercept_``, for X of shape (n_samples, n_features)."""
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class DantzigSelector(_Regressor):
    """Minimise ``‖w‖₁`` subject to ``‖Xᵀ(y − Xw)‖∞ / n_samples ≤ alpha``.

    Parameters
    ----------
    alpha : float
        On the scale of scikit-learn's ``Lasso``, whose answer meets the same constraint.
    fit_intercept : bool
        Whether to fit an intercept too, which is never penalised.
    tol, max_iter, method
        See `l1magic.Options`.

    Attributes
    ----------
    coef_ : (n_features,) ndarray
    intercept_ : float
    n_iter_ : int
    result_ : Result
        The solver's answer, with its certificate.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "auto",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.method = method

    def _solve(self, A: MatrixLike, b: RealArray, **options: Any) -> Result:
        epsilon = _checks.nonnegative(self.alpha, "alpha") * b.size
        return _solvers.l1dantzig(A, b, epsilon, **options)


class LADRegressor(_Regressor):
    """Least absolute deviations: minimise ``‖y − Xw‖₁``, which gross errors in y hardly move.

    Parameters and attributes are those of `DantzigSelector`, without `alpha`.
    ``result_.outliers`` holds the residuals.
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "auto",
    ) -> None:
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.method = method

    def _solve(self, A: MatrixLike, b: RealArray, **options: Any) -> Result:
        return _solvers.l1decode(A, b, **options)

    def _solve_with_intercept(self, X: Any, y: RealArray, **options: Any) -> tuple[Result, float]:
        """Here the intercept needs a column of its own; centring only helps the conditioning."""
        ones, level = np.ones((y.size, 1)), np.median(y)
        columns, taken = _centre_full_columns(X, _column_means(X))
        if scipy.sparse.issparse(X):
            A: Any = scipy.sparse.hstack([columns, scipy.sparse.csc_array(ones)], format="csc")
        else:
            A = np.hstack([columns, ones])
        result = self._solve(A, y - level, **options)
        return result, level + result.x[-1] - taken @ result.x[:-1]


class BasisPursuitDenoise(_Regressor):
    """Minimise ``‖w‖₁`` subject to ``‖y − Xw‖₂ / √n_samples ≤ sigma``.

    Parameters
    ----------
    sigma : float or "auto"
        The root mean square residual to allow: about the deviation of the noise. If no model comes
        that near, `fit` raises `l1magic.InfeasibleError`. ``"auto"`` fits exactly where that is
        possible, and otherwise estimates the noise from the least-squares residual.
    fit_intercept, tol, max_iter, method
        As for `DantzigSelector`.

    Attributes
    ----------
    sigma_ : float
        The `sigma` that was used.
    coef_, intercept_, n_iter_, result_
        As for `DantzigSelector`.
    """

    def __init__(
        self,
        sigma: float | Literal["auto"] = "auto",
        *,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "auto",
    ) -> None:
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.method = method

    def _solve(self, A: MatrixLike, b: RealArray, **options: Any) -> Result:
        is_automatic = isinstance(self.sigma, str)
        if is_automatic and self.sigma != "auto":
            raise ValueError(f"sigma must be a number or 'auto', not {self.sigma!r}")
        sigma = 0.0 if is_automatic else _checks.nonnegative(self.sigma, "sigma")
        mapped, root = as_map(A, "X"), math.sqrt(b.size)
        try:
            result = _solvers.l1qc(mapped, b, sigma * root, **options)
        except InfeasibleError as error:
            least = error.least_residual
            if not is_automatic:
                raise InfeasibleError(
                    f"sigma is {sigma:.6g}, but the least root mean square residual of any model "
                    f"is {least / root:.6g}; sigma must be above that",
                    least / root,
                ) from None
            # With more unknowns than samples the rank is unknown, and is taken to be half full.
            freedom = b.size - mapped.shape[1] - self.fit_intercept
            sigma = least / math.sqrt(freedom if freedom > 0 else b.size / 2)
            result = _solvers.l1qc(mapped, b, sigma * root, **options)
        self.sigma_ = sigma
        return result


class ReweightedLasso(_Regressor):
    """The lasso, solved again with less penalty on the coefficients that came out large.

    Each round minimises ``‖y − Xw‖₂² / (2 n_samples) + alpha Σ cᵢ|wᵢ|``, at first with c = 1.

    Parameters
    ----------
    alpha : float
        As for scikit-learn's ``Lasso``, which this is with ``rounds=0``.
    rounds, offset, rule
        See `l1magic.reweighted`.
    fit_intercept, tol, max_iter, method
        As for `DantzigSelector`. `max_iter` is for each round.

    Attributes
    ----------
    coef_, intercept_, n_iter_, result_
        As for `DantzigSelector`. ``result_.rounds`` holds every round.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        rounds: int = 4,
        offset: float | Literal["adaptive"] = "adaptive",
        rule: Literal["log", "atan"] | Rule = "log",
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "auto",
    ) -> None:
        self.alpha = alpha
        self.rounds = rounds
        self.offset = offset
        self.rule = rule
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.method = method

    def _solve(self, A: MatrixLike, b: RealArray, **options: Any) -> Result:
        lam = _checks.nonnegative(self.alpha, "alpha") * b.size
        options |= {"rounds": self.rounds, "offset": self.offset, "rule": self.rule}
        return reweighted(_solvers.lasso, A, b, lam, **options)
