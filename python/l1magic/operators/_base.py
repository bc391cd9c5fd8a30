"""What all operators of the package share."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from .. import _checks
from .._types import Array

if TYPE_CHECKING:
    _Base = LinearOperator[Any]
else:
    _Base = LinearOperator


class Operator(_Base, abc.ABC):
    """A SciPy operator whose two products take and give flat arrays."""

    @abc.abstractmethod
    def _forward(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _backward(self, y: Array) -> Array: ...

    def _matvec(self, x: ArrayLike) -> Array:
        return self._forward(np.asarray(x).reshape(-1))

    def _rmatvec(self, x: ArrayLike) -> Array:
        return self._backward(np.asarray(x).reshape(-1))


class _Functions(Operator):
    def __init__(
        self,
        forward: Callable[[Array], Any],
        adjoint: Callable[[Array], Any],
        shape: tuple[int, int],
        dtype: Any,
    ) -> None:
        super().__init__(dtype, shape)
        self._functions = forward, adjoint

    def _forward(self, x: Array) -> Array:
        return np.asanyarray(self._functions[0](x))

    def _backward(self, y: Array) -> Array:
        return np.asanyarray(self._functions[1](y))


def from_functions(
    forward: Callable[[Array], Any],
    adjoint: Callable[[Array], Any],
    shape: Sequence[int],
    dtype: DTypeLike | None = None,
) -> _Base:
    """An operator from two functions of flat arrays.

    Parameters
    ----------
    forward, adjoint : callable
        ``x -> A x`` and ``y -> Aᴴ y``. In a solve they may overwrite their argument and reuse
        their output.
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
    return _Functions(forward, adjoint, (lengths[0], lengths[1]), dtype)
