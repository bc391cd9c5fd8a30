"""Checks a variable in a level 5 MAT-file (versions 5 to 7) before SciPy loads it.

SciPy lists a variable's shape but not its size, and crashes on a part of unknown type.
The layout is that of MathWorks' "MAT-File Format".
"""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

from .._types import Shape
from ._base import FileError, Reading, dense_bytes, require_size, sparse_bytes

_FILE_HEADER, _COMPRESSED, _SPARSE_CLASS = 128, 15, 5
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_PART_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}  # integers, floats, and UTF-8 for the name
_INT32 = 5
_BLOCK = 2**16


class _Variable:
    """The bytes of one variable, unpacked as they are needed, and read forwards only."""

    def __init__(self, stream: BinaryIO, position: int) -> None:
        self._stream, self._inflater = stream, zlib.decompressobj()
        self._order = "<" if stream.read(_FILE_HEADER).endswith(b"IM") else ">"
        self._is_compressed = False
        for _ in range(position):
            self.skip(self.tag()[1])
        self._is_compressed = self.tag()[0] == _COMPRESSED
        if not self._is_compressed:
            stream.seek(-8, 1)

    def _read(self, size: int) -> bytes:
        if not self._is_compressed:
            return self._stream.read(size)
        unpacked = b""
        while len(unpacked) < size:
            packed = self._inflater.unconsumed_tail or self._stream.read(_BLOCK)
            more = self._inflater.decompress(packed, size - len(unpacked))
            if not more and (self._inflater.eof or not packed):
                raise EOFError("a variable ends early")
            unpacked += more
        return unpacked

    def tag(self) -> tuple[int, int]:
        first, second = struct.unpack(f"{self._order}2I", self._read(8))
        return first, second

    def skip(self, size: int) -> None:
        if self._is_compressed:
            for done in range(0, size, _BLOCK):
                self._read(min(_BLOCK, size - done))
        else:
            self._stream.seek(size, 1)


def check_variable(path: Path, position: int, name: str, shape: Shape, reading: Reading) -> None:
    with path.open("rb") as stream:
        variable = _Variable(stream, position)
        (_, stored), _, (flags, entries) = variable.tag(), variable.tag(), variable.tag()
        is_complex, is_sparse = bool(flags & _COMPLEX_FLAG), flags & 0xFF == _SPARSE_CLASS
        if is_sparse:
            size = sparse_bytes(shape, entries, is_complex)
        else:
            size = dense_bytes(shape, is_complex)
        require_size(path, name, max(size, stored), reading)

        # The parts: shape, name, any row indices and column starts, real and any imaginary values.
        used = length = 0
        for _ in range(3 + 2 * is_sparse + is_complex):
            variable.skip(length + -length % 8)
            kind, length = variable.tag()
            if kind >> 16:  # a part of up to four bytes sits inside its tag
                kind, length = kind & 0xFFFF, 0
            used += length
            if kind not in _PART_TYPES or used > stored:
                raise FileError(path, f"it is damaged: {name} has a part of the wrong type or size")
        # Octave labels a sparse logical as dense, and SciPy would take its indices for values.
        if flags & _LOGICAL_FLAG and not is_sparse and kind == _INT32:
            raise FileError(path, f"{name} is a sparse logical from Octave; save double({name})")
