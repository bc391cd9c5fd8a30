"""What must hold of every problem."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from truth import MATRICES, OTHERS, SEVEN, make_case

ALL = SEVEN + OTHERS
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
shapes = st.tuples(st.integers(2, 6), st.integers(2, 6))


def cases(solvers=ALL):
    return st.builds(
        make_case,
        st.sampled_from(solvers),
        st.sampled_from(list(MATRICES)),
        seeds,
        st.booleans(),
        shapes,
    )


def assert_same_optimum(case, first, second, unit=1):
    assert first.converged
    assert second.converged
    assert second.objective / unit == pytest.approx(first.objective, rel=2 * case.tol, abs=1e-11)


@quick
@given(cases(), st.floats(-12, 12), st.floats(-12, 12))
def test_scaling(case, gain, data):
    posed, unit = case.in_units(10**gain, 10**data)
    assert_same_optimum(case, case.solve(), posed.solve(), unit)


@quick
@given(cases(), seeds)
def test_permutation(case, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(case.b)), rng.permutation(case.A.shape[1])
    A = case.A[rows] if case.solver.startswith("tv") else case.A[rows][:, columns]
    assert_same_optimum(case, case.solve(), dataclasses.replace(case, A=A, b=case.b[rows]).solve())


@quick
@given(cases([solver for solver in ALL if solver.startswith("tv")]))
def test_transposition(case):
    shape = case.arguments["shape"]
    A = case.A.reshape(-1, *shape).transpose(0, 2, 1).reshape(case.A.shape)
    assert_same_optimum(case, case.solve(), dataclasses.replace(case, A=A).solve(shape=shape[::-1]))


@quick
@given(cases(), st.sampled_from(["auto", "classic", "interior", "splitting"]), st.integers(1, 40))
@pytest.mark.filterwarnings("ignore::l1magic.ConvergenceWarning")
def test_weak_duality(case, method, steps):
    assert case.solve(method=method, max_iter=steps).lower_bound <= case.optimum * (1 + 1e-7) + 1e-9


@quick
@given(cases(), st.sampled_from(["classic", "interior", "splitting"]))
def test_methods_agree(case, method):
    assert_same_optimum(case, case.solve(), case.solve(method=method))
