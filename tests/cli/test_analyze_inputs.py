"""mpfc analyze on pictures, files of atoms and structured grids."""

import sys
from pathlib import Path

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest
from cases import invoke
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkStructuredGrid
from vtkmodules.vtkIOLegacy import vtkStructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLStructuredGridWriter

import mpfc

pytestmark = pytest.mark.usefixtures("case")
GRID = mpfc.initial.fitted_grid((8, 5), points=8)
PHI = mpfc.initial.crystal(GRID, -0.285, 0.25)
SIZE = "{:g},{:g}".format(*GRID.size)
# The sites of a triangular lattice of 8 by 10 atoms, a little off the edges of that box.
SITES = np.array([(i + j % 2 / 2 + 0.1, j + 0.2) for j in range(10) for i in range(8)])
SITES = SITES * GRID.size / (8, 10)
PERFECT = "80 atoms, 1 grain, 0 dislocations"


def picture(values, kind="uint8"):
    scaled = (values - values.min()) / np.ptp(values)
    top = 1e-3 if kind == "float32" else np.iinfo(kind).max
    return Image.fromarray((top * (0.5 + 0.2 * scaled)).astype(kind).T[::-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "mode"),
    [
        ("a.tif", "uint16", None),
        ("a.TIFF", "float32", None),
        ("a.png", "uint16", None),
        ("a.png", "uint8", "RGBA"),
        ("a.png", "uint8", "P"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_picture_is_analysed(name, kind, mode, sign):
    image = picture(sign * PHI, kind)
    (image.convert(mode) if mode else image).save(name)
    result = invoke("analyze", name, "--size", SIZE)
    assert (PERFECT in result.stdout, result.stderr) == (True, "")


def test_a_pictures_rows_run_down_and_its_pages_are_frames():
    pages = [Image.fromarray(np.uint8([[1, 2, 3], [4, 5, 6]]) * n) for n in (1, 2)]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:])
    upright = np.array([[4, 1], [5, 2], [6, 3]])
    assert np.array_equal(mpfc.initial.file(mpfc.Grid((3, 2), 1), "a.tif", frame=1), 2 * upright)
    stack = mpfc.initial.file(mpfc.Grid((3, 2, 2), 1), "a.tif")
    assert np.array_equal(stack, np.stack([upright, 2 * upright], axis=-1))


def test_a_doubtful_picture_is_warned_about_and_a_damaged_one_refused():
    picture(PHI[:-3]).save("cropped.png")
    assert "--boundary neumann" in invoke("analyze", "cropped.png", "--size", SIZE).stderr
    assert (
        "pixels, which --size makes" in invoke("analyze", "cropped.png", "--size", "50,30").stderr
    )
    Image.merge("RGB", [picture(PHI), picture(PHI), picture(-PHI)]).save("colour.png")
    assert "is in colour" in invoke("analyze", "colour.png", "--size", SIZE).stderr
    Path("cut.png").write_bytes(Path("colour.png").read_bytes()[:200])
    assert "cannot be read" in invoke("analyze", "cut.png", "--size", SIZE).stderr


def dump(step, positions, corner=(-5, 3)):
    box = [f"{low} {low + side}" for low, side in zip(corner, GRID.size, strict=True)]
    head = ["ITEM: TIMESTEP", step, "ITEM: NUMBER OF ATOMS", len(positions)]
    head += ["ITEM: BOX BOUNDS pp pp pp", *box, "-0.5 0.5", "ITEM: ATOMS id type x y z"]
    rows = [f"{n} 1 {x:.4f} {y:.4f} 0" for n, (x, y) in enumerate(positions + corner, 1)]
    return "\n".join(map(str, head + rows)) + "\n"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_every_frame_of_a_lammps_dump_is_analysed(encoding):
    Path("md.dump").write_text(dump(0, SITES) + dump(500, SITES + 1), encoding, newline="\r\n")
    assert f"At t = 500, the last of 2 frames: {PERFECT}" in invoke("analyze", "md.dump").stdout
    first = ase.io.read("md-analysis/atoms.xyz", 0)
    np.testing.assert_allclose(first.positions[:, :2], SITES, atol=1e-3)
    assert invoke("analyze", "md.dump", "--frame", 0).stdout.startswith(PERFECT)


def test_a_2d_dump_needs_no_z():
    flat = dump(0, SITES).replace("x y z", "x y").replace(" 0\n", "\n")
    Path("md.dump").write_text(flat + flat)
    assert PERFECT in invoke("analyze", "md.dump").stdout


def test_a_profile_headed_x_and_y_is_a_field():
    x = np.arange(256) * np.pi / 4
    np.savetxt("profile.txt", np.c_[x, 0.3 * np.cos(x)], header="x y")
    assert "32 atoms; 100% solid" in invoke("analyze", "profile.txt").stdout


def test_scaled_coordinates_start_from_the_corner_of_the_box():
    lines = dump(0, SITES).replace("x y z", "xs ys zs").splitlines()[:9]
    lines += [f"{n} 1 {x} {y} 0.5" for n, (x, y) in enumerate(SITES / GRID.size, 1)]
    Path("md.dump").write_text("\n".join(lines))
    assert PERFECT in invoke("analyze", "md.dump").stdout
    np.testing.assert_allclose(ase.io.read("md-analysis/atoms.xyz").positions[:, :2], SITES, 1e-6)


@pytest.mark.parametrize(("header", "columns"), [("id x y", [0, 1, 2]), ("", [1, 2, 3])])
def test_a_perfect_square_lattice_is_not_taken_for_a_field(header, columns):
    table = np.c_[np.arange(100), np.indices((10, 10)).reshape(2, -1).T + 0.5, np.zeros(100)]
    np.savetxt("peaks.txt", table[:, columns], header=header)
    assert "100 atoms, 1 grain" in invoke("analyze", "peaks.txt", "--size", "10,10").stdout


@pytest.mark.slow
def test_mpfc_reads_its_own_atoms_and_other_programs_files():
    mpfc.analysis.Atoms(GRID, SITES).save("own.xyz")
    assert PERFECT in invoke("analyze", "own.xyz").stdout
    rows = "".join(f"1 {x} {y} 0\n" for x, y in SITES)
    Path("plain.xyz").write_text(f"80\nAtoms. Timestep: 0\n{rows}\n")
    assert PERFECT in invoke("analyze", "plain.xyz", "--size", SIZE).stdout
    iron = ase.build.bulk("Fe", cubic=True).repeat(5)
    for name in ("POSCAR", "iron.traj"):
        ase.io.write(name, iron)
        assert "250 atoms, 1 grain, 0 dislocations" in invoke("analyze", name).stdout
    ase.io.write("tilted.xyz", ase.build.bulk("Fe").repeat(3))
    assert "tilted box" in invoke("analyze", "tilted.xyz").stderr


def test_ase_is_an_extra(monkeypatch):
    Path("md.dump").write_text(dump(0, SITES))
    monkeypatch.setitem(sys.modules, "ase.io", None)
    assert "the extra 'ase'" in invoke("analyze", "md.dump").stderr


TABLE = pd.DataFrame(SITES, columns=["x", "y"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "save",
    [
        lambda file: np.savetxt(file, SITES),
        lambda file: np.savetxt(file, SITES, header="x y"),
        lambda file: np.savetxt(file, np.c_[SITES, np.zeros(80)], header="x y z"),
        lambda file: np.save(file, SITES),
        lambda file: TABLE.to_csv(file, sep=";", decimal=","),
        lambda file: TABLE.assign(Area=7)[["Area", "x", "y"]].to_csv(
            file, header=["Area", "XM", "YM"]
        ),
        lambda file: TABLE[["y", "x"]].assign(note="checked").to_csv(file, index=False),
        lambda file: TABLE.assign(area=np.arange(80) % 7)[["area", "y", "x"]].to_csv(file),
    ],
)
def test_a_list_of_positions_is_not_taken_for_a_field(save):
    with Path("peaks.txt").open("wb") as file:
        save(file)
    assert invoke("analyze", "peaks.txt", "--size", SIZE).stdout.startswith(PERFECT + "\n")
    assert invoke("analyze", "peaks.txt").stdout.startswith(PERFECT)  # between walls
    assert "check the units" in invoke("analyze", "peaks.txt", "--size", "5,6").stderr


def test_a_spoilt_first_atom_is_not_dropped():
    Path("peaks.csv").write_text("about " + TABLE.to_csv(index=False, header=False))
    assert "spoilt row" in invoke("analyze", "peaks.csv", "--size", SIZE).stderr


@pytest.mark.slow
@pytest.mark.parametrize("header", ["", "x y z", "x y brightness"])
def test_a_list_of_cells_is_still_a_field(header):
    np.savetxt("f.txt", np.c_[*(a.ravel() for a in (*GRID.coordinates(), PHI))], header=header)
    assert f"{PERFECT}; 100% solid" in invoke("analyze", "f.txt").stdout


def write_structured_grid(writer, phi, x, y, text=False):
    points, grid = vtkPoints(), vtkStructuredGrid()
    points.SetData(numpy_to_vtk(np.c_[x.ravel("F"), y.ravel("F"), np.zeros(x.size)], deep=True))
    grid.SetDimensions(*phi.shape, 1)
    grid.SetPoints(points)
    array = numpy_to_vtk(phi.ravel("F"), deep=True)
    array.SetName("density")
    grid.GetPointData().AddArray(array)
    writer.SetInputData(grid)
    writer.SetFileName("f.vts")
    if text:
        writer.SetDataModeToAscii()
    writer.Write()


@pytest.mark.parametrize(
    ("writer", "text"),
    [
        (vtkXMLStructuredGridWriter, False),
        (vtkXMLStructuredGridWriter, True),
        (vtkStructuredGridWriter, False),
    ],
)
def test_an_even_structured_grid_is_read_and_a_sheared_one_refused(writer, text):
    x, y = GRID.coordinates()
    phi = PHI + 0.001 * x + 0.002 * y
    for arrays in ((phi, x, y), (phi.T, x.T, y.T), (phi[::-1], x[::-1], y[::-1])):
        write_structured_grid(writer(), *arrays, text)
        np.testing.assert_allclose(mpfc.initial.file(GRID, "f.vts"), phi, atol=1e-9)
    write_structured_grid(writer(), phi, x + 0.1 * y, y, text)
    with pytest.raises(ValueError, match="curved or turned"):
        mpfc.initial.file(GRID, "f.vts")
