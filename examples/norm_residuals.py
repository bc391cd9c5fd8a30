"""The residuals of l1, l2 and l-infinity fits (Shenoy, figure 1 and table 1)."""

import numpy as np

import l1magic as lm
from _common import Findings, Outcome, panels, run


def experiment(quick: bool) -> Outcome:
    n = 32 if quick else 1024
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((2 * n, n)), rng.uniform(-1, 1, 2 * n)
    fits = {"ℓ1": (lm.l1decode, 1), "ℓ2": (lm.least_squares, 2), "ℓ∞": (lm.chebyshev, np.inf)}
    figure, axes = panels(1, 3, (3.1, 2.6))
    findings: Findings = {}
    for panel, (name, (solver, order)) in zip(axes, fits.items(), strict=True):
        residual = A @ solver(A, b).x - b
        sizes = np.abs(residual)
        findings[f"{name}, least norm"] = np.linalg.norm(residual, order)
        findings[f"{name}, residuals at zero"] = np.sum(sizes < 1e-4)
        findings[f"{name}, residuals at the largest size"] = np.sum(sizes > sizes.max() - 1e-4)
        panel.hist(residual, bins=41, range=(-2, 2))
        panel.set(title=name, xlabel="residual")
    # The report's table has these: its linear programs keep SciPy's default bounds.
    for name in ("ℓ1", "ℓ∞"):
        findings[f"{name}, least norm for x ≥ 0"] = fits[name][0](A, b, bounds=(0, None)).objective
    return figure, findings


if __name__ == "__main__":
    run(experiment)
