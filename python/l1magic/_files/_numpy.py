"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is unpickled."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse

from .._types import Array, MatrixLike
from ._base import FileError, Reading, dense_bytes, require_size, sparse_bytes

_SPARSE_NAME = "A"


def _declared_bytes(stream: IO[bytes], path: Path, kinds: str = "biufc") -> int:
    formats = np.lib.format
    is_first = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise FileError(path, "it holds pickled Python objects, which are never loaded")
    if dtype.kind not in kinds:
        raise FileError(path, f"it holds values of type {dtype}, not numbers")
    return dense_bytes(shape, False) // 8 * max(dtype.itemsize, 16 if dtype.kind == "c" else 8)


def _read_stream(stream: IO[bytes], path: Path, what: str, reading: Reading) -> Array:
    require_size(path, what, _declared_bytes(stream, path), reading)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy(path: Path, reading: Reading) -> Array:
    with path.open("rb") as stream:
        return _read_stream(stream, path, "the array", reading)


def _is_sparse(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def npz_names(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        if _is_sparse(archive):
            return [_SPARSE_NAME]
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise FileError(path, "it is a zip file without NumPy arrays; save a spreadsheet as CSV")
    return names


def _read_sparse(archive: zipfile.ZipFile, path: Path, reading: Reading) -> MatrixLike:
    size = 0
    for member in archive.namelist():
        with archive.open(member) as stream:
            size += _declared_bytes(stream, path, "biufcSU")
    require_size(path, "the sparse matrix", size, reading)
    with archive.open("shape.npy") as stream:
        shape = _read_stream(stream, path, "shape", reading).tolist()
    require_size(path, "the sparse matrix", size + sparse_bytes(shape, 0, False), reading)
    return scipy.sparse.load_npz(path)


def read_npz(path: Path, name: str, reading: Reading) -> MatrixLike:
    with zipfile.ZipFile(path) as archive:
        if _is_sparse(archive):
            return _read_sparse(archive, path, reading)
        with archive.open(f"{name}.npy") as stream:
            return _read_stream(stream, path, name, reading)
