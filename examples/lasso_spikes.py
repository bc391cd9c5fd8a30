"""Ten spikes from 60 measurements, by the lasso and by minimum energy (Shenoy, figures 3, 4)."""

import numpy as np

import l1magic as lm
from _common import Array, Outcome, panels, relative_error, run, signs, spikes
from l1magic import sensing


def experiment(quick: bool) -> Outcome:
    m, n, k = (30, 64, 4) if quick else (60, 256, 10)
    rng = np.random.default_rng(0)
    A, x = sensing.gaussian(m, n, seed=rng), spikes(rng, n, signs(rng, k))
    b, largest = A @ x, lm.lambda_max(A, A @ x)
    sparse, shortest = lm.lasso(A, b, 0.01 * largest), lm.min_energy(A, b)
    path = lm.lasso_path(A, b, count=20, ratio=1e-4)

    figure, (left, right) = panels(1, 2)
    left.plot(shortest.x, color="C2", linewidth=0.7, label="minimum energy")
    left.vlines(range(n), 0, sparse.x, color="C3", label="lasso")
    left.plot(np.flatnonzero(x), x[x != 0], "k.", label="truth")
    left.legend(loc="upper center", ncols=3, fontsize=8)
    left.set(xlabel="entry", ylim=(-1.2, 1.45))
    right.loglog(path.lams / largest, [relative_error(each, x) for each in path.x], ".-")
    right.set(xlabel="lam / lambda_max", ylabel="relative error")

    def objective(z: Array) -> float:
        return float(np.sum((A @ z - b) ** 2) / 2 + 0.01 * largest * np.abs(z).sum())

    return figure, {
        "error (lasso, minimum energy)": [relative_error(z, x) for z in (sparse.x, shortest.x)],
        "objective over the truth's (lasso, minimum energy)": [
            objective(z) / objective(x) for z in (sparse.x, shortest.x)
        ],
    }


if __name__ == "__main__":
    run(experiment)
