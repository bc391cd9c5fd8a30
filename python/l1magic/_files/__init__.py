"""Reads and writes arrays in the formats that the command line takes."""

from ._base import DEFAULT_MAX_BYTES, FileError, Reading, dense_bytes, require_size
from ._read import Source, read_array, variable_names
from ._write import check_array_output, check_output, replacing, write_arrays, write_table

__all__ = [
    "DEFAULT_MAX_BYTES",
    "FileError",
    "Reading",
    "Source",
    "check_array_output",
    "check_output",
    "dense_bytes",
    "read_array",
    "replacing",
    "require_size",
    "variable_names",
    "write_arrays",
    "write_table",
]
