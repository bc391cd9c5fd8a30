"""A caller's problem as the core's real pairing of a penalty and a misfit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _checks, _core
from ._errors import InfeasibleError
from ._maps import Embedding, LinearMap, as_map, join, require_range, split
from ._types import Array, IndexArray, MatrixLike, RealArray, Shape
from .operators._native import Identity


class Misfit(NamedTuple):
    """As in cpp/include/l1magic/problem/problem.hpp."""

    kind: str = "residual"
    caps: RealArray | None = None
    radius: float = 0.0
    softness: float = 0.0
    group_size: int = 1


class Model(NamedTuple):
    """The core reads these by name."""

    a: _core.Operator
    b: RealArray
    misfit: Misfit
    transform: _core.Operator | None
    group_size: int
    weights: RealArray | None
    lower: RealArray | None
    upper: RealArray | None
    ridge: float


class Penalty(NamedTuple):
    transform: _core.Operator | None = None
    group_size: int = 1
    weights: RealArray | None = None
    dual_shape: Shape = ()
    complex_dual: bool = False


class Image(NamedTuple):
    """The shape of a total-variation problem. The core keeps channels first."""

    shape: Shape
    channel_axis: int | None
    anisotropic: bool

    @property
    def spatial(self) -> Shape:
        return tuple(n for axis, n in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def weight_shape(self) -> Shape:
        return (len(self.spatial), *self.spatial) if self.anisotropic else self.spatial

    def order(self) -> IndexArray | None:
        if not self.channel_axis:
            return None
        places = np.arange(math.prod(self.shape)).reshape(self.shape)
        return np.moveaxis(places, self.channel_axis, 0).reshape(-1)


def read_image(shape: Any, options: Mapping[str, Any], columns: int) -> Image:
    lengths = _checks.shape(shape)
    if math.prod(lengths) != columns:
        raise ValueError(
            f"shape {lengths} has {math.prod(lengths)} entries, but A has {columns} columns"
        )
    axis = options.get("channel_axis")
    if axis is not None:
        axis = _checks.count(axis, "channel_axis", least=-len(lengths))
        if axis >= len(lengths):
            raise ValueError(f"channel_axis is {axis}, but shape has {len(lengths)} axes")
        axis %= len(lengths)
    image = Image(lengths, axis, _checks.flag(options.get("anisotropic", False), "anisotropic"))
    if not 1 <= len(image.spatial) <= 3:
        raise ValueError(f"shape must have 1 to 3 axes besides any channel_axis, not {lengths}")
    return image


def checked_weights(values: Any, name: str, shape: Shape) -> RealArray:
    weights = _checks.real_values(values, name)
    _checks.reject(weights < 0, weights, name, "it must be zero or more")
    return _checks.shaped(weights, name, shape)


def read_weights(values: Any, shape: Shape) -> RealArray:
    if values is None:
        return np.broadcast_to(1.0, shape)
    return checked_weights(values, "weights", shape)


def _times(weights: RealArray, lam: float) -> RealArray:
    """lam times the weights, flat. An infinite weight pins its entry even if lam is zero."""
    flat = weights.reshape(-1)
    if lam == 1:
        return flat
    return flat * lam if lam else np.where(np.isinf(flat), np.inf, 0.0)


class Data:
    """A and b, checked, and the layout of x in the core."""

    def __init__(
        self,
        matrix: MatrixLike,
        b: Any,
        options: Mapping[str, Any],
        shape: Any = None,
        *,
        correlation: bool = False,
    ) -> None:
        self.options = options
        self.map: LinearMap = as_map(matrix)
        rows, columns = self.map.shape
        self.b = _checks.vector(b, "b", rows, f"A has {rows} rows")
        require_range(self.b, "b")
        self.image = None if shape is None else read_image(shape, options, columns)
        self.shape = (columns,) if self.image is None else self.image.shape
        self.order = None if self.image is None else self.image.order()
        self.check_adjoint = _checks.flag(options.get("check_adjoint", True), "check_adjoint")
        self.is_complex = self.map.is_complex or self.b.dtype.kind == "c"
        self.complex_x = self.is_complex and not _checks.flag(options.get("real", False), "real")
        # |A'r| has an imaginary part even for real x, so the core then holds Im x at zero.
        self.idle_imaginary = correlation and self.is_complex and not self.complex_x
        self.planar_x = self.complex_x or self.idle_imaginary

    def operator(self) -> _core.Operator:
        ordered = self.map if self.order is None else self.map.with_columns(self.order)
        return ordered.native(Embedding(self.planar_x, self.is_complex), self.check_adjoint)

    def _reorder(self, values: Array) -> Array:
        return values.reshape(-1) if self.order is None else values.reshape(-1)[self.order]

    def pack(self, x: Array) -> RealArray:
        return split(self._reorder(x), self.planar_x)

    def unpack(self, planar: RealArray, keep_imaginary: bool = False) -> Array:
        x = join(planar, self.planar_x)
        if self.idle_imaginary and not keep_imaginary:
            x = x.real.copy()
        if self.order is not None:
            x, ordered = np.empty_like(x), x
            x[self.order] = ordered
        return x.reshape(self.shape)

    def l1_penalty(self, lam: float) -> Penalty:
        transform = self.options.get("transform")
        columns = self.shape[0]
        mapped = None if transform is None else as_map(transform, "transform")
        if mapped is not None and mapped.shape[1] != columns:
            raise ValueError(f"transform has {mapped.shape[1]} columns, but A has {columns}")
        if mapped is None or isinstance(transform, Identity):
            weights = _times(read_weights(self.options.get("weights"), self.shape), lam)
            if self.idle_imaginary:
                return Penalty(weights=np.concatenate([weights, np.full(columns, np.inf)]))
            return Penalty(None, 1 + self.complex_x, weights)
        is_complex = self.planar_x or mapped.is_complex
        native = mapped.native(Embedding(self.planar_x, is_complex), self.check_adjoint)
        weights = read_weights(self.options.get("weights"), mapped.shape[:1])
        return Penalty(native, 1 + is_complex, _times(weights, lam), mapped.shape[:1], is_complex)

    def tv_penalty(self, lam: float) -> Penalty:
        image = self.image
        assert image is not None
        given = self.options.get("weights")
        given = None if given is None else _checks.real_values(given, "weights")
        per_pixel = given is None or given.size in (1, math.prod(image.spatial))
        weights = read_weights(given, image.spatial if per_pixel else image.weight_shape)
        axes, channels = len(image.spatial), image.channels * (1 + self.planar_x)
        leading = () if image.channel_axis is None else (image.channels,)
        return Penalty(
            _core.gradient(image.spatial, channels),
            channels * (1 if image.anisotropic else axes),
            _times(np.broadcast_to(weights, image.weight_shape), lam),
            (*leading, axes, *image.spatial),
            self.planar_x,
        )

    def _limits(self, bounds: Any) -> tuple[RealArray, RealArray]:
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise TypeError("bounds must be a pair (low, high)")
        if self.complex_x:
            raise ValueError("bounds need a real x, but A or b is complex; pass real=True")
        low, high = (
            _checks.shaped(
                _checks.real_values(default if side is None else side, name), name, self.shape
            )
            for side, default, name in zip(
                bounds, (-np.inf, np.inf), ("bounds[0]", "bounds[1]"), strict=True
            )
        )
        _checks.reject(low == np.inf, low, "bounds[0]", "no x lies above it")
        _checks.reject(high == -np.inf, high, "bounds[1]", "no x lies below it")
        _checks.reject(low > high, low, "bounds[0]", "that is above bounds[1] there")
        return self.pack(low), self.pack(high)

    def model(self, misfit: Misfit, penalty: Penalty, ridge: float = 0.0) -> Model:
        bounds = self.options.get("bounds")
        if bounds is None and self.idle_imaginary and penalty.transform is not None:
            bounds = (None, None)
        lower, upper = (None, None) if bounds is None else self._limits(bounds)
        if (
            lower is not None
            and upper is not None
            and penalty.transform is None
            and penalty.weights is not None
        ):
            excluded = np.isinf(penalty.weights) & ((lower > 0) | (upper < 0))
            if excluded.any():
                raise InfeasibleError(
                    f"bounds exclude zero for x[{excluded.argmax()}], which has infinite weight"
                )
        return Model(
            self.operator(),
            split(self.b, self.is_complex),
            misfit._replace(group_size=2) if self.is_complex else misfit,
            penalty.transform,
            penalty.group_size,
            penalty.weights,
            lower,
            upper,
            ridge,
        )
