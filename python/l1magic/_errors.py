"""What the package raises and warns with."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from types import FrameType, ModuleType

_PACKAGE = f"{Path(__file__).parent}{os.sep}"

# Set in a thread that works on a batch. The batch warns once for all its solves, and since no
# signal reaches that thread, the core calls this now and then to let it raise.
batch_poll: ContextVar[Callable[[], None] | None] = ContextVar("batch_poll", default=None)


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its tolerance and returned the best point it had."""


class InfeasibleError(ValueError):
    """No point meets the constraints.

    Attributes
    ----------
    least_residual : float
        The nearest that any point comes, in the constraint's own norm.
    """

    def __init__(self, message: str, least_residual: float = float("nan")) -> None:
        super().__init__(message)
        self.least_residual = least_residual


def warn_unconverged(message: str) -> None:
    """Warn at the line that called into the package."""
    if batch_poll.get() is not None:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'in a clone of l1magic, run: pip install ".[{extra}]"'
        ) from error
