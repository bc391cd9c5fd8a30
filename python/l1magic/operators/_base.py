"""What all operators of the package share."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from .. import _checks
from .._types import Array

if TYPE_CHECKING:
    # SciPy's stubs describe only the constructor that takes functions.
    class _Base(LinearOperator[Any]):
        def __new__(cls, *args: Any, **keywords: Any) -> Self: ...
        def __init__(self, dtype: DTypeLike, shape: tuple[int, int]) -> None: ...

else:
    _Base = LinearOperator


class Operator(_Base, abc.ABC):
    """A SciPy operator whose two products take and give flat arrays."""

    @abc.abstractmethod
    def _multiply(self, vector: Array, adjoint: bool) -> Array: ...

    def _matvec(self, x: ArrayLike) -> Array:
        return self._multiply(_checks.numeric(x, "x").reshape(-1), adjoint=False)

    def _rmatvec(self, x: ArrayLike) -> Array:
        return self._multiply(_checks.numeric(x, "x").reshape(-1), adjoint=True)


class RealOperator(Operator):
    """A real operator, which takes a complex vector part by part."""

    @abc.abstractmethod
    def _multiply_real(self, vector: Array, adjoint: bool) -> Array: ...

    def _multiply(self, vector: Array, adjoint: bool) -> Array:
        real = self._multiply_real(vector.real, adjoint)
        if vector.dtype.kind != "c":
            return real
        return real + 1j * self._multiply_real(vector.imag, adjoint)


class FunctionOperator(Operator):
    """A caller's two functions, which may overwrite their argument and reuse their output."""

    def __init__(
        self,
        forward: Callable[[Array], Any],
        adjoint: Callable[[Array], Any],
        shape: tuple[int, int],
        dtype: Any,
    ) -> None:
        super().__init__(dtype, shape)
        self._functions = forward, adjoint

    def _multiply(self, vector: Array, adjoint: bool) -> Array:
        is_complex = np.dtype(self.dtype).kind == "c"
        if vector.dtype.kind == "c" and not is_complex:
            return self._multiply(vector.real, adjoint) + 1j * self._multiply(vector.imag, adjoint)
        answer = self._functions[adjoint](vector.astype(complex if is_complex else float))
        product: Array = np.array(answer, subok=True)
        if product.size != self.shape[adjoint]:
            raise ValueError(
                f"the result of {'adjoint' if adjoint else 'forward'} has shape {product.shape}, "
                f"but must have {self.shape[adjoint]} entries"
            )
        return product


def from_functions(
    forward: Callable[[Array], Any],
    adjoint: Callable[[Array], Any],
    shape: Sequence[int],
    dtype: DTypeLike | None = None,
) -> Operator:
    """An operator from two functions of flat arrays.

    Parameters
    ----------
    forward, adjoint : callable
        ``x -> A x`` and ``y -> Aᴴ y``. They may overwrite their argument and reuse their
        output. If `dtype` is real, they get only real vectors.
    shape : tuple of int
        ``(m, n)``.
    dtype : dtype, optional
        By default, that of one call of `forward`.
    """
    for name, function in (("forward", forward), ("adjoint", adjoint)):
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
    lengths = _checks.shape(shape)
    if len(lengths) != 2:
        raise ValueError(f"shape must be (rows, columns), not {lengths}")
    if dtype is None:
        found = np.asarray(forward(np.ones(lengths[1]))).dtype
        dtype = found if found.kind in "fc" else float
    elif np.dtype(dtype).kind not in "biufc":
        raise TypeError(f"dtype must be numeric, not {np.dtype(dtype)}")
    return FunctionOperator(forward, adjoint, (lengths[0], lengths[1]), dtype)
