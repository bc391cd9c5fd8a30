"""The rows of the benchmark: a problem and those that l1magic is compared with on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import peers
import problems
from peers import CELER, CLARABEL, HIGHS, LARS, SKLEARN_LASSO, SKLEARN_OMP, SPAMS, SPGL1, Peer
from problems import Instance


class Row(NamedTuple):
    maker: Callable[..., Instance]
    arguments: tuple[object, ...]
    peers: tuple[Peer, ...]  # fastest first
    toolbox: tuple[float, ...] | None = None  # the settings of the original's example
    peer_count: int = 1  # how many peers run unless all are asked for

    def make(self, seed: int = 0) -> Instance:
        return self.maker(np.random.default_rng(seed), *self.arguments)


_ROBUST = tuple(map(peers.as_basis_pursuit, (LARS, SPAMS, SPGL1)))
_TV_SMALL = (peers.pyproximal(400), CLARABEL)

ROWS = {
    # The sizes and parameters of the toolbox's nine examples.
    "l1eq-small": Row(problems.spikes_small, ("l1eq",), (SPAMS, LARS, SPGL1, HIGHS), (1e-3,)),
    "l1qc-small": Row(problems.spikes_small, ("l1qc",), (SPAMS, SPGL1, CLARABEL), (1e-3,)),
    "l1dantzig-small": Row(problems.spikes_small, ("l1dantzig",), (HIGHS, CLARABEL), (5e-2,)),
    "l1decode-small": Row(
        problems.corrupted_codeword, (1024, 256), (peers.quantreg("fn"), HIGHS), (1e-4, 30)
    ),
    "tveq-small": Row(problems.photograph_small, ("tveq",), _TV_SMALL, (1e-3, 5, 1e-8, 200)),
    "tvqc-small": Row(problems.photograph_small, ("tvqc",), _TV_SMALL, (1e-3, 5, 1e-8, 200)),
    "tvdantzig-small": Row(
        problems.photograph_small, ("tvdantzig",), (CLARABEL,), (1e-3, 5, 1e-8, 1500)
    ),
    "tveq-phantom": Row(
        problems.radial_phantom, (256, 22), (peers.pyproximal(160),), (0.1, 2, 1e-8, 600)
    ),
    "tvqc-photo": Row(
        problems.photograph_quantised, ("tvqc", 256, 25_000), (peers.pyproximal(15_000),), (0.1, 5)
    ),
    # Larger problems.
    "l1eq-dense": Row(problems.spikes_dense, ("l1eq", 1000, 4000, 200), (LARS, SPGL1, SPAMS)),
    "l1eq-hard": Row(problems.spikes_dense, ("l1eq", 1000, 4000, 400), (LARS, SPAMS, SPGL1)),
    "l1qc-dense": Row(problems.spikes_dense, ("l1qc", 1000, 4000, 200), (SPGL1, SPAMS)),
    "l1dantzig-dense": Row(problems.spikes_dense, ("l1dantzig", 500, 2000, 50), (HIGHS,)),
    "l1decode-tall": Row(
        problems.regression, ("l1decode", 100_000, 50), (peers.quantreg("pfn"), HIGHS)
    ),
    "l1eq-dct": Row(problems.spikes_dct, ("l1eq", 2**18), (SPGL1,)),
    "l1qc-dct": Row(problems.spikes_dct, ("l1qc", 2**18), (SPGL1,)),
    "tvdantzig-photo": Row(problems.photograph_quantised, ("tvdantzig", 128, 6000), (), (0.1, 5)),
    "lasso-dense": Row(
        problems.correlated_lasso, (1000, 10_000, 100), (CELER, SKLEARN_LASSO, SPAMS)
    ),
    "chebyshev-dense": Row(problems.regression, ("chebyshev", 1024, 512), (HIGHS,)),
    # Beyond the toolbox.
    "tveq-10-lines": Row(problems.radial_phantom, (256, 10), (peers.pyproximal(15),)),
    "l1qc-complex": Row(problems.spikes_complex, (500, 2000, 100), (SPGL1,)),
    "l1robust-dense": Row(problems.spikes_with_outliers, (500, 2000, 50), _ROBUST),
    "omp-small": Row(problems.spikes_greedy, (120, 512, 20), (SPAMS, SKLEARN_OMP), peer_count=2),
    "omp-large": Row(problems.spikes_greedy, (1000, 4000, 200), (SKLEARN_OMP, SPAMS), peer_count=2),
    "l1eq-batch": Row(problems.spikes_batch, (1000,), (SPAMS,)),
}
