"""The solvers of symmetric linear systems."""

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._maps import Embedding, OperatorMap, as_map
from .._types import MatrixLike, RealArray
from ._arguments import is_function


def _solve_symmetric(
    A: MatrixLike, b: ArrayLike, tol: float, steps: int, definite: bool
) -> tuple[RealArray, float, int]:
    rhs = _checks.real_values(_checks.vector(b, "b"), "b")
    mapped = OperatorMap(A, A, (rhs.size, rhs.size), float, "A") if is_function(A) else as_map(A)
    if mapped.shape != (rhs.size, rhs.size) or mapped.is_complex:
        raise ValueError(f"A must be real and of shape {(rhs.size, rhs.size)}, to match b")
    native = mapped.native(Embedding(), check_adjoint=False)
    return _core.solve_symmetric(native, rhs, _checks.nonnegative(tol, "tol"), steps, definite)


def cgsolve(
    A: MatrixLike, b: ArrayLike, tol: float, maxiter: int, verbose: int = 1
) -> tuple[RealArray, float, int]:
    """Conjugate gradients for a symmetric positive definite matrix or function.

    Returns ``(x, res, iter)``, where `res` is ``‖Ax − b‖ / ‖b‖``. Unless `verbose` is zero it
    prints the last two.
    """
    x, residual, iterations = _solve_symmetric(
        A, b, tol, _checks.count(maxiter, "maxiter"), definite=True
    )
    if verbose:
        print(f"cgsolve: relative residual {residual:.3e} after {iterations} iterations")
    return x, residual, iterations


def symmlq(
    A: MatrixLike, b: ArrayLike, tol: float = 1e-6, maxit: int = 20
) -> tuple[RealArray, int, float, int]:
    """SYMMLQ for a symmetric matrix or function, which may be indefinite.

    Returns ``(x, flag, relres, iter)``, where `flag` is 0 if `tol` was reached and 1 if not.
    """
    x, residual, iterations = _solve_symmetric(
        A, b, tol, _checks.count(maxit, "maxit"), definite=False
    )
    return x, int(residual > tol), residual, iterations
