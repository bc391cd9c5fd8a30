"""The 2005 toolbox under Octave, and the same calls through `lm.classic`."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import l1magic as lm
from measure import Answer
from problems import Array, Instance


def function_name(solver: str) -> str:
    return solver + ("_pd" if solver in ("l1eq", "l1dantzig", "l1decode") else "_logbarrier")


class ToolboxCall:
    """A call as the toolbox's examples make it: from the least-squares point, which is not timed.

    `settings` are the arguments that follow b and epsilon.
    """

    def __init__(self, instance: Instance, settings: tuple[float, ...]) -> None:
        self._instance = instance
        limit = [instance.params["epsilon"]] if "epsilon" in instance.params else []
        self._arguments = (*limit, *settings)
        A, b = instance.A, instance.b
        self._start: Array = A.T @ b if instance.sampling else np.linalg.lstsq(A, b, rcond=None)[0]

    def through_l1magic(self) -> Answer:
        instance = self._instance
        function = getattr(lm.classic, function_name(instance.solver))
        return Answer(function(self._start, instance.A, None, instance.b, *self._arguments))

    def save(self, path: Path) -> None:
        """Writes the MAT-file that original.m reads."""
        instance = self._instance
        variables: dict[str, Any] = {
            "solver": function_name(instance.solver),
            "x0": self._start,
            "b": instance.b,
            "settings": np.array(self._arguments, float),
        }
        if instance.sampling is None:
            variables["A"] = instance.A
        else:
            shape, picks, order = instance.sampling
            frequencies = np.unravel_index(picks, (*shape[:-1], shape[-1] // 2 + 1))
            # With its axes reversed, a column-major array has NumPy's flat indices.
            variables["lengths"] = np.array([*shape[::-1], 1], float)
            variables["places"] = 1.0 + np.ravel_multi_index(frequencies, shape)
            if order is not None:
                variables["order"] = 1.0 + order
        scipy.io.savemat(path, variables, oned_as="column")

    def under_octave(self, toolbox: Path) -> Answer:
        search = [f"--path={folder.resolve()}" for folder in (toolbox, Path(__file__).parent)]
        with tempfile.TemporaryDirectory() as folder:
            self.save(Path(folder, "problem.mat"))
            script = (
                "answer = original('problem.mat'); save('-v6', 'answer.mat', '-struct', 'answer')"
            )
            command = ["octave-cli", "--quiet", "--norc", *search, "--eval", script]
            ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if not Path(folder, "answer.mat").exists():
                raise RuntimeError(ended.stderr.strip())
            reply = scipy.io.loadmat(Path(folder, "answer.mat"), squeeze_me=True)
        products = int(reply["products"]) or None
        return Answer(reply["x"], products, foreign_seconds=float(reply["seconds"]))
