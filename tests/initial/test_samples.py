"""An embedded grain, and holes."""

from functools import partial

import numpy as np
import pytest

import mpfc
from mpfc import analysis, initial

GRID = initial.fitted_grid((24, 14))


@pytest.mark.parametrize("given", [{"epsilon": 0.25}, {"model": mpfc.Model(0.25)}])
@pytest.mark.parametrize("centre", [None, (10, 20)])
def test_an_embedded_grain_has_its_size_and_its_angle(given, centre):
    phi = initial.embedded_grain(GRID, 0.27, misorientation=20, radius=40, centre=centre, **given)
    assert phi.mean() == pytest.approx(0.27, abs=1e-14)
    atoms = analysis.find_atoms(GRID, phi)
    grains = atoms.grains()
    assert sorted(grains.orientations) == pytest.approx([0, 20], abs=0.7)
    inner = np.count_nonzero(grains.labels == np.argmax(grains.orientations))
    assert inner / len(atoms) == pytest.approx(np.pi * 40**2 / np.prod(GRID.size), rel=0.2)


def test_a_grain_that_is_not_turned_is_the_crystal_and_a_cylinder_runs_through():
    grid = initial.fitted_grid((5, 5, 2), lattice="bcc")
    crystal = initial.crystal(grid, 0.3, 0.3)
    same = initial.embedded_grain(grid, 0.3, 0.3, 0, radius=5, centre=(20, 17, 6))
    np.testing.assert_allclose(same, crystal, atol=1e-12)
    rod = initial.embedded_grain(grid, 0.3, 0.3, 15, radius=12, centre=(20, 17))
    np.testing.assert_allclose(rod, np.roll(rod, grid.shape[2] // 2, 2), atol=1e-12)
    assert abs(rod - crystal).max() > 0.5


def test_holes_hold_liquid_and_leave_the_rest():
    crystal, (x, y) = initial.crystal(GRID, 0.27, 0.25), GRID.coordinates()
    x = np.minimum(x, GRID.size[0] - x)  # both cross the periodic edge
    cuts = [
        (partial(initial.void, GRID, crystal, 25, centre=(0, 80)), 25 - np.hypot(x, y - 80)),
        (
            partial(initial.notch, GRID, crystal, (0, 30), (0, 90), 40),
            20 - np.hypot(x, y - np.clip(y, 30, 90)),
        ),
    ]
    for cut, depth in cuts:
        assert cut().mean() == pytest.approx(0.27, abs=1e-14)
        np.testing.assert_allclose(cut(liquid=0.33)[depth > 10], 0.33, atol=1e-4)
        np.testing.assert_allclose(cut(liquid=0.33)[depth < -10], crystal[depth < -10], atol=1e-4)


@pytest.mark.parametrize(("mean", "liquid", "lasts"), [(0.3, 0.36, True), (0.27, None, False)])
def test_a_void_lasts_only_within_the_range_of_coexistence(mean, liquid, lasts):
    model, options = mpfc.Model(0.25, 0.2), {"laplacian": "spectral"}
    grid = initial.fitted_grid((20, 12), model=model, mean=mean, **options)
    crystal = initial.crystal(grid, mean, model=model, **options)
    phi = initial.void(grid, crystal, 35, liquid=liquid)
    hole = 1 - analysis.solid_fraction(grid, mpfc.relax(grid, model, phi, tol=1e-5, **options).phi)
    assert hole > 0.1 if lasts else hole == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda phi: initial.void(GRID, phi, 100), "radius must be below"),
        (lambda phi: initial.void(GRID, phi, 5, centre=(1, 2, 3)), "centre must be a point in"),
        (lambda phi: initial.void(GRID, phi.T, 5), "looks transposed"),
        (lambda phi: initial.notch(GRID, phi, (0, 5), (-9, 5), 4), r"end must be a point \(x, y\)"),
        (lambda phi: initial.embedded_grain(mpfc.Grid(9, 9), 0.2, 0.25), "two or three axes"),
    ],
)
def test_a_sample_that_does_not_fit_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make(np.zeros(GRID.shape))
