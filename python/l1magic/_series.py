"""Solves in a row, each started from the one before, under one time limit."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from . import _checks
from ._maps import shared_options
from ._result import Result, Status


class Series:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = shared_options(options)
        limit = _checks.nonnegative(
            self.options.get("time_limit", math.inf), "time_limit", infinite=True
        )
        self._deadline = time.monotonic() + limit
        self.is_over = False

    def time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def solve(self, solver: Callable[..., Result], *arguments: Any, **changes: Any) -> Result:
        if self._deadline < math.inf:
            changes["time_limit"] = self.time_left()
        result = solver(*arguments, **self.options | changes)
        self.is_over = result.status in (Status.TIME_LIMIT, Status.STOPPED)
        self.options["x0"] = result
        return result
