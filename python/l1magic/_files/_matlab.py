"""MATLAB's .mat: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from .._errors import import_extra
from .._types import Array, MatrixLike
from ._base import FileError, Reading, dense_bytes, require_size, sparse_bytes
from ._mat5 import check_variable

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def _major_version(path: Path) -> int:
    """0 for version 4, 1 for versions 5 to 7, and 2 for 7.3."""
    try:
        return int(scipy.io.matlab.matfile_version(str(path))[0])
    except (ValueError, IndexError, scipy.io.matlab.MatReadError):
        cause = "it is not a binary MAT-file; in Octave or MATLAB, save it with -v7"
        raise FileError(path, cause) from None


def _require_numeric(path: Path, name: str, kind: str) -> None:
    if kind not in _NUMERIC:
        raise FileError(path, f"{name} is of class {kind}, not a numeric array")


def mat_names(path: Path) -> list[str]:
    if _major_version(path) == 2:
        with import_extra("h5py", "hdf5").File(path, "r") as file:
            return [name for name in file if not name.startswith("#")]
    return [name for name, _, _ in scipy.io.whosmat(str(path)) if not name.startswith("__")]


def _read_with_scipy(path: Path, name: str, reading: Reading) -> MatrixLike:
    listing = scipy.io.whosmat(str(path))
    position = [entry[0] for entry in listing].index(name)
    _, shape, kind = listing[position]
    _require_numeric(path, name, kind)
    if _major_version(path) == 1:
        check_variable(path, position, name, shape, reading)
    elif kind == "sparse":  # version 4 stores three doubles an entry
        require_size(path, name, sparse_bytes(shape, path.stat().st_size // 24, False), reading)
    else:
        require_size(path, name, dense_bytes(shape, False), reading)
    return scipy.io.loadmat(str(path), variable_names=[name])[name]


def _member(group: Any, key: str, path: Path) -> Any:
    """HDF5 can point into other files, which are not followed."""
    is_here = type(group.get(key, getlink=True)).__name__ == "HardLink"
    node = group[key] if is_here else None
    if node is None or getattr(node, "external", None) or getattr(node, "is_virtual", False):
        raise FileError(path, f"{key} is not stored in this file")
    return node


def _dataset_bytes(dataset: Any) -> int:
    entries = max(dense_bytes(shape, False) for shape in (dataset.shape, dataset.chunks or ())) // 8
    return int(entries * max(dataset.dtype.itemsize, 16 if dataset.dtype.names else 8))


def _dataset_values(dataset: Any) -> Array:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _read_hdf5_sparse(group: Any, path: Path, name: str, reading: Reading) -> MatrixLike:
    # A matrix of zeros has column starts only.
    parts = {key: _member(group, key, path) for key in ("data", "ir", "jc") if key in group}
    shape = (int(np.asarray(group.attrs["MATLAB_sparse"]).item()), parts["jc"].size - 1)
    size = sum(map(_dataset_bytes, parts.values())) + sparse_bytes(shape, 0, False)
    require_size(path, name, size, reading)
    if "data" not in parts:
        return scipy.sparse.csc_array(shape)
    values, rows, starts = (_dataset_values(part).reshape(-1) for part in parts.values())
    return scipy.sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)


def _read_hdf5(path: Path, name: str, reading: Reading) -> MatrixLike:
    with import_extra("h5py", "hdf5").File(path, "r") as file:
        node = _member(file, name, path)
        kind = node.attrs.get("MATLAB_class", "unknown")
        _require_numeric(path, name, kind.decode() if isinstance(kind, bytes) else kind)
        if "MATLAB_sparse" in node.attrs:
            return _read_hdf5_sparse(node, path, name, reading)
        if node.attrs.get("MATLAB_empty"):  # then the dataset holds the shape, not the values
            raise FileError(path, f"{name} is empty")
        require_size(path, name, _dataset_bytes(node), reading)
        return _dataset_values(node).T  # MATLAB stores columns first


def read_mat(path: Path, name: str, reading: Reading) -> MatrixLike:
    read = _read_hdf5 if _major_version(path) == 2 else _read_with_scipy
    return read(path, name, reading)
