"""Reweighted decoding corrects more errors (Candès, Wakin and Boyd, figure 9)."""

import numpy as np

import l1magic as lm
from _common import Outcome, panels, plot_rates, recovered, run
from l1magic import sensing


def experiment(quick: bool, trials: int) -> Outcome:
    m, n = (64, 16) if quick else (512, 128)
    percents = np.array([10, 25, 35, 50]) if quick else np.arange(26, 45, 2)
    rng = np.random.default_rng(0)
    wins = np.zeros((2, percents.size))
    for i, percent in enumerate(percents):
        for _ in range(trials):
            A, x = sensing.gaussian(m, n, seed=rng), rng.standard_normal(n)
            b = A @ x
            b[rng.choice(m, round(m * percent / 100), replace=False)] *= -1
            result = lm.reweighted(lm.l1decode, A, b, offset=0.1 * b.std())
            wins[:, i] += recovered(result.rounds[0].x, x), recovered(result.x, x)

    figure, (axes,) = panels(1, 1, (6, 3.2))
    rates = dict(zip(("plain", "reweighted"), wins / trials, strict=True))
    for name, rate in rates.items():
        plot_rates(axes, percents, rate, trials, name)
    axes.set_xlabel("entries with their sign flipped, %")
    return figure, {"percent": percents, **rates}


if __name__ == "__main__":
    run(experiment, trials=40)
