"""Identities over time, on frames whose motion is prescribed."""

import lattices
import numpy as np
import pandas as pd
import pytest

import mpfc
from mpfc import initial
from mpfc.analysis import find_atoms, track

GRID = initial.fitted_grid((20, 10), laplacian="spectral")
WIDTH, HEIGHT = GRID.size


def dipole(first, second):
    centres = [(first % WIDTH, 30), (second % WIDTH, 90)]
    return initial.dipole(GRID, 0.27, 0.25, centres=centres, laplacian="spectral")


@pytest.mark.parametrize("rate", [0, 0.002])
def test_dislocations_cross_a_periodic_edge_of_a_box_that_is_stretched(rate):
    times = np.array([0, 2, 4, 7, 9, 12.0])
    start = dipole(120, 110)
    grids = [mpfc.Grid(GRID.shape, (WIDTH * (1 + rate * t), HEIGHT)) for t in times]
    fields = [np.roll(start, round(5 * t), axis=0) for t in times]
    table = pd.DataFrame(track(zip(times, grids, fields, strict=True)).dislocations)
    assert table.groupby("id").size().tolist() == [6, 6]
    assert not table[["appears", "vanishes"]].any(axis=None)
    speeds = 5 * GRID.spacing[0] * (1 + rate * times)
    for _, path in table.groupby("id"):
        assert path.x.iloc[-1] < 40
        np.testing.assert_allclose(path.velocity_x, [np.nan, *speeds[1:]], rtol=0.01)
        expected = path.x.iloc[0] * (1 + rate * times) + speeds * times
        np.testing.assert_allclose(path.path_x, expected, atol=0.1)


def test_opposite_dislocations_pass_each_other_and_then_vanish():
    perfect = initial.crystal(GRID, 0.27, 0.25, laplacian="spectral")
    fields = [perfect, *(dipole(60 + 3 * n, 75 - 2 * n) for n in range(6)), perfect]
    table = pd.DataFrame(
        track([(GRID, phi) for phi in fields], times=np.arange(8) / 2).dislocations
    )
    assert table.frame[table.appears].tolist() == [1, 1]
    assert table.frame[table.vanishes].tolist() == [6, 6]
    velocities = table.groupby(table.burgers_x > 0).velocity_x.mean()
    assert velocities.tolist() == pytest.approx([-4, 6], abs=0.2)


def test_a_grain_shrinks_turns_and_crosses_an_edge():
    grid = initial.fitted_grid((24, 14))
    radii, angles = 50 - 4.0 * np.arange(7), 24 + 2.0 * np.arange(7)
    fields = [
        initial.embedded_grain(
            grid, 0.27, 0.25, angle, radius=radius, centre=((150 + 6 * n) % grid.size[0], 80)
        )
        for n, (radius, angle) in enumerate(zip(radii, angles, strict=True))
    ]
    tracks = track(find_atoms(grid, phi) for phi in [*fields, initial.crystal(grid, 0.27, 0.25)])
    matrix, grain = (rows for _, rows in pd.DataFrame(tracks.grains).groupby("id"))
    assert (len(matrix), grain.vanishes.tolist()) == (8, [False] * 6 + [True])
    np.testing.assert_allclose(grain.rotation, angles - 24, atol=0.5)
    np.testing.assert_allclose(grain["size"] / 2, radii, atol=1.5)
    np.testing.assert_allclose(grain.area, np.pi * grain["size"] ** 2 / 4)
    np.testing.assert_allclose(grain.path_x, 150 + 6 * np.arange(7), atol=2)


def test_grains_keep_their_ids_when_their_ranks_change():
    grid, angles = mpfc.Grid((256, 128), (200, 100)), [-20, 0, 20]
    frames = [
        (
            grid,
            initial.voronoi(
                grid, 0.27, 0.25, centres=[(10, 50), (x, 50), (x + 60, 50)], orientations=angles
            ),
        )
        for x in (50, 65, 80, 95, 110)
    ]
    table = pd.DataFrame(track(frames).grains)
    assert table.id[:3].tolist() != table.id[-3:].tolist()
    assert table.groupby("id").orientation.agg(np.ptp).tolist() == pytest.approx([0] * 3, abs=0.5)


def test_frames_that_cannot_be_counted_warn_and_have_no_rows():
    stripes = initial.crystal(GRID, 0, 0.25, lattice="stripes")
    with pytest.warns(mpfc.AccuracyWarning, match="some frames have no rows"):
        tracks = track([(GRID, stripes), (GRID, dipole(9, 9)), (GRID, 0 * stripes)])
    assert tracks.grains["frame"].tolist() == [1]
    assert repr(tracks) == "<Tracks: 1 grains and 2 dislocations in 3 frames>"


ATOMS = mpfc.analysis.Atoms(lattices.box(4, 2), lattices.sites(4, 2))


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        ([], {}, "frames is empty"),
        ("runs/grains", {}, r"must be mpfc.Run\(folder\)"),
        ([np.zeros((4, 4))], {}, "each frame must be"),
        ([(1, ATOMS), (1, ATOMS)], {}, "times must rise"),
        ([ATOMS, ATOMS], {"times": [0]}, "too few"),
        ([ATOMS], {"reach": 0}, "reach must be greater than 0"),
        ([ATOMS, mpfc.analysis.Atoms(mpfc.Grid(4, 4), [[1]])], {}, "share their boundaries"),
    ],
)
def test_bad_frames(frames, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        track(frames, **options)


def test_a_grain_has_no_centre_along_an_axis_that_it_spans():
    grid = mpfc.Grid((192, 128), (150, 104.6))
    start = initial.bicrystal(grid, 0.285, 0.25, misorientation=12)
    grains = track((grid, np.roll(start, 8 * n, axis=0)) for n in range(3)).grains
    assert np.isnan([grains["y"], grains["path_y"], grains["velocity_y"]]).all()
    assert np.sort((grains["x"][:2] + 10) % 150) == pytest.approx([10, 85], abs=2)
    assert grains["velocity_x"][2:] == pytest.approx([8 * grid.spacing[0]] * 4, abs=1e-3)
