"""Arguments as the toolbox takes them."""

import math

from .._types import Array, MatrixLike


def is_function(A: MatrixLike) -> bool:
    return callable(A) and not hasattr(A, "matvec")


def square_side(image: Array, name: str) -> int:
    """Of a square image, given as one or as a vector."""
    side = math.isqrt(image.size)
    if not side or side**2 != image.size:
        raise ValueError(f"{name} must be a square image, but has {image.size} entries")
    if image.size not in (*image.shape, 1) and image.shape != (side, side):
        raise ValueError(f"{name} must be a square image, but has shape {image.shape}")
    return side
