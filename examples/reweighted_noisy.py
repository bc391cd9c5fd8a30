"""Reweighting on compressible and noisy signals (Candès, Wakin and Boyd, figures 5 and 6)."""

import numpy as np

import l1magic as lm
from _common import Array, Findings, Outcome, panels, relative_error, run, signs, spikes
from l1magic import sensing


def signal(rng: np.random.Generator, n: int, kind: str | float) -> Array:
    if isinstance(kind, str):
        k = 38 * n // 256
        return spikes(rng, n, rng.standard_normal(k) if kind == "Gaussian" else signs(rng, k))
    return spikes(rng, n, signs(rng, n) * np.arange(1, n + 1) ** (-1 / kind))


def error_ratio(rng: np.random.Generator, x: Array, noisy: bool) -> float:
    """The error after reweighting over the error before."""
    m = x.size // 2
    A = sensing.gaussian(m, x.size, normalize=noisy, seed=rng)
    b = A @ x
    if noisy:
        noise = rng.standard_normal(m)
        sigma = float(0.2 * np.linalg.norm(b) / np.linalg.norm(noise))
        offset = sigma * np.abs(A.T @ rng.standard_normal((m, 10))).max()
        epsilon = lm.noise_epsilon(sigma, m)
        result = lm.reweighted(lm.l1qc, A, b + sigma * noise, epsilon, rounds=9, offset=offset)
    else:
        result = lm.reweighted(lm.l1eq, A, b)
    return relative_error(result.x, x) / relative_error(result.rounds[0].x, x)


def experiment(quick: bool, trials: int) -> Outcome:
    n = 64 if quick else 256
    rng = np.random.default_rng(0)
    cases: list[tuple[str | float, bool]] = [(0.4, False), (0.7, False), ("Gaussian", True)]
    cases += [(0.4, True), (0.7, True), ("±1", True)]
    figure, axes = panels(2, 3, (3.1, 2.3))
    findings: Findings = {}
    for panel, (kind, noisy) in zip(axes, cases, strict=True):
        ratios = [error_ratio(rng, signal(rng, n, kind), noisy) for _ in range(trials)]
        title = f"{kind} spikes" if isinstance(kind, str) else f"p = {kind}"
        title += ", noisy" if noisy else ", exact"
        panel.hist(ratios, bins=20, range=(min(*ratios, 0.3), max(*ratios, 1.3)))
        panel.axvline(1, color="black", linewidth=1)
        panel.set(title=title, xlabel="error ratio")
        findings[f"{title} (5%, median, 95%)"] = np.percentile(ratios, [5, 50, 95])
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=100)
