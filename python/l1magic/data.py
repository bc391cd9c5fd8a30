"""Test images."""

from ._images import phantom, photograph

__all__ = ["phantom", "photograph"]
