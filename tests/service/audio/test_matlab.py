"""Against SciPy, on the files that MATLAB 4 to 7 wrote for its tests, on both byte orders."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, matlab

from halfbeam_service.audio.matrices.matlab import read_mat

KINDS = ("double", "matrix", "3dmatrix", "minus", "complex", "multi", "struct", "structnest")
KINDS += ("string", "sparse", "structarr", "emptycell")
FOLDER = Path(matlab.__file__).with_name("tests") / "data"


def numbers_in(struct, prefix=""):
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from numbers_in(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            yield prefix + name, value


@pytest.mark.parametrize("kind", KINDS)
def test_finds_the_numbers_that_scipy_finds(kind):
    if not (paths := list(FOLDER.glob(f"test{kind}_[4-7]*.mat"))):
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        ours, theirs = dict(read_mat(path)), dict(numbers_in(loadmat(path, simplify_cells=True)))
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            np.testing.assert_array_equal(ours[name], values)
