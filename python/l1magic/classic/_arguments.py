"""Arguments as the toolbox takes them."""

import math

from .._types import MatrixLike


def is_function(A: MatrixLike) -> bool:
    return callable(A) and not hasattr(A, "matvec")


def square_side(size: int, name: str) -> int:
    if math.isqrt(size) ** 2 != size:
        raise ValueError(f"{name} must be a square image, but has {size} entries")
    return math.isqrt(size)
