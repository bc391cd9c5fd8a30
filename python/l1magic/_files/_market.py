"""Matrix Market files."""

import io
import re
from pathlib import Path
from typing import TextIO

import scipy.io

from .._types import MatrixLike
from ._base import FileError, Reading, dense_bytes, require_size, sparse_bytes
from ._decoding import open_text, read_rest

BANNER = "%%matrixmarket"
_REAL = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_VALUES = {"pattern": [], "integer": [r"[+-]?\d+"], "complex": [_REAL, _REAL]}
_LONGEST_HEADER_LINE = 2**16


def _read_header(text: TextIO, path: Path) -> tuple[str, int]:
    """The banner and the line of sizes, and the number of that line."""
    banner, number = "", 0
    while line := text.readline(_LONGEST_HEADER_LINE):
        line, number = line.strip(), number + 1
        if line and not banner:
            banner = "%%MatrixMarket" + line[len(BANNER) :]
        elif line and not line.startswith("%"):
            return f"{banner}\n{line}\n", number
    raise FileError(path, "it ends before the line that gives the matrix's size")


def _check_entries(body: str, layout: str, field: str, path: Path, first_line: int) -> None:
    """SciPy reads as much of a line as it can and drops the rest, so that 1,5 would be 1."""
    cells = [r"\d+", r"\d+"] * (layout == "coordinate") + _VALUES.get(field, [_REAL])
    entry = r"[ \t]+".join(cells)
    wrong = re.search(rf"(?aim)^(?![ \t]*(?:{entry}[ \t]*)?$).+", body)
    if wrong:
        cause = f"{wrong[0].strip()[:60]!r} is not an entry of a {field} {layout} matrix"
        raise FileError(path, cause, first_line + body.count("\n", 0, wrong.start()))


def read_market(path: Path, reading: Reading) -> MatrixLike:
    with open_text(path) as text:
        header, header_lines = _read_header(text, path)
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(
            io.BytesIO(header.encode())
        )
        if symmetry != "general" and rows != columns:
            raise FileError(path, f"a {symmetry} matrix must be square", header_lines)
        if layout == "coordinate":
            entries *= 1 if symmetry == "general" else 2
            size = sparse_bytes((rows, columns), entries, field == "complex")
        else:
            size = dense_bytes((rows, columns), field == "complex")
        require_size(path, f"its {rows}x{columns} matrix", size, reading)
        if not (rows and columns):
            raise FileError(path, "the matrix is empty", header_lines)
        body = read_rest(text, path, reading)
    _check_entries(body, layout, field, path, header_lines + 1)
    # Comments stand in for the skipped lines, so that SciPy's messages give the right line.
    header = header.replace("\n", "\n" + "%\n" * (header_lines - 2), 1)
    return scipy.io.mmread(io.BytesIO(f"{header}{body.replace('+', '')}\n".encode()))
