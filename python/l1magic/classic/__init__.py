"""The functions of the MATLAB toolbox, with its argument order, defaults and absolute tolerances.

``A`` is a matrix, with ``At`` as ``None`` or ``[]``, or both are functions. Indices start at zero
and images are flattened column by column. The solvers return x as a flat array, and warn with
`ConvergenceWarning` if they cannot prove their tolerance.

Each solver also takes the keywords ``method="auto"``, for the fastest method in place of the
paper's, and ``callback``, ``progress``, ``time_limit``, ``threads`` and ``check_adjoint``.
"""

from ._krylov import cgsolve, symmlq
from ._measurements import A_f, A_fhp, At_f, At_fhp, LineMask
from ._programs import (
    l1dantzig_pd,
    l1decode_pd,
    l1eq_pd,
    l1qc_logbarrier,
    tvdantzig_logbarrier,
    tveq_logbarrier,
    tvqc_logbarrier,
)

__all__ = [
    "A_f",
    "A_fhp",
    "At_f",
    "At_fhp",
    "LineMask",
    "cgsolve",
    "l1dantzig_pd",
    "l1decode_pd",
    "l1eq_pd",
    "l1qc_logbarrier",
    "symmlq",
    "tvdantzig_logbarrier",
    "tveq_logbarrier",
    "tvqc_logbarrier",
]
