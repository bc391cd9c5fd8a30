"""Two pulses from 30 measurements, by Gabor analysis (Candès, Wakin and Boyd, figure 11)."""

import numpy as np

import l1magic as lm
from _common import Array, Findings, Outcome, panels, relative_error, run
from l1magic import sensing

TOL = 1e-3  # far below the errors of recovery


def two_pulses(n: int) -> Array:
    """Neither is an atom of the frame. The paper does not give its own."""
    t = np.arange(n)
    first = np.exp(-0.5 * ((t / n - 0.27) / 0.09) ** 2) * np.cos(0.9 * t)
    second = np.exp(-0.5 * ((t / n - 0.7) / 0.12) ** 2) * np.cos(0.37 * t + 1)
    return np.asarray(first + 0.8 * second)


def experiment(quick: bool, trials: int) -> Outcome:
    m, n, rounds = (24, 64, 2) if quick else (30, 512, 7)
    x, frame = two_pulses(n), lm.operators.Gabor(n, [n // 4, n // 2, n], overlap=4)
    rng = np.random.default_rng(0)
    matrices = [sensing.bernoulli(m, n, seed=rng) for _ in range(trials)]
    results = [
        lm.reweighted(lm.l1eq, A, A @ x, transform=frame, rounds=rounds, tol=TOL) for A in matrices
    ]
    errors = [[relative_error(each.x, x) for each in result.rounds] for result in results]

    median = np.argsort([by_round[-1] for by_round in errors])[trials // 2]
    A, result = matrices[median], results[median]
    atoms = (frame @ A.T).conj().T  # A Ψᴴ
    estimates = {
        "synthesis": (frame.H @ lm.l1eq(atoms, A @ x, tol=TOL).x).real,
        "analysis": result.rounds[0].x,
        "reweighted analysis": result.x,
    }
    figure, axes = panels(2, 2, (4.7, 2.4))
    findings: Findings = {f"trial {i}, error by round": row for i, row in enumerate(errors)}
    for panel, (name, estimate) in zip(axes, estimates.items(), strict=False):
        findings[name] = relative_error(estimate, x)
        panel.plot(x, color="silver", linewidth=2)
        panel.plot(estimate, color="C3", linewidth=0.6)
        panel.set_title(f"{name}: error {findings[name]:.2g}")
    for i, by_round in enumerate(errors):
        axes[-1].semilogy(by_round, ".-", color="C3" if i == median else "silver")
    axes[-1].set(title="each matrix", xlabel="round", ylabel="error")
    return figure, findings


if __name__ == "__main__":
    run(experiment, trials=5)
