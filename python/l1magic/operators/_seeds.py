"""The `seed` argument of whatever is drawn at random."""

from typing import TypeAlias

import numpy as np

from .. import _checks

Seed: TypeAlias = "int | np.random.Generator | None"


def generator(seed: Seed) -> "np.random.Generator":
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(_checks.count(seed, "seed", least=0))
