"""The plots draw the numbers that they were given."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import l1magic as lm

A = np.random.default_rng(0).standard_normal((12, 30))
X = np.zeros(30)
X[[4, 20]] = 2, -1


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_convergence_ends_at_the_certified_gap(ax):
    result = lm.l1eq(A, A @ X, method="interior")
    assert lm.plots.convergence(result, ax=ax) is ax
    assert_allclose(curves(ax)["relative gap"][-1], [result.iterations, max(result.gap, 1e-16)])
    assert ax.get_yscale() == "log"


def test_convergence_joins_rounds(ax):
    result = lm.reweighted(lm.l1qc, A, A @ X, 0.5, rounds=2, method="interior")
    iterations = curves(lm.plots.convergence(result, ax=ax))["relative gap"][:, 0]
    assert (np.diff(iterations) >= 0).all()
    assert iterations[-1] == result.iterations


def test_convergence_of_omp_is_its_residual(ax):
    result = lm.omp(A, A @ X, sparsity=1)
    assert curves(lm.plots.convergence(result, ax=ax))["objective"][-1, 1] == result.objective


def test_sparse_signal_is_stems(ax):
    drawn = curves(lm.plots.signal(lm.l1eq(A, A @ X), X, ax=ax))
    assert_array_equal(drawn["truth"], [[4, 2], [20, -1]])
    assert_allclose(drawn["estimate"], drawn["truth"], atol=1e-5)


def test_dense_complex_signal_is_a_line_of_magnitudes(ax):
    assert_array_equal(curves(lm.plots.signal([3 + 4j, 1, -2], ax=ax))["estimate"][:, 1], [5, 1, 2])


def test_grey_colour_and_volume(ax):
    block = np.arange(60.0).reshape(3, 4, 5)
    lm.plots.image(block[0], limits=(0, 10), ax=ax)
    lm.plots.image(block, ax=ax)
    lm.plots.image(block.T, ax=ax)
    grey, volume, colour = ax.images
    assert_array_equal(grey.get_array(), block[0])
    assert grey.get_clim() == (0, 10)
    assert_array_equal(volume.get_array(), block[1])
    assert_allclose(colour.get_array(), block.T / 59)


def test_without_axes_a_figure_is_made():
    plt.switch_backend("agg")
    figure = lm.plots.signal(np.zeros(5)).figure
    assert figure is plt.gcf()
    plt.close(figure)


def test_errors(monkeypatch):
    with pytest.raises(TypeError, match="result must be a Result"):
        lm.plots.convergence(X)
    with pytest.raises(ValueError, match="truth has 2 entries, but x has 30"):
        lm.plots.signal(X, [1, 2])
    with pytest.raises(ValueError, match="two or three axes"):
        lm.plots.image(X)
    with pytest.raises(ValueError, match="low < high"):
        lm.plots.image(A, limits=(1, 0))
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        lm.plots.signal(X)


@pytest.mark.parametrize(("x", "truth"), [(X + 0j, X), (X, X + 0j)])
def test_a_real_signal_beside_a_complex_one_is_drawn_as_magnitudes_too(ax, x, truth):
    lm.plots.signal(x, truth, ax=ax)
    assert [line.get_ydata().tolist() for line in ax.lines] == [[2, 1], [2, 1]]
