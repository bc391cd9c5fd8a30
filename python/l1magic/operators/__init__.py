"""Fast measurement operators and transforms. Each is a SciPy ``LinearOperator``."""

from ._adjoint import adjoint_test
from ._base import from_functions
from ._compose import hstack, kron, vstack
from ._fourier import Gabor, PartialFourier
from ._masks import radial_mask, variable_density_mask
from ._native import Gradient, Identity, PartialDCT, PartialHadamard, RealFourier
from ._wavelet import Wavelet

__all__ = [
    "Gabor",
    "Gradient",
    "Identity",
    "PartialDCT",
    "PartialFourier",
    "PartialHadamard",
    "RealFourier",
    "Wavelet",
    "adjoint_test",
    "from_functions",
    "hstack",
    "kron",
    "radial_mask",
    "variable_density_mask",
    "vstack",
]
