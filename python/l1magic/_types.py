"""Type aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
RealArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.intp]
Shape: TypeAlias = tuple[int, ...]
# An array, a sparse matrix, or anything with matvec, rmatvec and shape.
MatrixLike: TypeAlias = Any
