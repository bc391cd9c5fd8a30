"""A map whose entries are at hand."""

from typing import Any

import numpy as np
import scipy.sparse

from .. import _checks, _core
from .._backends import default_threads
from .._types import Array, IndexArray, RealArray
from ._algebra import LinearMap
from ._layout import LARGEST, SMALLEST, Embedding, embed, require_range
from ._sparse import Compressed, checked_sparse


def native_sparse(
    matrix: Any,
    name: str,
    shifts: RealArray | None = None,
    profile: RealArray | None = None,
    by_rows: Compressed | None = None,
) -> _core.Operator:
    """The core's operator on the arrays of a checked, real, compressed-column matrix."""
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        raise ValueError(f"{name} is too large for 32-bit indices; pass an operator")
    rows, cols = matrix.shape
    arrays = matrix.indptr, matrix.indices, matrix.data
    return _core.sparse(rows, cols, *arrays, shifts, profile, by_rows)


class MatrixMap(LinearMap):
    """A dense or compressed-column matrix, and the same by rows if it came so."""

    def __init__(self, matrix: Any, name: str, by_rows: Compressed | None = None) -> None:
        super().__init__(name, matrix.shape)
        self.matrix = matrix
        self._by_rows = by_rows
        self.is_complex = matrix.dtype.kind == "c"
        self._natives: dict[Embedding, _core.Operator] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return MatrixMap, (self.matrix, self.name)

    def apply(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x)

    def apply_adjoint(self, y: Array) -> Array:
        return np.asarray(self.matrix.T @ y.conj()).conj()

    def with_columns(self, order: IndexArray) -> LinearMap:
        return matrix_map(self._checked()[:, order], self.name)

    def with_rows(self, indices: IndexArray) -> LinearMap:
        return matrix_map(self._checked()[indices], self.name)

    def with_scaled_rows(self, factors: RealArray) -> "MatrixMap":
        matrix = self._checked()
        if isinstance(matrix, np.ndarray):
            return matrix_map(factors[:, None] * matrix, self.name)
        parts = factors[matrix.indices] * matrix.data, matrix.indices, matrix.indptr
        return matrix_map(scipy.sparse.csc_array(parts, shape=self.shape), self.name)

    def _checked(self) -> Any:
        if isinstance(self.matrix, np.ndarray):
            require_range(self.matrix, self.name)
        return self.matrix

    def _embedded(self, embedding: Embedding) -> Any:
        if not embedding.complex_out:
            return self.matrix
        real, imag = self.matrix.real, self.matrix.imag
        if isinstance(self.matrix, np.ndarray):
            rows, cols = self.shape
            parts = np.empty((2, rows, 1 + embedding.complex_in, cols))
            parts[0, :, 0], parts[1, :, 0] = real, imag
            if embedding.complex_in:
                np.negative(imag, out=parts[0, :, 1])
                parts[1, :, 1] = real
            return parts.reshape(2 * rows, -1)
        blocks = [[real, -imag], [imag, real]] if embedding.complex_in else [[real], [imag]]
        whole = scipy.sparse.block_array(blocks, format="csc")
        whole.eliminate_zeros()
        whole.sum_duplicates()  # which sorts them
        return whole

    def native(self, embedding: Embedding, check_adjoint: bool = True) -> _core.Operator:
        if not embedding.complex_out and (embedding.complex_in or self.is_complex):
            whole = Embedding(embedding.complex_in, True) if self.is_complex else Embedding()
            return embed(self.native(whole), whole, embedding)
        if embedding not in self._natives:
            matrix = self._embedded(embedding)
            if not isinstance(matrix, np.ndarray):
                by_rows = self._by_rows if matrix is self.matrix else None
                native = native_sparse(matrix, self.name, by_rows=by_rows)
            else:
                native = _core.dense(matrix, embedding.complex_in)
                # The core needs the norms anyway, so this check costs no pass of its own.
                if not SMALLEST**2 < native.squared_entries(default_threads()) < LARGEST**2:
                    require_range(self.matrix, self.name)
            self._natives[embedding] = native
        return self._natives[embedding]


def matrix_map(matrix: Any, name: str) -> MatrixMap:
    if not isinstance(matrix, np.ndarray) and scipy.sparse.issparse(matrix):
        columns, by_rows = checked_sparse(matrix, name)
        return MatrixMap(columns, name, by_rows)
    array = _checks.numeric(matrix, name)
    return MatrixMap(array if array.flags.forc else np.ascontiguousarray(array), name)
