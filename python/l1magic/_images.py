"""The images of `l1magic.data`."""

import numpy as np

from . import _checks
from ._errors import import_extra
from ._types import RealArray

# Shepp and Logan's head, with Toft's contrasts: level, half width, half height, centre, degrees.
_ELLIPSES = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def phantom(n: int = 256) -> RealArray:
    """The modified Shepp-Logan phantom, n×n, with levels from 0 to 1."""
    across = np.linspace(-1, 1, _checks.count(n, "n"))
    up = across[::-1, None]
    image = np.zeros((across.size, across.size))
    for level, width, height, right, high, degrees in _ELLIPSES:
        cos, sin = np.cos(np.deg2rad(degrees)), np.sin(np.deg2rad(degrees))
        u = cos * (across - right) + sin * (up - high)
        v = cos * (up - high) - sin * (across - right)
        image += level * (np.hypot(u / width, v / height) <= 1)
    return image.round(12) + 0.0  # levels that cancel become exactly zero


def photograph(n: int = 256) -> RealArray:
    """scikit-image's "camera" (Lav Varshney, CC0), n×n, with levels from 0 to 1.

    It needs the ``photo`` extra.
    """
    size = _checks.count(n, "n")
    camera = import_extra("skimage.data", "photo").camera() / 255
    resize = import_extra("skimage.transform", "photo").resize_local_mean
    return np.asarray(resize(camera, (size, size)), float)
