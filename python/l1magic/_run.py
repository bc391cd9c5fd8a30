"""Hands a sum of terms to the core, and turns its answer into a Result."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _core, _options
from ._backends import default_threads, limit_blas
from ._errors import InfeasibleError, warn_unconverged
from ._layout import Layout
from ._maps import require_range
from ._model import Data, dense
from ._options import ClassicSettings, Settings, read_settings
from ._penalties import TV
from ._progress import progress_bar
from ._result import Progress, Result, Status
from ._terms import Misfit, Penalty, Stated, blame
from ._types import Array, MatrixLike, RealArray

CoreCallback = Callable[[tuple[Any, ...]], bool]
_T = TypeVar("_T")

_REASONS = {
    "optimal": (Status.OPTIMAL, "optimal"),
    "stalled": (Status.STALLED, "stalled"),
    "max_iter": (Status.MAX_ITER, "reached max_iter"),
    "time_limit": (Status.TIME_LIMIT, "reached time_limit"),
    "stopped": (Status.STOPPED, "stopped by the callback"),
}
_as_progress: Callable[[tuple[Any, ...]], Any] = functools.partial(tuple.__new__, Progress)


# In place of b, this makes a solver raise Statement. A batch learns so what it is to solve.
ANY_B: Any = object()


class Statement(Exception):
    """Its `args` are a solver's name, its options, and its Problem or a pursuit's two goals."""


class Problem(NamedTuple):
    A: MatrixLike
    b: ArrayLike
    penalties: Sequence[Penalty]
    misfit: Misfit
    # How messages name each penalty, if the caller wrote the terms and not a named solver.
    places: Sequence[str] | None = None

    @property
    def is_image(self) -> bool:
        return TV in map(type, self.penalties)

    @property
    def default_tol(self) -> float:
        return _options.TV_TOLERANCE if self.is_image else _options.L1_TOLERANCE

    def data(self, options: Mapping[str, Any]) -> Data:
        data = Data(
            self.A,
            self.b,
            options,
            takes_table=self.places is not None,
            is_image=self.is_image,
            correlated=self.misfit._correlated,
        )
        for k, term in enumerate(self.penalties):
            if isinstance(term, TV):
                self.ask(k, data.take_image, term._image)
        return data

    def ask(self, k: int | None, question: Callable[[Any], _T], subject: Any) -> _T:
        """``question(subject)``, whose errors name penalty `k` or else the misfit."""
        try:
            return question(subject)
        except (TypeError, ValueError) as error:
            if self.places is not None:
                term = self.misfit if k is None else self.penalties[k]
                blame(error, f"{'misfit' if k is None else self.places[k]} ({type(term).__name__})")
            raise


def watching(
    name: str, data: Data, settings: Settings
) -> contextlib.AbstractContextManager[CoreCallback | None]:
    """Holds the thread limit and the progress bar, and gives the core's callback."""
    if settings.limits_blas or settings.progress or settings.callback is not None:
        return _watching(name, data, settings)
    return contextlib.nullcontext()


@contextlib.contextmanager
def _watching(name: str, data: Data, settings: Settings) -> Iterator[CoreCallback | None]:
    with contextlib.ExitStack() as stack:
        if settings.limits_blas:
            stack.enter_context(limit_blas(settings.threads))
        show = stack.enter_context(progress_bar(name, settings.tol)) if settings.progress else None
        ask = settings.callback

        def callback(fields: tuple[Any, ...]) -> bool:
            state = Progress._make(fields)
            if show is not None:
                show(state)
            return ask is not None and bool(ask(state._replace(x=data.x.unpack(fields[-1]))))

        yield None if show is None and ask is None else callback


