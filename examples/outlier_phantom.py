"""The phantom from DCT samples with 16 outliers (Popilka, Setzer and Steidl, figures 3 and 4)."""

import numpy as np

import l1magic as lm
from _common import Findings, Outcome, run, show_images, spikes

# Noise deviation, lam and alpha. docs/reproductions.md relates them to the paper's parameters.
CASES = (
    (0.001, 0.003 / 0.04, 0.04),
    (0.001, 1 / 5, 0),
    (0.01, 0.003 / 0.03, 0.03),
    (0.01, 1 / 6, 0),
)


def experiment(quick: bool) -> Outcome:
    n, m, outliers = (24, 18, 3) if quick else (64, 40, 16)
    image = lm.data.phantom(n)
    rng = np.random.default_rng(0)
    images = {}
    findings: Findings = {"norm of the phantom's mean": n * image.mean()}
    # Random rows measure the mean only if both factors draw row 0, and TV cannot supply it.
    for first, label in ((0, "with mean"), (1, "without mean")):
        rows = [[first, *rng.choice(range(2, n), m - 1, replace=False)] for _ in range(2)]
        A = lm.operators.kron(*(lm.operators.PartialDCT(n, each) for each in rows))
        clean = A @ image.ravel()
        corrupted = clean + spikes(rng, clean.size, rng.choice([min(clean), max(clean)], outliers))
        for sigma, lam, alpha in CASES:
            b = corrupted + sigma * rng.standard_normal(clean.size)
            x = lm.tvrobust(A, b, image.shape, lam, alpha).x
            name = f"{label}, σ {sigma}, α {alpha}"
            levelled = x - x.mean() + image.mean()
            findings[name] = np.linalg.norm(x - image), np.linalg.norm(levelled - image)
            images["{}\nerror {:.2f}; levelled {:.2f}".format(name, *findings[name])] = levelled
    return show_images(images, rows=2), findings


if __name__ == "__main__":
    run(experiment)
