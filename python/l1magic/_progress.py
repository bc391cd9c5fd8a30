"""A progress bar that follows the gap."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ._result import Progress


def bar_class() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets still gets a text bar
        from tqdm.auto import tqdm
    return tqdm


@contextlib.contextmanager
def progress_bar(label: str, tol: float) -> Iterator[Callable[[Progress], None]]:
    """A callback that fills a bar as the gap falls from one to `tol`, in logarithms."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with bar_class()(total=1.0, desc=label, bar_format=layout, leave=False, miniters=0) as bar:

        def show(state: Progress) -> None:
            error = max(state.gap, state.violation)
            text = f"iteration {state.iteration}"
            if math.isfinite(error):
                bar.n = max(bar.n, math.log(min(max(error, tol), 1)) / math.log(tol))
                text += f", gap {state.gap:.1e}"
            bar.set_postfix_str(text, refresh=False)
            bar.update(0)

        yield show