def finish(
    name: str,
    answer: dict[str, Any],
    data: Data | None,
    detail: str,
    multipliers: Sequence[Array],
    penalty_dual: Array | None = None,
) -> Result:
    """The Result for the core's `answer`, with a warning if it stopped short unasked.

    Without `data`, the core's vectors are the caller's as they stand.
    """
    (status, reason), hint = _REASONS[answer["status"]], answer.pop("hint", "")
    message = f"{reason}: {detail}{'; ' if hint else ''}{hint}"
    if status is not Status.OPTIMAL and status is not Status.STOPPED:
        warn_unconverged(f"{name} {message}")
    if data is not None:
        answer["x"] = data.x.unpack(answer["x"])
        if answer["outliers"] is not None:
            answer["outliers"] = data.residual.unpack(answer["outliers"])
    result = object.__new__(Result)  # a frozen class's constructor is slow
    result.__dict__.update(
        answer,
        status=status,
        message=message,
        dual=multipliers[0],
        penalty_dual=penalty_dual,
        multipliers=tuple(multipliers),
        plan=tuple(answer.get("plan", ())),
        history=tuple(map(_as_progress, answer["history"])),
        rounds=(),
    )
    return result


def certified_figures(answer: Mapping[str, Any], tol: float) -> str:
    return f"gap {answer['gap']:.1e}, violation {answer['violation']:.1e}, tol {tol:g}"


class _CoreTerms:
    """A problem's terms as the core takes them: the misfit, the penalties, then any bounds.

    The core's multipliers u have sum K'u = 0. The caller's are the same, but for the misfit's
    y = -u, which also takes in any factors on the rows of A.
    """

    def __init__(self, problem: Problem, data: Data) -> None:
        misfit, self.data = problem.misfit, data
        self.layout: Layout = data.correlation if misfit._correlated else data.residual
        function = problem.ask(None, misfit._function, self.layout)
        factors = problem.ask(None, misfit._row_factors, data.residual)
        self.stated = [
            problem.ask(k, term._state, data) for k, term in enumerate(problem.penalties)
        ]
        if (limits := data.limits()) is not None:
            for term in problem.penalties:
                term._require_within(*limits, data)
            self.stated.append(Stated(_core.box(*map(data.x.pack, limits)), None, data.x))
        operator, target = data.fit(factors)
        self.factors = None if factors is None else np.resize(factors, target.size)
        self.terms: list[Any] = [(function, operator, target, misfit._correlated)]
        self.terms += [(f, K, None, False) for f, K, _ in self.stated if f is not None]
        self._is_zero = [term.function is None for term in self.stated]
        # A box that only holds Im x at zero is none of the caller's business.
        self.shown = len(problem.penalties) + ("bounds" in data.options)

    def hand_over(self) -> list[Any]:
        """`terms`, for a core that empties the list, so that it alone holds their arrays."""
        self.stated = [term._replace(function=None) for term in self.stated]
        return self.terms

    def _sole_transform(self) -> int | None:
        """The place of the penalty that `penalty_dual` belongs to."""
        found = [k for k, term in enumerate(self.stated) if term.operator is not None]
        return found[0] if len(found) == 1 else None

    def start(self) -> tuple[RealArray | None, list[RealArray | None]]:
        given = self.data.options.get("x0")
        return self.point(given), self._inherited(given) if isinstance(given, Result) else []

    def point(self, given: Any) -> RealArray | None:
        """The x of an `x0`, for the core."""
        if given is None:
            return None
        x = _checks.finite(given.x if isinstance(given, Result) else dense(given, "x0"), "x0")
        require_range(x, "x0")
        if x.dtype.kind == "c" and not self.data.complex_x and x.imag.any():
            raise TypeError("x0 is complex, but x is real")
        was_image = (
            isinstance(given, Result) and self.data.x.is_table and x.size == self.data.x.size
        )
        if was_image or x.shape == self.data.correlation.shape:  # a TV term reshapes an n×k x
            x = x.reshape(-1)
        return self.data.x.pack(_checks.shaped(x, "x0", self.data.x.shape))

    def _inherited(self, earlier: Result) -> list[RealArray | None]:
        """The earlier multipliers. Those of a term of another size are of no use."""
        if earlier.dual.size != self.layout.size:
            return []
        u = -self.layout.pack(earlier.dual)
        if self.factors is not None:
            u = np.divide(u, self.factors, out=np.zeros_like(u), where=self.factors > 0)
        others = dict(enumerate(earlier.multipliers[1:]))
        if earlier.penalty_dual is not None and (sole := self._sole_transform()) is not None:
            others[sole] = earlier.penalty_dual  # all that a result of an older version has
        multipliers: list[RealArray | None] = [u]
        for k, (function, _, layout) in enumerate(self.stated):
            if function is not None:
                fits = k in others and others[k].shape == layout.shape
                multipliers.append(layout.pack(others[k]) if fits else None)
        if self.data.x.idle_imaginary:
            multipliers[-1] = self._holding_force(multipliers)
        return multipliers

    def _holding_force(self, multipliers: Sequence[RealArray | None]) -> RealArray:
        """The box's multiplier, with the imaginary half that results omit: it balances the rest."""
        (_, A, _, _), *others = self.terms
        threads, half = default_threads(), self.data.x.size
        total = A.multiply(A.multiply(multipliers[0], False, threads), True, threads)
        for (_, K, _, _), u in zip(others, multipliers[1:], strict=True):
            if u is not None:
                total += u if K is None else K.multiply(u, True, threads)
        box = np.zeros(2 * half) if multipliers[-1] is None else multipliers[-1]
        box[half:] = -total[half:]
        return box

    def multipliers(self, found: Sequence[RealArray]) -> tuple[list[Array], Array | None]:
        """A result's `multipliers` and `penalty_dual`."""
        remaining = iter(found)
        y = -next(remaining)
        multipliers = [self.layout.unpack(y if self.factors is None else y * self.factors)]
        for is_zero, (_, _, layout) in zip(self._is_zero, self.stated[: self.shown], strict=False):
            multipliers.append(
                layout.unpack(layout.pack(np.zeros(layout.size)) if is_zero else next(remaining))
            )
        sole = self._sole_transform()
        return multipliers, None if sole is None else multipliers[1 + sole]


