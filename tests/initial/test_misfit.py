"""The warning for a crystal that has to be strained to fit its box."""

import ast
import re

import numpy as np
import pytest

import mpfc
from mpfc import initial

MODEL = mpfc.Model(0.25)


def advice(make, grid):
    """Return the strain that the warning gives, and the box that it suggests."""
    with pytest.warns(mpfc.AccuracyWarning, match="to fit the box") as caught:
        make(grid)
    pattern = r"strained by ([\d.]+)%.*shape=(\[.*\]) and size=(\[.*\])"
    strain, shape, size = map(ast.literal_eval, re.search(pattern, str(caught[0].message)).groups())
    return strain / 100, mpfc.Grid(shape, size, grid.boundary, laplacian=grid.laplacian)


@pytest.mark.parametrize("given", [{"epsilon": 0.25}, {"model": MODEL}])
@pytest.mark.parametrize("strain", [-0.02, 0.008, 0.03])
def test_a_stretched_box_is_announced_with_its_strain(given, strain):
    fitted = initial.fitted_grid((6, 4), model=MODEL, mean=0.285, laplacian="spectral")
    grid = mpfc.Grid(fitted.shape, np.multiply(fitted.size, (1 + strain, 1)), laplacian="spectral")
    found, better = advice(lambda grid: initial.crystal(grid, 0.285, **given), grid)
    assert found == pytest.approx(abs(strain), abs=6e-4)
    assert better.size == pytest.approx(fitted.size, rel=1e-4)


@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize(
    "make",
    [
        lambda grid: initial.crystal(grid, 0.285, 0.25),
        lambda grid: initial.slab(grid, 0.318, model=MODEL),
        lambda grid: initial.wave(grid, 0.285, 0.25, displacement=(0, 0.1), periods=(1, 0)),
        lambda grid: initial.dipole(grid, 0.285, 0.25),
        lambda grid: initial.embedded_grain(grid, 0.285, model=MODEL),
    ],
)
def test_the_suggested_box_fits(make, boundary, laplacian):
    _, better = advice(make, mpfc.Grid((64, 64), (48.7, 52), boundary, laplacian=laplacian))
    assert make(better).shape == better.shape  # and a warning would be an error


@pytest.mark.parametrize("angle", [5, 17])
def test_a_slab_in_the_suggested_box_keeps_its_angle(angle):
    def make(grid):
        return initial.slab(grid, 0.318, model=MODEL, orientation=angle)

    _, better = advice(make, mpfc.Grid((112, 160), (101.6, 150), laplacian="spectral"))
    atoms = mpfc.analysis.find_atoms(*mpfc.relax(better, MODEL, make(better), tol=1e-5))
    assert np.nanmedian(atoms.orientations()) == pytest.approx(angle, abs=0.3)


def test_a_bicrystal_must_fit_along_its_boundary():
    def make(grid):
        return initial.bicrystal(grid, 0.27, 0.25, misorientation=8)

    fitting = mpfc.Grid((384, 256), (300, 208))
    make(fitting)
    strain, better = advice(make, mpfc.Grid((384, 256), (300, 212)))
    assert strain == pytest.approx(212 / 208 - 1, abs=0.003)
    make(better)


@pytest.mark.parametrize(("lattice", "mean"), [("stripes", 0), ("triangular", 0.28), ("bcc", 0.3)])
@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
def test_a_fitted_grid_is_not_warned_about(lattice, mean, laplacian):
    grid = initial.fitted_grid(2, lattice=lattice, laplacian=laplacian)
    assert initial.crystal(grid, mean, 0.3, lattice=lattice).mean() == pytest.approx(mean)
