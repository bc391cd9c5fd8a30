"""Checks of a SciPy sparse matrix.

SciPy's constructors do not look at every index, its arrays can be changed afterwards, and its
compiled loops trust them. So they are read here first, and never written.
"""

import copy
import itertools
from typing import Any

import numpy as np
import scipy.sparse

from .. import _checks, _core
from .._backends import default_threads
from .._types import Array
from ._layout import LARGEST, SMALLEST, require_range

# The starts, indices and values of a sparse matrix.
Compressed = tuple[Array, Array, Array]


class _MalformedError(Exception):
    pass


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _MalformedError(fault)


def _integers(values: Any, label: str) -> Array:
    array = np.asarray(values)
    is_whole = array.dtype.kind in "iu" or not array.size
    _require(array.ndim == 1 and is_whole, f"its {label} are not a vector of integers")
    return array


def _require_within(values: Any, size: int, label: str) -> None:
    indices = _integers(values, label)
    if indices.size:
        low, high = indices.min(), indices.max()
        hint = " (do they count from one?)" if low > 0 and high == size else ""
        fault = f"its {label} run from {low} to {high}, but must be from 0 to {size - 1}{hint}"
        _require(low >= 0 and high < size, fault)


def _check_compressed(matrix: Any) -> None:
    lines, size = matrix.shape[::-1] if matrix.format == "csc" else matrix.shape
    data = np.asarray(matrix.data)
    _require(data.ndim == (3 if matrix.format == "bsr" else 1), f"its data has shape {data.shape}")
    if matrix.format == "bsr":
        height, width = data.shape[1:]
        tiles = height and width and lines % height == size % width == 0
        _require(tiles, f"its blocks of shape {height, width} do not tile it")
        lines, size = lines // height, size // width
    starts, indices = _integers(matrix.indptr, "indptr"), _integers(matrix.indices, "indices")
    _require(starts.size == lines + 1, f"its indptr has {starts.size} entries, not {lines + 1}")
    _require(starts[0] == 0, f"its indptr starts at {starts[0]}, not 0")
    _require((starts[1:] >= starts[:-1]).all(), "its indptr falls")
    _require(len(data) == indices.size, f"it has {len(data)} values but {indices.size} indices")
    _require(starts[-1] <= len(data), f"its indptr ends at {starts[-1]}, past its values")
    _require_within(indices[: starts[-1]], size, "indices")


def _check_coordinates(matrix: Any) -> None:
    for indices, size, label in zip(
        (matrix.row, matrix.col), matrix.shape, ("row indices", "column indices"), strict=True
    ):
        _require_within(indices, size, label)
        _require(np.shape(indices) == np.shape(matrix.data), f"its {label} do not match its values")


def _check_diagonals(matrix: Any) -> None:
    offsets, shape = _integers(matrix.offsets, "offsets"), np.shape(matrix.data)
    fits = len(shape) == 2 and shape[0] == offsets.size
    _require(fits, f"it has {offsets.size} offsets but data of shape {shape}")
    _require(np.unique(offsets).size == offsets.size, "an offset appears more than once")


def _check_lists(matrix: Any) -> None:
    _require(len(matrix.rows) == len(matrix.data) == matrix.shape[0], "it lacks one list a row")
    for row, (indices, values) in enumerate(zip(matrix.rows, matrix.data, strict=True)):
        are_lists = isinstance(indices, list) and isinstance(values, list)
        _require(are_lists and len(indices) == len(values), f"row {row} lacks one index a value")
    _require_within(list(itertools.chain(*matrix.rows)), matrix.shape[1], "column indices")


def _check_keys(matrix: Any) -> None:
    keys = list(matrix.keys())
    _require(all(isinstance(k, tuple) and len(k) == 2 for k in keys), "a key is not a pair")
    for axis, label in enumerate(("row indices", "column indices")):
        _require_within([key[axis] for key in keys], matrix.shape[axis], label)


_CHECKS = {
    "csr": _check_compressed,
    "csc": _check_compressed,
    "bsr": _check_compressed,
    "coo": _check_coordinates,
    "dia": _check_diagonals,
    "lil": _check_lists,
    "dok": _check_keys,
}


def require_well_formed(matrix: Any, name: str) -> None:
    """Raise unless SciPy can safely be let loose on this sparse matrix."""
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must have two axes, but has shape {matrix.shape}")
    try:
        if matrix.format in _CHECKS:
            _CHECKS[matrix.format](matrix)
    except _MalformedError as fault:
        raise ValueError(f"{name} is a malformed sparse matrix: {fault}") from None


def _as_columns(matrix: Any) -> tuple[int, int, Array, Array, Array, int]:
    """The core's arguments for its arrays, which hold its transpose if they are by rows."""
    rows, cols = matrix.shape if matrix.format == "csc" else matrix.shape[::-1]
    return rows, cols, matrix.indptr, matrix.indices, matrix.data, default_threads()


def _is_ready(matrix: Any) -> bool:
    """Whether the core can read its arrays as they are, which it tells in one pass."""
    if matrix.format not in ("csc", "csr") or len(matrix.shape) != 2 or max(matrix.shape) >= 2**31:
        return False
    kinds = (matrix.indptr, np.int32), (matrix.indices, np.int32), (matrix.data, np.float64)
    for part, kind in kinds:
        if type(part) is not np.ndarray or part.dtype != kind or part.ndim != 1:
            return False
        if not (part.flags.c_contiguous and part.flags.aligned):
            return False
    return SMALLEST < _core.largest_sparse_entry(*_as_columns(matrix)) < LARGEST


def _read_only_columns(matrix: Any) -> Any:
    arrays = matrix.indptr, matrix.indices, matrix.data
    if matrix.format == "csr":
        arrays = _core.sparse_transpose(*_as_columns(matrix))
    parts = tuple(array.view() for array in reversed(arrays))
    for part in parts:
        part.flags.writeable = False
    columns = scipy.sparse.csc_array(parts, shape=matrix.shape)
    columns.has_canonical_format = True
    return columns


def checked_sparse(matrix: Any, name: str) -> tuple[Any, Compressed | None]:
    """Canonical compressed columns of finite doubles: a view that cannot be written, or a copy.

    Then the matrix's own arrays, if they hold the same by rows.
    """
    if not _is_ready(matrix):
        return _checked_copy(matrix, name), None
    by_rows = (matrix.indptr, matrix.indices, matrix.data) if matrix.format == "csr" else None
    return _read_only_columns(matrix), by_rows


def _checked_copy(matrix: Any, name: str) -> Any:
    require_well_formed(matrix, name)
    if matrix.format == "lil" and not (matrix.rows.flags.writeable and matrix.data.flags.writeable):
        matrix = copy.deepcopy(matrix)  # SciPy's conversion refuses to read it otherwise
    # The copy comes first, because `astype` sorts and sums the arrays of the matrix it is given.
    columns = scipy.sparse.csc_array(matrix.tocsc(copy=True))
    columns = columns.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if _is_ready(columns):
        return columns
    columns.sum_duplicates()
    if not np.isfinite(columns.data).all():
        entries = columns.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        where = _checks.place((entries.row[k], entries.col[k]))
        raise ValueError(f"{name}{where} is {entries.data[k]}; it must be finite")
    require_range(columns.data, name)
    return columns
