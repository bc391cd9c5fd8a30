"""scikit-learn regressors. They need the ``sklearn`` extra.

As in scikit-learn, `alpha` and `sigma` are per sample, so one value suits folds of any size.
"""

from . import _errors

_errors.import_extra("sklearn", "sklearn")

from ._estimators import (  # noqa: E402
    BasisPursuitDenoise,
    DantzigSelector,
    LADRegressor,
    ReweightedLasso,
)

__all__ = ["BasisPursuitDenoise", "DantzigSelector", "LADRegressor", "ReweightedLasso"]
