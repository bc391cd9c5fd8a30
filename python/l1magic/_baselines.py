"""The ℓ2 answers that sparse recovery is compared with, and the refit on a support."""

from collections.abc import Collection, Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _options
from ._model import Data, Misfit, Penalty
from ._options import Options, given_options, read_settings
from ._result import Result
from ._run import run
from ._solvers import SQUARES, solve_penalised
from ._types import MatrixLike


def _solve_quadratic(
    name: str,
    A: MatrixLike,
    b: ArrayLike,
    misfit: Misfit,
    weight: float,
    options: Mapping[str, Any],
    allowed: Collection[str] = _options.CONVEX,
) -> Result:
    given = given_options(name, options, allowed)
    return run(
        name,
        Data(A, b, given),
        misfit,
        Penalty(),
        read_settings(given, _options.L1_TOLERANCE),
        weight,
    )


def least_squares(A: MatrixLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Minimise ``½‖Ax − b‖₂²``, within `bounds` if given.

    If many x do equally well, this returns one of them; `min_energy` and `ridge` pick the shortest.
    """
    return _solve_quadratic(
        "least_squares", A, b, SQUARES, 0.0, options, _options.CONVEX | {"bounds"}
    )


def ridge(A: MatrixLike, b: ArrayLike, lam: float, **options: Unpack[Options]) -> Result:
    """Minimise ``½‖Ax − b‖₂² + ½ lam ‖x‖₂²``, so that ``(AᴴA + lam I) x = Aᴴb``."""
    return _solve_quadratic("ridge", A, b, SQUARES, _checks.nonnegative(lam, "lam"), options)


def min_energy(A: MatrixLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Minimise ``½‖x‖₂²`` subject to ``Ax = b``."""
    return _solve_quadratic("min_energy", A, b, Misfit(), 1.0, options)


def debias(
    A: MatrixLike,
    b: ArrayLike,
    x: ArrayLike | Result,
    threshold: float = 0.0,
    **options: Unpack[Options],
) -> Result:
    """Least squares on the entries of `x` larger than `threshold`, with the rest at zero.

    This undoes the shrinkage of an ℓ1 answer. After `l1dantzig` it is the Gauss-Dantzig selector.

    Parameters
    ----------
    x : array_like or Result
        Only its support is used.
    threshold : float
        Zero keeps every nonzero entry. Give a threshold if `x` may hold tiny entries in place of
        zeros, as answers of the classic and splitting methods can.
    """
    given = given_options("debias", options, _options.CONVEX | {"bounds"})
    columns = Data(A, b, given).shape[0]
    values = _checks.vector(
        x.x if isinstance(x, Result) else x, "x", columns, f"A has {columns} columns"
    )
    weights = np.where(np.abs(values) > _checks.nonnegative(threshold, "threshold"), 0.0, np.inf)
    return solve_penalised("debias", A, b, SQUARES, given | {"weights": weights})
