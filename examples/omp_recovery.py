"""How many Gaussian measurements orthogonal matching pursuit needs."""

import numpy as np

import l1magic as lm
from _common import Findings, Outcome, panels, plot_rates, recovered, run, spikes
from l1magic import sensing


def experiment(quick: bool, trials: int) -> Outcome:
    n, sparsities = (64, (2, 6)) if quick else (256, (4, 12, 20, 28, 36))
    rng = np.random.default_rng(0)
    figure, (axes,) = panels(1, 1, (7, 3.4))
    findings: Findings = {}
    for k in sparsities:
        heights = range(k, min(4 * k + 40, n), 10)
        wins = np.zeros(len(heights))
        for i, m in enumerate(heights):
            for _ in range(trials):
                A, x = sensing.gaussian(m, n, seed=rng), spikes(rng, n, rng.standard_normal(k))
                wins[i] += recovered(lm.omp(A, A @ x, sparsity=k).x, x, within=1e-8)
        findings[f"k = {k}, measurements"] = heights
        findings[f"k = {k}, share recovered"] = wins / trials
        plot_rates(axes, heights, wins / trials, trials, f"k = {k}")
    axes.set_xlabel("measurements m")
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=300)
