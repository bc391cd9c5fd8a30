"""Pictures of results. They need matplotlib, from the ``plot`` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from ._plots import convergence, image, signal

__all__ = ["convergence", "image", "signal"]
