"""Time and peak memory of a call."""

import contextlib
import ctypes
import gc
import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from problems import Array

T = TypeVar("T")

MOST_RUNS = 200


class Answer(NamedTuple):
    """What a contender returns. All but `x` are optional."""

    x: Array
    products: int | None = None
    lower_bound: float | None = None
    converged: bool | None = None
    uncounted_seconds: float = 0.0  # spent by the bench on checking the contender's progress
    foreign_seconds: float | None = None  # from another process, which made its own repeats


class Measurement(NamedTuple):
    answer: Answer
    seconds: float
    peak_bytes: int | None


def _status_bytes(label: str) -> int:
    return 1024 * int(re.findall(rf"{label}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def with_peak_memory(call: Callable[[], T]) -> tuple[T, int | None]:
    """The call's value, and how far it raised resident memory. That is known only on Linux."""
    gc.collect()
    # Freed pages that the allocator still holds would hide the call's needs.
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    try:
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    except OSError:
        return call(), None
    before = _status_bytes("VmRSS")
    value = call()
    return value, max(_status_bytes("VmHWM") - before, 0)


def measure(call: Callable[[], Answer], budget: float) -> Measurement:
    """The median time of the runs that fit in `budget` seconds after a first one.

    The first gives the peak memory, and the time too if it alone takes thrice the budget.
    """

    def timed() -> tuple[Answer, float]:
        start = time.perf_counter()
        answer = call()
        return answer, time.perf_counter() - start - answer.uncounted_seconds

    (answer, first), peak = with_peak_memory(timed)
    if answer.foreign_seconds is not None:
        return Measurement(answer, answer.foreign_seconds, None)
    times: list[float] = []
    while first < 3 * budget and sum(times) < budget and len(times) < MOST_RUNS:
        times.append(timed()[1])
    return Measurement(answer, statistics.median(times or [first]), peak)
