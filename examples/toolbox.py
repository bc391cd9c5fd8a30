"""The toolbox's nine examples, through `l1magic demo` (Candès and Romberg, figures 1 and 2)."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.image import imread

from _common import Findings, Outcome, panels, run

DRAWN = ("l1eq", "phantom")  # the two that the paper shows
OTHERS = ("l1qc", "l1dantzig", "l1decode", "tveq", "tvqc", "tvdantzig", "photo")


def experiment(quick: bool) -> Outcome:
    figure, axes = panels(len(DRAWN), 1, (9, 2.9))
    findings: Findings = {}

    def demo(name: str, *flags: str) -> None:
        command = [sys.executable, "-m", "l1magic", "demo", name, "--json", *flags]
        report = json.loads(subprocess.check_output(command + ["--size", "64"] * quick))
        findings[f"{name}, error (ours, linear)"] = report["error"], report["baseline_error"]

    with tempfile.TemporaryDirectory() as folder:
        for panel, name in zip(axes, DRAWN, strict=True):
            picture = Path(folder, f"{name}.png")
            demo(name, "--plot", str(picture))
            panel.imshow(imread(picture))
            panel.set_axis_off()
    for name in () if quick else OTHERS:
        demo(name, "--no-plot")
    return figure, findings


if __name__ == "__main__":
    run(experiment)
