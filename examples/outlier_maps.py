"""How many spikes and outliers l1robust separates (Popilka, Setzer and Steidl, figure 1)."""

import itertools

import numpy as np
import scipy.fft

import l1magic as lm
from _common import Array, Findings, Outcome, panels, recovered, run, signs, spikes


def succeeds(rng: np.random.Generator, full: Array, m: int, k: int, outliers: int) -> bool:
    A = full[rng.choice(len(full), m, replace=False)]
    x = spikes(rng, len(full), signs(rng, k) * rng.uniform(0.1, 1, k))
    b = A @ x
    extremes = np.array([b.real.min(), b.real.max()])
    if np.iscomplexobj(b):
        extremes = extremes + 1j * np.array([b.imag.min(), b.imag.max()])
    b += spikes(rng, m, rng.choice(extremes, outliers))
    return recovered(lm.l1robust(A, b, 1.0).x, x, within=1e-4)


def experiment(quick: bool, trials: int) -> Outcome:
    n, heights, counts = (
        (16, (16, 10), range(1, 9, 6)) if quick else (64, (64, 40), range(2, 27, 4))
    )
    transforms = {
        "DCT": scipy.fft.dct(np.eye(n), axis=0, norm="ortho"),
        "DFT": scipy.fft.fft(np.eye(n), axis=0, norm="ortho"),
    }
    rng = np.random.default_rng(0)
    figure, axes = panels(2, 2, (3.6, 3.1))
    findings: Findings = {"spikes or outliers": counts}
    for panel, (name, m) in zip(axes, itertools.product(transforms, heights), strict=True):
        rates = np.zeros((len(counts), len(counts)))
        for (i, outliers), (j, k) in itertools.product(enumerate(counts), repeat=2):
            wins = [succeeds(rng, transforms[name], m, k, outliers) for _ in range(trials)]
            rates[i, j] = np.mean(wins)
        mesh = panel.pcolormesh(counts, counts, rates, vmin=0, vmax=1)
        panel.set(title=f"{name}, {m} rows", xlabel="spikes", ylabel="outliers")
        findings[f"{name}, {m} rows, as many outliers as spikes"] = rates.diagonal()
    figure.colorbar(mesh, ax=axes, label="share recovered")
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=20)
