"""Reweighting recovers more spikes from the same data (Candès, Wakin and Boyd, figure 4)."""

import numpy as np

import l1magic as lm
from _common import Findings, Outcome, panels, plot_rates, recovered, run, spikes
from l1magic import sensing

OFFSETS = (0.01, 0.1, 1.0)
ROUNDS = 4


def experiment(quick: bool, trials: int) -> Outcome:
    m, n, sparsities = (25, 64, range(2, 15, 4)) if quick else (100, 256, range(21, 54, 4))
    rng = np.random.default_rng(0)
    wins = np.zeros((len(OFFSETS), ROUNDS + 1, len(sparsities)))
    for i, k in enumerate(sparsities):
        for _ in range(trials):
            A, x = sensing.gaussian(m, n, seed=rng), spikes(rng, n, rng.standard_normal(k))
            for j, offset in enumerate(OFFSETS):
                rounds = lm.reweighted(lm.l1eq, A, A @ x, rounds=ROUNDS, offset=offset).rounds
                # Rounds that were skipped would have repeated the last.
                rounds += rounds[-1:] * (ROUNDS + 1 - len(rounds))
                wins[j, :, i] += [recovered(result.x, x) for result in rounds]
    rates = wins / trials

    figure, (left, right) = panels(1, 2)
    findings: Findings = {"k": sparsities, "plain": rates[0, 0]}
    for axes, title in ((left, "four rounds"), (right, "offset 0.1")):
        axes.set(title=title, xlabel="nonzero entries k")
        plot_rates(axes, sparsities, rates[0, 0], trials, "plain")
    for offset, by_round in zip(OFFSETS, rates, strict=True):
        findings[f"offset {offset}"] = by_round[-1]
        plot_rates(left, sparsities, by_round[-1], trials, f"offset {offset}")
    for count in (1, 2, 4):
        plot_rates(right, sparsities, rates[OFFSETS.index(0.1), count], trials, f"round {count}")
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=100)