def infeasible_error(
    name: str, problem: Problem, has_bounds: bool, least: float
) -> InfeasibleError:
    found = ["bounds"] * has_bounds + [term._limitation() for term in problem.penalties]
    limits = [limit for limit in dict.fromkeys(found) if limit]
    if np.isinf(least):
        first, *others = limits or ["the constraints"]
        clash = f"{first} contradict {' and '.join(others) or 'each other'}"
        return InfeasibleError(f"{name} has no feasible point: {clash}")
    relaxed = "Ball" if problem.places is not None else "tvqc" if problem.is_image else "l1qc"
    measure, remedy = problem.misfit._shortfall(relaxed)
    where = f" within the {' and '.join(limits)}" if limits else ""
    nearest = f"the least residual {measure}{where} is {least:.6g}"
    return InfeasibleError(f"{name} has no feasible point: {nearest}; {remedy}", least)


def run(
    name: str, problem: Problem, options: Mapping[str, Any], classic: ClassicSettings | None = None
) -> Result:
    """Every convex solver ends here. `name` is the one that the caller used."""
    if problem.b is ANY_B:
        raise Statement(name, options, problem)
    settings = read_settings(options, problem.default_tol, classic)
    data = problem.data(options)
    model = _CoreTerms(problem, data)
    x0, multipliers = model.start()
    with watching(name, data, settings) as callback:
        try:
            answer = _core.minimize(model.hand_over(), settings, x0, multipliers, callback)
        except _core.Infeasible as error:
            raise infeasible_error(name, problem, "bounds" in options, error.args[0]) from None
    if classic is None:
        detail = certified_figures(answer, settings.tol)
    else:
        gap = abs(answer["objective"] - answer["lower_bound"])
        detail = "absolute " + certified_figures(answer | {"gap": gap}, classic.absolute_gap)
    return finish(name, answer, data, detail, *model.multipliers(answer["multipliers"]))
