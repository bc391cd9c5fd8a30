"""Tells a file's format, and reads one array from it."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import scipy.sparse

from .._types import MatrixLike
from ._base import FileError, Reading
from ._decoding import open_text
from ._market import BANNER, read_market
from ._matlab import mat_names, read_mat
from ._numpy import npz_names, read_npy, read_npz
from ._text import read_text

_SIGNATURES = {
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
    b"MATLAB 5": ".mat",
    b"MATLAB 7": ".mat",
}
_CONTAINERS = {".npz": (npz_names, read_npz), ".mat": (mat_names, read_mat)}
_SINGLE_ARRAYS = {".npy": read_npy, ".mtx": read_market, ".txt": read_text}


class Source(NamedTuple):
    """A file and, if one was asked for, a variable in it."""

    path: Path
    variable: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """From ``FILE`` or ``FILE:VARIABLE``."""
        file, _, variable = text.rpartition(":")
        if variable and Path(file).suffix.lower() in _CONTAINERS:
            return cls(Path(file), variable)
        return cls(Path(text))


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """The libraries fail on a damaged file with errors of almost any type."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    except (FileError, ImportError, MemoryError):
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise FileError(path, cause) from error


def _format(path: Path) -> str:
    if path.exists() and not path.is_file():
        raise FileError(path, "it is a folder" if path.is_dir() else "it is not a regular file")
    with path.open("rb") as stream:
        head = stream.read(128)
    if not head:
        raise FileError(path, "it is empty")
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature) and (kind != ".mat" or head.endswith((b"IM", b"MI"))):
            return kind
    with open_text(path) as text:
        if text.read(256).lstrip().lower().startswith(BANNER):
            return ".mtx"
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".npy", ".npz", ".mtx"):
        raise FileError(path, f"it does not begin as a {suffix} file does")
    return ".mat" if suffix == ".mat" else ".txt"  # version 4 has no signature


def variable_names(path: Path) -> list[str] | None:
    """None if the format holds a single array."""
    with _blaming(path):
        kind = _format(path)
        return _CONTAINERS[kind][0](path) if kind in _CONTAINERS else None


def _choose(source: Source, present: list[str], usual: Sequence[str], take_only: bool) -> str:
    wanted = usual if source.variable is None else [source.variable]
    found = [name for name in wanted if name in present]
    if not found and take_only and source.variable is None and len(present) == 1:
        found = present
    if len(found) == 1:
        return found[0]
    cause = f"both {' and '.join(found)}" if found else f"no variable {' or '.join(wanted)}"
    raise FileError(
        source.path,
        f"it has {cause}; it holds {', '.join(present) or 'nothing'}. "
        f"Name one as {source.path}:NAME",
    )


def read_array(
    source: Source, usual: Sequence[str], reading: Reading, *, take_only: bool = True
) -> MatrixLike:
    """An array or sparse matrix.

    Of several variables it is the one that `source` names, or else the one with a `usual` name.
    With `take_only`, a lone variable is taken whatever its name.
    """
    path = source.path
    with _blaming(path):
        kind = _format(path)
        if kind in _CONTAINERS:
            names, read = _CONTAINERS[kind]
            values = read(path, _choose(source, names(path), usual, take_only), reading)
        elif source.variable is not None:
            raise FileError(path, "it holds one array, and no named variables")
        else:
            values = _SINGLE_ARRAYS[kind](path, reading)
        if scipy.sparse.issparse(values) and hasattr(values, "check_format"):
            values.check_format(full_check=True)  # conversions trust the indices
    return values
