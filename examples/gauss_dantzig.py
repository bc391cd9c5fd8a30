"""The reweighted Gauss-Dantzig selector (Candès, Wakin and Boyd, figure 8 and table 1)."""

import numpy as np

import l1magic as lm
from _common import Findings, Outcome, panels, run, signs, spikes
from l1magic import sensing

NOISE_DRAWS = 100  # behind epsilon; the paper says "several"


def experiment(quick: bool, trials: int) -> Outcome:
    m, n, k = (36, 96, 4) if quick else (72, 256, 8)
    sigma = np.sqrt(k / m) / 3
    rng = np.random.default_rng(0)
    scores = np.zeros((2, 3, trials))
    for trial in range(trials):
        A = sensing.gaussian(m, n, normalize=True, seed=rng)
        x = spikes(rng, n, signs(rng, k) * (1 + np.abs(rng.standard_normal(k))))
        b = A @ x + sigma * rng.standard_normal(m)
        epsilon = sigma * np.abs(A.T @ rng.standard_normal((m, NOISE_DRAWS))).max()
        result = lm.reweighted(lm.l1dantzig, A, b, epsilon, offset=0.1, debias=sigma / 4)
        for i, estimate in enumerate((result.rounds[0].x, result.x)):
            loss = np.sum((estimate - x) ** 2) / np.minimum(x**2, sigma**2).sum()
            found = estimate != 0
            scores[i, :, trial] = loss, found[x == 0].sum(), found[x != 0].sum()

    figure, axes = panels(1, 2, (4.5, 2.8))
    findings: Findings = {}
    for panel, name, score in zip(axes, ("plain", "reweighted"), scores, strict=True):
        panel.hist(score[0], bins=40, range=(0, 20))
        panel.set(title=name, xlabel="ρ², the squared error over the ideal")
        findings[f"{name}, median ρ²"] = np.median(score[0])
        labels = "ρ²", "false positives", "correct detections"
        for label, values in zip(labels, score, strict=True):
            error = values.std() / np.sqrt(trials)
            findings[f"{name}, {label} (mean, standard error)"] = values.mean(), error
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=1000)
