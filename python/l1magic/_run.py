"""Runs the core and turns its answer into a Result."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import _checks, _core
from ._backends import limit_blas
from ._errors import InfeasibleError, warn_unconverged
from ._maps import join, require_range, split
from ._model import Data, Misfit, Penalty
from ._options import Settings
from ._progress import progress_bar
from ._result import Progress, Result, Status
from ._types import RealArray

CoreCallback = Callable[[tuple[Any, ...]], bool]
Start = tuple[RealArray | None, RealArray | None, RealArray | None]

_REASONS = {
    Status.OPTIMAL: "optimal",
    Status.STALLED: "stalled",
    Status.MAX_ITER: "reached max_iter",
    Status.TIME_LIMIT: "reached time_limit",
    Status.STOPPED: "stopped by the callback",
}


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
            return ask is not None and bool(ask(state._replace(x=data.unpack(fields[-1]))))

        yield None if show is None and ask is None else callback


def finish(name: str, answer: dict[str, Any], data: Data, detail: str, **parts: Any) -> Result:
    """The Result for the core's `answer`, with a warning if it stopped short unasked."""
    status = Status(answer["status"])
    message = f"{_REASONS[status]}: {detail}"
    if status not in (Status.OPTIMAL, Status.STOPPED):
        warn_unconverged(f"{name} {message}")
    outliers = answer["outliers"]
    answer |= {
        "x": data.unpack(answer["x"]),
        "status": status,
        "message": message,
        "dual": join(answer["dual"], data.is_complex),
        "penalty_dual": None,
        "outliers": join(outliers, data.is_complex) if outliers.size else None,
        "history": tuple(map(Progress._make, answer["history"])),
    }
    return Result(**answer | parts)


def _read_start(data: Data, misfit: Misfit, penalty: Penalty) -> Start:
    given = data.options.get("x0")
    if given is None:
        return None, None, None
    x = _checks.finite(given.x if isinstance(given, Result) else given, "x0")
    require_range(x, "x0")
    if x.dtype.kind == "c" and not data.complex_x and x.imag.any():
        raise TypeError("x0 is complex, but x is real")
    start = data.pack(_checks.shaped(x, "x0", data.shape))
    if not isinstance(given, Result):
        return start, None, None
    # Multipliers from a problem of another kind or size are of no use.
    dual = penalty_dual = None
    if misfit.kind == "correlation":
        dual = data.pack(given.dual) if given.dual.size == x.size else None
    elif given.dual.size == data.b.size:
        dual = split(given.dual, data.is_complex)
    if given.penalty_dual is not None and given.penalty_dual.shape == penalty.dual_shape:
        penalty_dual = split(given.penalty_dual, penalty.complex_dual)
    return start, dual, penalty_dual


def _infeasible(name: str, data: Data, misfit: Misfit, least: float) -> InfeasibleError:
    if np.isinf(least):
        return InfeasibleError(f"{name} has no feasible point: bounds contradict infinite weights")
    limited = "bounds" in data.options or np.isinf(data.options.get("weights", 0.0)).any()
    where = " within the bounds and infinite weights" if limited else ""
    measure = "max|A'(Ax - b)|" if misfit.kind == "correlation" else "|Ax - b|"
    if misfit.caps is not None:
        measure, remedy = "|Ax - b| on the rows of infinite weight", "give them finite weights"
    elif misfit.kind == "correlation" or name.endswith("qc"):
        remedy = f"epsilon is {misfit.radius:.6g} and must be above that"
    else:
        relaxed = "l1qc" if data.image is None else "tvqc"
        remedy = f"for noisy data use {relaxed} with an epsilon above that"
    found = f"the least residual {measure}{where} is {least:.6g}"
    return InfeasibleError(f"{name} has no feasible point: {found}; {remedy}", least)


def run(
    name: str, data: Data, misfit: Misfit, penalty: Penalty, settings: Settings, ridge: float = 0.0
) -> Result:
    model = data.model(misfit, penalty, ridge)
    start = _read_start(data, misfit, penalty)
    with watching(name, data, settings) as callback:
        try:
            answer = _core.solve(model, settings, start, callback)
        except _core.Infeasible as error:
            raise _infeasible(name, data, misfit, error.args[0]) from None
    parts = {}
    if penalty.transform is not None:
        planar = answer["penalty_dual"]
        planar = planar if planar.size else np.zeros(penalty.transform.shape[0])
        parts["penalty_dual"] = join(planar, penalty.complex_dual).reshape(penalty.dual_shape)
    if misfit.kind == "correlation":
        parts["dual"] = data.unpack(answer["dual"], data.is_complex).reshape(-1)
    gap, tol = f"gap {answer['gap']:.1e}", settings.tol
    if settings.classic is not None:
        gap = f"absolute gap {abs(answer['objective'] - answer['lower_bound']):.1e}"
        tol = settings.classic.absolute_gap
    detail = f"{gap}, violation {answer['violation']:.1e}, tol {tol:g}"
    return finish(name, answer, data, detail, **parts)
