"""The command mpfc analyze."""

import csv
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from cases import invoke, run
from PIL import Image

import mpfc
from mpfc._run import report


def rows(folder):
    with (Path(folder) / "analysis.csv").open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


@pytest.mark.slow
def test_a_run_that_melts(case, no_summary):
    Path("melt.toml").write_text(
        "grid.cells = [6, 4]\nmodel.epsilon = -0.5\ntime = {end = 60, dt = 1}\noutput.every = 30\n"
        'initial = {kind = "crystal", mean = 0.25, epsilon = 0.3}'
    )
    assert invoke("run", "melt.toml", "--out", "melt").exit_code == 0
    assert invoke("analyze", "melt").exit_code == 0
    first, _, last = rows("melt")
    size = np.sqrt(4 / np.pi * np.prod(mpfc.Run("melt").grid.size))
    assert list(first.values()) == pytest.approx([0, 48, 1, 1, size, 0], rel=1e-3)
    assert last == dict.fromkeys(first, 0) | {"time": 60}
    frames = ase.io.read("melt/atoms.xyz", ":")
    assert [(len(frame), frame.info["Time"]) for frame in frames] == [(48, 0), (0, 30), (0, 60)]
    assert Path("melt/microstructure.png").stat().st_size > 10_000
    assert invoke("analyze", "melt/checkpoint.h5", "--out", "last").exit_code == 0
    assert rows("last") == [last]


@pytest.mark.parametrize(("cells", "atoms"), [((5,), 5), ((5, 3), 30), ((2, 3, 2), 24)])
def test_a_bare_array(case, cells, atoms):
    grid = mpfc.initial.fitted_grid(cells)
    np.save("field.npy", mpfc.initial.crystal(grid, -0.25, 0.3))
    assert invoke("analyze", "field.npy", "--size", ",".join(map(str, grid.size))).exit_code == 0
    assert rows("field-analysis")[0]["atoms"] == atoms


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "does not exist"),
        (["."], "holds no run"),
        (["field.npy"], "give --size"),
        (["field.npy", "--size", "wide"], "128,64"),
        (["field.npy", "--size", "1,2,3"], "each of 2 axes"),
        (["field.npy", "--size", "9", "--boundary", "neuman"], "did you mean 'neumann'"),
        (["small.toml", "--size", "9"], "small.toml"),
    ],
)
def test_refusals(case, arguments, cause):
    np.save("field.npy", np.zeros((4, 5)))
    result = invoke("analyze", *arguments)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_an_image_in_other_units_gets_a_hint_and_can_name_its_peaks(case):
    grid = mpfc.initial.fitted_grid((7, 4))
    np.save("image.npy", 1 + mpfc.initial.crystal(grid, -0.25, 0.3))
    hint = invoke("analyze", "image.npy", "--size", 1).stderr.split()[-1]
    assert invoke("analyze", "image.npy", "--size", hint, "--peaks", "maxima").stderr == ""
    assert rows("image-analysis")[0]["atoms"] == 56


def test_the_grids_lattice_is_the_crystals(case):
    settings = {"grid": {"cells": [2, 1, 1], "lattice": "triangular"}}
    settings["initial"] = {"kind": "crystal", "mean": 0.25}
    assert np.ptp(mpfc.load_case(case, overrides=settings).solver.phi, axis=2).max() < 1e-12


@pytest.mark.slow
def test_the_tables_and_pictures_of_a_run(case, no_summary):
    settings = "time.end=60", "output.every=20", "grid.shape=[192, 192]", "grid.size=150"
    folder = run("coarsening", "out", *settings, "initial.centres=4")._folder
    said = invoke("analyze", "out").stdout.splitlines()
    assert [Path(line).name for line in said[1:]] == [
        "analysis.csv", "atoms.xyz", "microstructure.png", "grains.csv", "dislocations.csv",
        "grain-sizes.png", "grain-growth.png", "dislocation-paths.png", "grains.gif",
    ]  # fmt: skip
    tracks, totals = mpfc.analysis.track(mpfc.Run(folder)), pd.read_csv(folder / "analysis.csv")
    for name in ("grains", "dislocations"):
        table = pd.read_csv(folder / f"{name}.csv")
        pd.testing.assert_frame_equal(table, pd.DataFrame(getattr(tracks, name)))
        assert table.groupby("time").size().tolist() == totals[name].tolist()
    with Image.open(folder / "grains.gif") as movie:
        assert movie.n_frames == 4
    assert invoke("analyze", "out", "--frame", 0).exit_code == 0
    assert not (folder / "grains.gif").exists()


@pytest.mark.filterwarnings("ignore:to fit the box")
def test_stripes_get_no_count(case):
    grid = mpfc.Grid((64, 64), 16 * np.pi)
    np.save("field.npy", mpfc.initial.crystal(grid, 0, 0.25, lattice="stripes"))
    said = invoke("analyze", "field.npy", "--size", 16 * np.pi).stdout
    assert "0 atoms; 100% solid; no grains or dislocations can be counted in stripes" in said
    assert np.isnan(rows("field-analysis")[0]["grains"])


def analysed_series(folder, frames):
    report.write(frames, len(frames), Path(folder))
    return ase.io.read(Path(folder, "atoms.xyz"), ":")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*OVITO.*PyPI")
def test_ovito_finds_the_displacements_of_exported_atoms(tmp_path):
    from ovito.io import import_file
    from ovito.modifiers import CalculateDisplacementsModifier

    grid = mpfc.initial.fitted_grid((6, 4))
    phi = mpfc.initial.crystal(grid, 0.285, 0.25)
    # Each frame moves the crystal by 3/8 of a spacing, so that atoms cross the edge and each other.
    analysed_series(tmp_path, [(n, grid, np.roll(phi, -3 * n, axis=0)) for n in range(4)])
    pipeline = import_file(tmp_path / "atoms.xyz")
    pipeline.modifiers.append(CalculateDisplacementsModifier())
    moves = np.array(pipeline.compute(3).particles["Displacement"])
    np.testing.assert_allclose(moves, [[-9 * grid.spacing[0], 0, 0]] * 48, atol=1e-5)


@pytest.mark.slow
def test_exported_frames_share_their_columns_and_the_grain_ids_of_the_table(tmp_path):
    grid = mpfc.Grid((192, 96), (150, 75))

    def seeds(*radii):
        pairs = zip([(38, 38), (112, 38)], [0, 20], radii, strict=True)
        return 0.285 + sum(
            mpfc.initial.seeds(grid, 0.285, 0.25, centres=[at], orientations=[turn], radius=radius)
            - 0.285
            for at, turn, radius in pairs
        )

    stripes = np.cos(2 * np.pi * 24 * grid.coordinates()[0] / 150)
    fields = [seeds(30, 22), seeds(22, 30), stripes, seeds(30, 22)]
    frames = analysed_series(tmp_path, [(n, grid, phi) for n, phi in enumerate(fields)])
    assert all(frame.arrays.keys() == frames[0].arrays.keys() for frame in frames)
    table = pd.read_csv(tmp_path / "grains.csv")
    assert table.id.tolist() == [0, 1, 1, 0, 2, 3]
    for row in table.itertuples():
        assert np.count_nonzero(frames[row.frame].arrays["grain"] == row.id) == row.atoms
    assert frames[3].arrays["id"].min() > frames[1].arrays["id"].max()
