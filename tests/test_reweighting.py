import numpy as np
import pytest

import l1magic as lm
from truth import KINDS, OTHERS, SEVEN, cached_case, differences


def spikes(seed, k):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((100, 256)), np.zeros(256)
    x[rng.choice(256, k, replace=False)] = rng.standard_normal(k)
    return A, x


@pytest.mark.parametrize("options", [{"offset": 0.1}, {}, {"rule": "atan", "offset": 0.3}])
def test_recovers_more_than_one_solve(options):
    plain = weighted = 0
    for seed in range(20):
        A, x = spikes(seed, 37)
        result = lm.reweighted(lm.l1eq, A, A @ x, **options)
        plain += np.abs(result.rounds[0].x - x).max() < 1e-3
        weighted += np.abs(result.x - x).max() < 1e-3
    assert weighted >= plain + 5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", [s for s in SEVEN + OTHERS if s != "chebyshev"])
def test_a_round_solves_the_weighted_problem(solver, kind):
    case = cached_case(solver)
    result = lm.reweighted(
        getattr(lm, solver), KINDS[kind](case.A), case.b, rounds=1, offset=0.2, **case.arguments
    )
    x = result.rounds[0].x.ravel()
    sizes = np.abs(case.A @ x - case.b if solver == "l1decode" else x)
    if solver.startswith("tv"):
        sizes = np.hypot(*(differences((6, 7), axis) @ x for axis in range(2)))
    case.having(weights=0.2 / (sizes + 0.2)).check(result)
    assert result.iterations == sum(each.iterations for each in result.rounds)


def test_analysis_form_with_a_rule_and_weights_of_the_callers():
    rng = np.random.default_rng(1)
    transform, own = rng.standard_normal((60, 42)), np.r_[0, np.inf, rng.uniform(1, 2, 58)]
    case = cached_case("l1qc").having(transform=transform, weights=own)
    result = lm.reweighted(
        lm.l1qc,
        case.A,
        case.b,
        rounds=1,
        offset=1,
        rule=lambda t, e: (t + e) ** -0.5,
        **case.arguments,
    )
    case.having(weights=own / np.sqrt(np.abs(transform @ result.rounds[0].x) + 1)).check(result)


@pytest.mark.parametrize(
    "options",
    [
        {"anisotropic": True},
        {"channel_axis": -1},
        {"anisotropic": True, "weights": np.ones((6, 7))},
    ],
)
def test_variants_of_total_variation(options):
    case = cached_case("tveq")
    result = lm.reweighted(lm.tveq, case.A, case.b, (6, 7), rounds=2, **options)
    assert result.converged
    assert result.objective < result.rounds[0].objective


def test_adaptive_offset_ignores_units():
    A, x = spikes(3, 45)
    usual = lm.reweighted(lm.l1eq, A, A @ x).x
    np.testing.assert_allclose(
        lm.reweighted(lm.l1eq, 1e5 * A, 1e-4 * A @ x).x * 1e9, usual, atol=1e-8
    )


def test_stops_once_nothing_changes():
    A, x = spikes(0, 10)
    assert len(lm.reweighted(lm.l1eq, A, A @ x, rounds=9).rounds) == 2
    assert len(lm.reweighted(lm.l1eq, A, np.zeros(100)).rounds) == 1
    assert len(lm.reweighted(lm.l1eq, A, A @ x, callback=lambda state: True).rounds) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_debias_is_least_squares_on_the_support(kind):
    case = cached_case("l1dantzig")
    plain = case.solve()
    support = np.abs(plain.x) > 0.05
    expected = np.zeros(42)
    expected[support] = np.linalg.pinv(case.A[:, support]) @ case.b
    A = KINDS[kind](case.A)
    np.testing.assert_allclose(lm.debias(A, case.b, plain, 0.05).x, expected, atol=1e-7)
    result = lm.reweighted(lm.l1dantzig, A, case.b, debias=0.05, **case.arguments)
    np.testing.assert_allclose(result.rounds[0].x, expected, atol=1e-7)


def test_a_debiased_round_counts_both_of_its_solves():
    case = cached_case("l1dantzig")
    plain = case.solve()
    refit = lm.debias(case.A, case.b, plain)
    both = lm.reweighted(lm.l1dantzig, case.A, case.b, rounds=0, debias=np.True_, **case.arguments)
    assert both.iterations == plain.iterations + refit.iterations == both.history[-1].iteration
    assert both.matvecs == plain.matvecs + refit.matvecs


def test_the_identity_as_transform_is_the_plain_problem_in_a_series_too():
    A, x = spikes(0, 5)
    options = {"transform": lm.operators.Identity(256), "method": "active-set"}
    for result in (
        lm.reweighted(lm.l1eq, A, A @ x, **options),
        *lm.solve_many(lm.l1eq, A, [A @ x], **options),
    ):
        np.testing.assert_allclose(result.x, x, atol=1e-9)
