"""Random measurement matrices, sampling masks, and measures of how well a matrix senses."""

from ..operators import radial_mask, variable_density_mask
from ._matrices import bernoulli, gaussian, partial_hadamard
from ._quality import mutual_coherence, restricted_isometry_constant

__all__ = [
    "bernoulli",
    "gaussian",
    "mutual_coherence",
    "partial_hadamard",
    "radial_mask",
    "restricted_isometry_constant",
    "variable_density_mask",
]
