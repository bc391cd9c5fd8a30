"""``l1magic demo``, mostly at small sizes."""

import json
import sys

import matplotlib.image
import numpy as np
import pytest

from l1magic._cli import main
from l1magic._demos import DEMOS


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "size", "largest_error"),
    [
        ("l1eq", 512, 1e-5),
        ("l1qc", 512, 0.1),
        ("l1dantzig", 256, 0.1),
        ("l1decode", 32, 1e-5),
        ("tveq", 16, 0.4),
        ("tvqc", 16, 0.4),
        ("tvdantzig", 16, 0.4),
        ("photo", 32, 0.4),
    ],
)
def test_demo_recovers_its_truth(capsys, name, size, largest_error):
    assert main(["demo", name, "--size", str(size), "--no-plot", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["converged"]
    assert report["error"] < min(largest_error, report["baseline_error"])


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("l1eq", (120, 512)),
        ("l1decode", (1024, 256)),
        ("tveq", (301, 1024)),
        ("phantom", (5481, 65536)),
        ("photo", (25001, 65536)),
    ],
)
def test_default_sizes_are_the_toolboxs(name, shape):
    demo = DEMOS[name]
    assert demo.build(demo.size, np.random.default_rng(0)).A.shape == shape


def test_phantom_needs_only_matplotlib(capsys, monkeypatch):
    for module in ("skimage", "skimage.data", "h5py", "pywt", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    assert main(["demo", "phantom", "--size", "48"]) == 0
    lines = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert float(lines["error"]) < 1e-3
    assert float(lines["gap"]) <= 1e-4
    assert "seconds" in lines
    assert matplotlib.image.imread("phantom.png")[..., :3].mean() < 0.5


def test_picture_goes_where_asked(tmp_path):
    assert main(["demo", "l1eq", "--size", "64", "--plot", "spikes.svg"]) == 0
    assert "minimum energy" in (tmp_path / "spikes.svg").read_text()


def test_missing_extra_and_bad_size(capsys, monkeypatch):
    assert main(["demo", "phantom", "--size", "3"]) == 2
    assert "--size must be at least 16" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["demo", "phantom"]) == 2
    assert "[plot]" in capsys.readouterr().err
