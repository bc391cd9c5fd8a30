"""Fast measurement operators and transforms. Each is a SciPy ``LinearOperator``."""

from ._base import from_functions
from ._masks import radial_mask
from ._native import Gradient, Identity, PartialDCT, PartialHadamard, RealFourier

__all__ = [
    "Gradient",
    "Identity",
    "PartialDCT",
    "PartialHadamard",
    "RealFourier",
    "from_functions",
    "radial_mask",
]
